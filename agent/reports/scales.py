"""Scales for leather's charts. Its own work in `Decimal`, which is slow and prints 28 digits."""

import math
from datetime import UTC, datetime, timedelta

from leather import Scale

from agent.spelling import number

_SECOND, _MINUTE, _HOUR, _DAY = 1000, 60_000, 3_600_000, 86_400_000
_TIME_STEPS = (
    *(1, 2, 5, 10, 20, 50, 100, 200, 500),
    *(n * unit for unit in (_SECOND, _MINUTE) for n in (1, 2, 5, 10, 15, 30)),
    *(n * _HOUR for n in (1, 2, 3, 6, 12)),
    *(n * _DAY for n in (1, 2, 7, 14, 30, 90, 180, 365, 1825, 3650, 36_500)),
)
_VALUE_TICKS = 5


class _Span(Scale):  # type: ignore[misc]
    """From `low` to `high`, in whole tenths of a pixel. What lies outside is drawn at the rim."""

    def __init__(self, low: float, high: float) -> None:
        self.low, self.high = low, high

    def contains(self, value: float) -> bool:
        return True

    def share(self, value: float) -> float:
        return (value / 2 - self.low / 2) / (self.high / 2 - self.low / 2)  # halves cannot overflow

    def project(self, value: float, start: float, end: float) -> float:
        return round(start + (end - start) * min(max(self.share(value), 0.0), 1.0), 1)

    def multiples(self, step: float) -> list[float]:
        return [n * step for n in range(math.ceil(self.low / step), int(self.high // step) + 1)]


class Values(_Span):
    """A channel's own units, with a margin, and ticks at round numbers."""

    def __init__(self, low: float, high: float) -> None:
        low, high = (min(max(value, -1e307), 1e307) for value in (low, high))
        size = max(abs(low), abs(high), 1e-290)
        margin = 0.06 * (high - low) if high - low > size * 1e-11 else 0.05 * max(size, 1)
        super().__init__(low - margin, high + margin)
        rough = (self.high - self.low) / _VALUE_TICKS
        power = 10.0 ** math.floor(math.log10(rough))
        self._step = next(n * power for n in (1, 2, 5, 10) if n * power >= rough * 0.85)

    def ticks(self) -> list[float]:
        return self.multiples(self._step)

    def format_tick(self, value: float, *_: int) -> str:
        return number(value, value + self._step)


class Scores(_Span):
    """Linear up to the alarm level and logarithmic above it, since scores are not capped."""

    def __init__(self, highest: float) -> None:
        super().__init__(0.0, min(max(highest * 1.1, 2.2), 1e12))

    def share(self, value: float) -> float:
        return math.asinh(2 * value) / math.asinh(2 * self.high)

    def ticks(self) -> list[float]:
        decades = int(math.log10(self.high))
        above = [10.0**n for n in range(1, decades + 1, 1 + decades // 5)]
        return [0.0, 1.0, *(above or (n for n in (2.0, 5.0) if n < self.high))]

    def format_tick(self, value: float, *_: int) -> str:
        return f"{value:g}"


class Times(_Span):
    """Milliseconds since 1970, with at most `most` ticks at round times in UTC."""

    def __init__(self, first: int, last: int, most: int) -> None:
        super().__init__(first, last if last > first else first + _SECOND)
        self._step = next(step for step in _TIME_STEPS if step * most > self.high - self.low)

    def ticks(self) -> list[float]:
        return self.multiples(self._step)

    def format_tick(self, value: float, *_: int) -> str:
        time = datetime(1970, 1, 1, tzinfo=UTC) + timedelta(milliseconds=value)
        if self._step >= 30 * _DAY:
            return f"{time:%Y-%m-%d}"
        if self._step >= _MINUTE:
            return f"{time:%H:%M}" if value % _DAY else f"{time:%b} {time.day}"
        return f"{time:%H:%M:%S}" if self._step >= _SECOND else f"{time:%M:%S.%f}"[:-3]
