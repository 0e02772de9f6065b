"""The site's history as one table on a group's clock, with the scale and role of each column."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, replace
from itertools import chain

import numpy as np

from agent.blocks import Block, Channel, Flags, Floats, Ints, as_of
from agent.config.detection import Detection
from agent.config.knowledge import facts_of_each
from agent.learning.operation import find_operation
from agent.learning.scales import Profile, profile
from agent.learning.spreading import Spread, column_blocks, for_several
from agent.models.mechanisms import SCALE
from agent.models.signals import (
    GAP,
    Conditioner,
    Signals,
    blank_declared,
    marker_notice,
    skipped_steps,
)
from agent.records import Records

Sample = Mapping[str, Sequence[Block]]
"""Per group, stretches of normal data, oldest first."""

_LEAST_COVERAGE = 0.9


@dataclass(frozen=True)
class Table:
    """Raw values, and how to read them."""

    columns: tuple[Channel, ...]
    step: int
    times: Ints  # (ticks,)
    skipped: Ints  # (ticks,)
    values: Floats  # (columns, ticks)
    scales: Records  # (columns,)
    conditions: Records  # (columns,)
    readable: Flags  # (columns,): it varies and is nearly always known, so it can be an input
    notices: tuple[str, ...] = ()

    def select(self, columns: Ints) -> "Table":
        """A column that is left out is no longer anyone's command or switch."""
        arrays = {
            n: getattr(self, n)[columns] for n in ("values", "scales", "conditions", "readable")
        }
        number = np.full(len(self.columns) + 1, -1)
        number[columns] = np.arange(len(columns))
        for name in ("commands", "switches", "opposite"):
            arrays["conditions"][name] = number[arrays["conditions"][name]]
        return replace(self, columns=tuple(self.columns[c] for c in columns), **arrays)

    def signals(self) -> Signals:
        """As the detectors will see them."""
        conditioner = Conditioner(len(self.columns))
        conditioner.read_as(self.scales["role"], self.scales["linear"])
        return conditioner.condition(self.times, self.skipped, self.values.T)

    def standardised(self, signals: Signals) -> Floats:
        """(columns, ticks), with 0 for what is constant or unknown."""
        spread = np.where(self.scales["spread"] > 0, self.scales["spread"], np.inf)
        return np.nan_to_num((signals.samples["value"] - self.scales["centre"]) / spread).T

    def lagging(self, lags: int) -> Ints:
        """The ticks whose last `lags` ticks span no gap."""
        ticks = np.arange(len(self.times))
        return ticks[ticks - np.maximum.accumulate(np.where(self.skipped == GAP, ticks, 0)) >= lags]


def tabulate(
    history: Sample, clock: Sequence[Block], settings: Detection, spread: Spread = map
) -> Table:
    """Every channel of the site, as a group with the ticks of `clock` would have seen it."""
    step, times = clock[-1].step, np.concatenate([block.times for block in clock])
    columns, values = _aligned(history, clock, len(times))
    skipped = skipped_steps(times, None, step, settings.gap.ticks(step))
    facts = facts_of_each(columns, settings.channels)
    blank_declared(values.T, {c: known.missing for c, known in enumerate(facts) if known.missing})

    scales, readable = np.zeros(len(columns), SCALE), np.zeros(len(columns), np.bool_)
    held, notices = np.empty(values.shape, np.float32), []
    blocks = column_blocks(*values.shape)
    jobs = ((times, skipped, [(values[c], facts[c].role) for c in block]) for block in blocks)
    profiles = chain.from_iterable(for_several(spread, blocks)(_profiles, jobs))
    for c, (column, found) in enumerate(zip(columns, profiles, strict=True)):
        scales[c], values[c], held[c] = found.scale, found.raw, found.held
        readable[c] = found.scale["spread"] > 0 and np.isnan(held[c]).mean() <= 1 - _LEAST_COVERAGE
        notices += [marker_notice(column, marker) for marker in found.markers]
    told = np.array([known.role is not None for known in facts])
    conditions = find_operation(held, values, skipped, scales, told)
    return Table(columns, step, times, skipped, values, scales, conditions, readable, (*notices,))


def _profiles(job: tuple[Ints, Ints, list[tuple[Floats, str | None]]]) -> list[Profile]:
    times, skipped, columns = job
    return [profile(times, skipped, raw, told) for raw, told in columns]


def _aligned(
    history: Sample, clock: Sequence[Block], ticks: int
) -> tuple[tuple[Channel, ...], Floats]:
    names = {
        group: sorted({n for b in history[group] for n in b.channels}) for group in sorted(history)
    }
    columns = tuple(Channel(group, name) for group in names for name in names[group])
    values, first = np.full((len(columns), ticks), np.nan), 0
    for group, channels in names.items():
        rows, start = values[first : first + len(channels)], 0
        first += len(channels)
        for number, block in enumerate(clock):
            part, start = rows[:, start : start + len(block)], start + len(block)
            for source in _overlapping(history[group], block, number):
                seen = as_of(source, tuple(channels), block.times, clock[-1].step).T
                np.copyto(part, seen, where=~np.isnan(seen))
    return columns, values


def _overlapping(sources: Sequence[Block], block: Block, number: int) -> list[Block]:
    # Two reference files may cover the same times, and must not be mixed.
    if number < len(sources) and np.array_equal(sources[number].times, block.times):
        return [sources[number]]
    first, last = block.times[0], block.times[-1]
    return [s for s in sources if s.times[0] <= last and s.times[-1] + s.step > first]
