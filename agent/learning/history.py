"""The site's history as one table on a group's clock, with the scale of each column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace

import numpy as np

from agent.blocks import Block, Channel, Flags, Floats, Ints, as_of
from agent.detecting.equations import SCALE
from agent.detecting.signals import GAP, Conditioner, Signals, skipped_steps
from agent.records import Records

History = Mapping[str, Sequence[Block]]
"""Per group, stretches of normal data, oldest first."""

_USUAL_SHARE = 0.99
_LEAST_COVERAGE = 0.9
_FEWEST_RISES = 20


@dataclass(frozen=True)
class Table:
    """Raw values, and how to read them."""

    columns: tuple[Channel, ...]
    step: int
    times: Ints  # (ticks,)
    skipped: Ints  # (ticks,)
    values: Floats  # (columns, ticks)
    counters: Flags  # (columns,)
    scales: Records  # (columns,)
    readable: Flags  # (columns,): it varies and is nearly always known, so it can be an input

    def select(self, columns: Ints) -> "Table":
        names = tuple(self.columns[c] for c in columns)
        arrays = {
            n: getattr(self, n)[columns] for n in ("values", "counters", "scales", "readable")
        }
        return replace(self, columns=names, **arrays)

    def signals(self) -> Signals:
        """As the detectors will see them."""
        return _condition(self.times, self.skipped, self.values, self.counters)

    def standardised(self, signals: Signals) -> Floats:
        """(columns, ticks), with 0 for what is constant or unknown."""
        spread = np.where(self.scales["spread"] > 0, self.scales["spread"], np.inf)
        return np.nan_to_num((signals.samples["value"] - self.scales["centre"]) / spread).T

    def lagging(self, lags: int) -> Ints:
        """The ticks whose last `lags` ticks span no gap."""
        ticks = np.arange(len(self.times))
        return ticks[ticks - np.maximum.accumulate(np.where(self.skipped == GAP, ticks, 0)) >= lags]


def tabulate(history: History, clock: Sequence[Block], gap: int) -> Table:
    """Every channel of the site, as a group with the ticks of `clock` would have seen it."""
    step, times = clock[-1].step, np.concatenate([block.times for block in clock])
    names = {
        group: sorted({n for b in history[group] for n in b.channels}) for group in sorted(history)
    }
    columns = tuple(Channel(group, name) for group in names for name in names[group])
    values, first = np.full((len(columns), len(times)), np.nan), 0
    for group, channels in names.items():
        rows, start = values[first : first + len(channels)], 0
        first += len(channels)
        for number, block in enumerate(clock):
            part, start = rows[:, start : start + len(block)], start + len(block)
            for source in _overlapping(history[group], block, number):
                seen = as_of(source, tuple(channels), block.times, step).T
                np.copyto(part, seen, where=~np.isnan(seen))

    skipped = skipped_steps(times, None, step, gap)
    counters = np.array([_counts(series) for series in values], np.bool_)
    scales, readable = np.zeros(len(columns), SCALE), np.zeros(len(columns), np.bool_)
    for c in range(len(columns)):
        samples = _condition(times, skipped, values[c : c + 1], counters[c : c + 1]).samples[:, 0]
        known = ~np.isnan(samples["value"])
        scales[c] = _scale(samples["value"][known], samples["age"][known] == 0)
        readable[c] = scales["spread"][c] > 0 and known.mean() >= _LEAST_COVERAGE
    return Table(columns, step, times, skipped, values, counters, scales, readable)


def _overlapping(sources: Sequence[Block], block: Block, number: int) -> list[Block]:
    # Two reference files may cover the same times, and must not be mixed.
    if number < len(sources) and np.array_equal(sources[number].times, block.times):
        return [sources[number]]
    first, last = block.times[0], block.times[-1]
    return [s for s in sources if s.times[0] <= last and s.times[-1] + s.step > first]


def _condition(times: Ints, skipped: Ints, values: Floats, counters: Flags) -> Signals:
    conditioner = Conditioner(len(values))
    conditioner.count(counters)
    return conditioner.condition(times, skipped, values.T)


def _counts(series: Floats) -> bool:
    """A counter only rises, except when it starts again from less than half of its value."""
    known = series[np.isfinite(series)]
    changes = np.diff(known)
    falls, rises = changes < 0, np.count_nonzero(changes > 0)
    resets = (np.abs(known[1:][falls]) < -changes[falls]).all()
    return bool(resets and rises >= max(_FEWEST_RISES, 3 * falls.sum()))


def _scale(held: Floats, fresh: Flags) -> tuple[float, ...]:
    values = held[fresh]
    if not len(values) or values.min() == values.max():
        return (values[0] if len(values) else 0.0), 0, 0, 0, 0, 0
    centre, spread = values.mean(), values.std()
    tail = int((1 - _USUAL_SHARE) / 2 * len(values))
    low, high = (np.partition(values, [tail, -1 - tail])[[tail, -1 - tail]] - centre) / spread
    steps = np.abs(np.diff(held)) / spread
    return centre, spread, low, high, np.sqrt(np.mean(steps**2)), steps[steps > 0].min()
