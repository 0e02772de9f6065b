"""The readings of a live group to ticks."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from agent.blocks import Block, State
from agent.reading.samples import Reading, count_present
from agent.reading.ticks.clocks import FirstClocks
from agent.reading.ticks.grid import Grid
from agent.reading.ticks.lobby import Lobby
from agent.reading.ticks.placing import Placer
from agent.reading.ticks.sources import Sources
from agent.reading.ticks.steps import StepFinder
from agent.reading.ticks.window import LONGEST_WAITS, Window


class Aligner:
    """Puts one group's readings in step on event time. The wall clock is passed in as `now`.

    The first readings wait until they have shown the step, the channels and the group's clock.
    """

    def __init__(self, step: int | None, wait: int) -> None:
        self.step = step
        self.drops: Counter[str] = Counter()  # values not used as they came, by cause
        self._wait = wait
        self._sources = Sources()
        self._finder = StepFinder()
        self._first = Lobby()
        self._placer: Placer | None = None

    @property
    def channels(self) -> tuple[str, ...]:
        """Every channel so far, in the order of the blocks' columns."""
        return tuple(self._sources.columns)

    @property
    def pending(self) -> int:
        """Values that were accepted and are in no block yet."""
        lobby = self._placer.leaps if self._placer else self._first
        slots = self._placer.window.slots if self._placer else []
        return lobby.values + sum(count_present(slot.values) for slot in slots)

    def waiting_for(self) -> str | None:
        """Why no ticks come, in words; None if nothing is in their way."""
        if not self._placer and not self._first.entries:
            return "no values have come: check `topics`, the broker's access rules and the refusals"
        if not self.step:
            return "too few different times have come to tell the step: wait, or set `step`"
        if self._placer and all(source.late for source in self._sources.known.values()):
            return "the samples are older than ticks already scored: check the devices' clocks"
        return None

    def add(self, readings: Sequence[Reading], now: int) -> int:
        """Take readings in, and return how many values were accepted. Repeats are not."""
        accepted = 0
        for reading in readings:
            if self._placer.admit(reading, now) if self._placer else self._gather(reading, now):
                accepted += count_present(reading.values)
        return accepted

    def interrupt(self) -> None:
        """The broker is away, so until the next reading silence does not mean unchanged."""
        if self._placer:
            self._placer.window.interrupt()

    def take(self, now: int, *, patient: bool = False) -> Block | None:
        """The ticks that have all their channels, or have waited long enough.

        While `patient` no wait runs out, because messages that were held up may be on their way.
        """
        if not (self._placer or patient) and self.step and self._may_begin(self.step, now):
            self._begin(self.step)
        if not self._placer:
            return None
        if not patient:
            self._placer.pass_time(now)
        window, width = self._placer.window, len(self._sources.columns)
        if not (count := window.due(now, width, patient)):
            return None
        times, rows = window.release(count, width, now)
        return Block(self.channels, window.grid.step, np.array(times, np.int64), np.array(rows))

    def _gather(self, reading: Reading, now: int) -> bool:
        if not self._first.enter(reading, self._sources.of(reading.names).channels, now):
            self.drops["repeated"] += len(reading.values)
            return False
        if not self.step:
            named = zip(reading.names, reading.values, strict=True)
            time = now if reading.time is None else reading.time
            present = [name for name, value in named if value == value]
            self.step = self._finder.add(time, present, reading.hold)
        if self._first.is_full:
            self._begin(self.step or self._finder.guess())
        return True

    def _may_begin(self, step: int, now: int) -> bool:
        first = self._first
        if not first.entries:
            return False
        settled = min(first.widened + self._wait, first.since + LONGEST_WAITS * self._wait)
        if first.since <= now < settled:
            return False
        # A tick cannot be taken back, so before one in the future the other devices get a turn.
        if len(first.entries) > len(self._sources.known) or abs(now - first.since) > 2 * step:
            return True
        return not FirstClocks(first.entries, step, self._wait).in_future

    def _begin(self, step: int) -> None:
        self.step, self._finder = step, StepFinder()
        self._placer = placer = self._new_placer(step)
        entries = self._first.leave()
        clocks = FirstClocks(entries, step, self._wait)
        for names, lag in clocks.slow().items():
            self._sources.of(names).offset = lag
        lead = next((i for i, (reading, _) in enumerate(entries) if clocks.is_common(reading)), 0)
        for reading, arrival in [entries.pop(lead), *entries]:
            placer.admit(reading, arrival)

    def _new_placer(self, step: int) -> Placer:
        return Placer(Window(Grid(step), self._wait), self._sources, self.drops)

    def state(self) -> State:
        return {
            "step": self.step,
            "sources": self._sources.state(),
            "first": self._first.state(),
            "placer": self._placer.state() if self._placer else None,
            "drops": dict(self.drops),
        }

    def restore(self, state: State) -> None:
        """Carry on from `state`. A step that was set since then takes the place of the old one."""
        self._sources.restore(state["sources"])
        self.step, self.drops = self.step or state["step"], Counter(state["drops"])
        self._first, self._finder, self._placer = Lobby(), StepFinder(), None
        if state["placer"] and self.step:
            self._placer = self._new_placer(self.step)
            self._placer.restore(state["placer"])
        for reading, arrival in Lobby.saved(state["first"]):
            self._gather(reading, arrival)
