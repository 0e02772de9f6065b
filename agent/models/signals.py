"""Raw ticks to what models and detectors read.

Gaps are marked, values are held, markers for "no data" are dropped, and counters and angles become
increments.
"""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass

import numpy as np

from agent.blocks import Channel, Flags, Floats, Ints, State
from agent.compiled import inlined, kernel
from agent.models.roles import Role
from agent.records import Records, from_state, layout, rearranged, record, to_state

SAMPLE = layout(
    value="f8",  # the latest sample; NaN if there has been none since the last gap
    age="i4",  # ticks since that sample came
    run="i4",  # samples in a row before it that were equal to it
    resolution="f8",  # the grid that its recent values lie on; infinite until it has moved
)
UNSEEN = np.array((np.nan, 1, 0, np.inf), SAMPLE)
GAP = -1
"""In place of a number of skipped steps: too many to bridge."""

_MEMORY = layout(
    raw="f8",
    value="f8",
    age="i4",
    run="i4",
    grid="f8",
    draft="f8",
    steps="i4",
    counter="?",
    angle="?",
    linear="?",  # it is known to be no angle
    good="f8",  # its latest raw value, even before a gap
    stride="f4",  # the mean size of its recent steps
    turns="i4",  # times that it has crossed north, less those that it has crossed back
    markers="i8",  # samples that were dropped as markers,
    marker="f8",  # and the latest of them
)
_BLANK = record(_MEMORY, raw=np.nan, value=np.nan, grid=np.inf, good=np.nan)
# What loggers and field buses write for "no data".
_MARKERS = (
    -999.0, -999.25, -999.9, -999.99, -9999.0, -9999.9, -99999.0, -999999.0, 9999.0, 9999.9,
    99999.0, 999999.0, 32767.0, -32767.0, -32768.0, 65535.0, 2147483647.0, -2147483648.0,
    4294967295.0,
)  # fmt: skip
_FILL_VALUES = 1e30  # and all beyond this, such as the largest single and NetCDF's fill value
# The greatest common divisor of this many steps is nearly always the grid itself.
_STEPS_PER_GRID = 8
# Squares of anything larger would overflow, and no instrument reads it.
_LARGEST = 1e100
_LONGEST = 1 << 30


@dataclass(frozen=True)
class Signals:
    """Consecutive ticks of some columns."""

    times: Ints  # (ticks,)
    skipped: Ints  # (ticks,): steps left out just before each tick, or GAP
    samples: Records  # (ticks, columns) of SAMPLE

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, ticks: slice) -> "Signals":
        return Signals(self.times[ticks], self.skipped[ticks], self.samples[ticks])

    def columns(self, order: Ints) -> "Signals":
        if np.array_equal(order, np.arange(self.samples.shape[1])):
            return self
        return Signals(self.times, self.skipped, rearranged(self.samples, order, UNSEEN))

    def fresh(self) -> Floats:
        """(ticks, columns): the values, with NaN where none came."""
        return np.where(self.samples["age"] == 0, self.samples["value"], np.nan)


def skipped_steps(times: Ints, before: int | None, step: int, gap: int) -> Ints:
    """For each of `times`, which follow a tick at `before`. Time that runs back is a gap too."""
    lapse = np.diff(times, prepend=times[:1] if before is None else before)
    skipped = np.maximum(np.rint(lapse / step) - 1, 0)
    return np.where((lapse <= 0) | (skipped > gap), GAP, skipped).astype(np.int64)


def blank_declared(values: Floats, missing: Mapping[int, Sequence[float]]) -> None:
    """Drop from `values` (ticks, columns) the numbers that are said to mean "no data"."""
    for c, numbers in missing.items():
        values[np.isin(values[:, c], numbers), c] = np.nan


def marker_notice(channel: Channel, marker: float) -> str:
    return f'{marker:.10g} in {channel.name!r} is taken to mean "no data"'


class Conditioner:
    """Remembers each column's last sample.

    Until a column has a role, a step of nearly 360 that is an ordinary step round the circle is
    taken as one, and the value goes on past the end of the scale.
    """

    def __init__(self, columns: int = 0) -> None:
        self._memory = np.full(columns, _BLANK)

    def rearrange(self, order: Ints) -> None:
        self._memory = rearranged(self._memory, order, _BLANK)

    def read_as(self, roles: Ints, linear: Flags | None = None) -> Flags:
        """Returns the columns whose values are from now on not comparable with earlier ones."""
        memory, counters, angles = self._memory, roles == Role.COUNTER, roles == Role.ANGLE
        linear = memory["linear"] if linear is None else linear
        changed = (memory["counter"] != counters) | (memory["angle"] != angles)
        changed |= linear & (memory["turns"] != 0)
        memory["counter"], memory["angle"], memory["linear"] = counters, angles, linear
        memory["value"][changed], memory["turns"][changed] = np.nan, 0
        return changed

    def condition(self, times: Ints, skipped: Ints, values: Floats) -> Signals:
        samples = np.empty(values.shape, SAMPLE)
        _condition(np.require(values, np.float64, ["C", "W"]), skipped, self._memory, samples)
        return Signals(times, skipped, samples)

    def markers(self) -> dict[int, float]:
        """The columns in which a number has been taken for "no data", and that number."""
        found = np.flatnonzero(self._memory["markers"])
        return dict(zip(found.tolist(), self._memory["marker"][found].tolist(), strict=True))

    def state(self) -> State:
        return to_state(self._memory)

    def restore(self, state: State) -> None:
        self._memory = from_state(_MEMORY, state, _BLANK)


@kernel
def _condition(values: Floats, skipped: Ints, memory: Records, samples: Records) -> None:
    for t in range(len(values)):
        for c in range(len(memory)):
            kept, raw = memory[c], values[t, c]
            if skipped[t] == GAP:
                kept.raw = kept.value = np.nan
            kept.age = min(kept.age + 1, _LONGEST)
            if abs(raw) >= 999.0 and _is_marker(raw, kept.good):
                kept.markers, kept.marker = kept.markers + 1, raw
            elif abs(raw) < _LARGEST:
                _take(kept, raw, max(skipped[t], 0))
            sample = samples[t, c]
            sample.value, sample.age = kept.value, kept.age
            sample.run, sample.resolution = kept.run, kept.grid


@inlined
def _is_marker(raw: float, before: float) -> bool:
    """A channel that has worked its way up to such a number means it."""
    listed = raw in _MARKERS or _FILL_VALUES <= abs(raw) < _LARGEST
    return listed and not abs(raw - before) < 0.5 * abs(raw)


@inlined
def _take(kept: Records, raw: float, skipped: int) -> None:
    change = raw - kept.raw
    if abs(change) > 180.0 and not (kept.counter or kept.linear):
        around = change - 360.0 * np.rint(change / 360.0)
        on_scale = min(raw, kept.raw) >= -180.0 and max(raw, kept.raw) <= 360.0
        if kept.angle or (on_scale and abs(around) <= 6.0 * kept.stride < 90.0):
            kept.turns, change = kept.turns - int(np.sign(change)), around
    value = raw + 360.0 * kept.turns
    if kept.counter or kept.angle:  # single precision drops the rounding error of the subtraction
        value = np.float32(change / (kept.age + skipped))
    if kept.counter and abs(raw) < -change:  # it was reset, so its increment is unknown
        value = kept.value
    elif abs(change) > 0.0:
        kept.stride += 0.05 * (min(abs(change), 360.0) - kept.stride)
        rounding = 1e-13 * max(abs(raw), abs(kept.raw))
        kept.draft = _common_step(abs(change), kept.draft, rounding)
        kept.steps += 1
        if kept.draft < kept.grid or kept.steps == _STEPS_PER_GRID:
            kept.grid = kept.draft
        if kept.steps == _STEPS_PER_GRID:
            kept.draft, kept.steps = 0.0, 0
    kept.run = min(kept.run + 1, _LONGEST) if change == 0.0 else 0
    kept.raw, kept.good, kept.value, kept.age = raw, raw, value, 0


@kernel
def _common_step(a: float, b: float, rounding: float) -> float:
    """Euclid's algorithm, which gives up on a grid too fine to matter."""
    negligible = max(1e-4 * max(a, b), rounding)
    if 0.0 < b <= negligible:
        return b
    while b > negligible:
        a, b = b, abs(a - b * np.rint(a / b))
    return a
