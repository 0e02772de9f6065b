"""A group's samples to ticks, whether they come as messages or as the rows of a table."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from agent.blocks import DAY, SECOND, Block, Floats, Ints, State, joined
from agent.reading.samples import Reading, Rows, count_present
from agent.reading.ticks.clocks import FirstClocks
from agent.reading.ticks.grid import Grid
from agent.reading.ticks.placing import Placer
from agent.reading.ticks.reorder import ReorderBuffer
from agent.reading.ticks.rows import RowPlacer
from agent.reading.ticks.sources import Sources
from agent.reading.ticks.steps import StepFinder
from agent.reading.ticks.window import LONGEST_WAITS, Window

_MOST_UNPLACED = 10_000  # rows kept while the step is unknown


class Aligner:
    """Puts one group's samples in step on event time. The first wait until they show the step.

    Messages go through `add`, `take` and `take_late`, with the wall clock passed in as `now`.
    Rows go through `feed` and `finish`.
    """

    def __init__(self, step: int | None, wait: int = 0, keep: int = 30 * DAY) -> None:
        self.step = step
        self.seen_step: int | None = None  # of the samples themselves, once they have shown it
        self.drops: Counter[str] = Counter()  # values not used as they came, by cause
        self._wait, self._keep, self._accepted = wait, keep, 0
        self._sources = Sources()
        self._finder = StepFinder()
        self._first = ReorderBuffer()
        self._placer: Placer | None = None
        self._unplaced: list[tuple[int, Floats]] = []
        self._rows: RowPlacer | None = None

    @property
    def channels(self) -> tuple[str, ...]:
        """Every channel so far, in the order of the blocks' columns."""
        return tuple(self._sources.columns)

    @property
    def pending(self) -> int:
        """Values that were accepted and are in no block yet."""
        slots = self._placer.window.slots if self._placer else []
        return self._first.values + sum(count_present(slot.values) for slot in slots)

    def waiting_for(self) -> str | None:
        """Why no ticks come, in words; None if nothing is in their way."""
        if not self._placer and not self._first.entries:
            return "no values have come: check `topics`, the broker's access rules and the refusals"
        if not self.step:
            return "too few different times have come to tell the step: wait, or set `step`"
        if self._placer and all(source.late for source in self._sources.known.values()):
            return "the samples are older than ticks already scored: a playback, or a wrong clock"
        return None

    def add(self, readings: Sequence[Reading], now: int) -> None:
        for reading in readings:
            if not self.seen_step:
                self._time(reading, now)
            if self._placer:
                self._placer.admit(reading, now)
            else:
                self._gather(reading, now)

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
        window = self._placer.window
        count = window.due(now, len(self._sources.columns), patient)
        return window.release(count, self.channels, now) if count else None

    def take_late(self, now: int) -> Block | None:
        """The back-fill that has come: values for ticks before the newest that was taken."""
        block, count = self._placer.backfill.take(now) if self._placer else (None, 0)
        self._accepted += count
        return block

    def accepted(self) -> int:
        """How many values have been accepted since the last call. Repeats are not."""
        count, self._accepted = self._accepted, 0
        if self._placer:
            count, self._placer.placed = count + self._placer.placed, 0
        return count

    def feed(self, channels: tuple[str, ...], rows: Rows) -> tuple[Block, Ints]:
        """The new ticks, and for each row the number of the tick whose verdict it carries.

        Ticks are counted from the start of the table; -1 is for a row before the first.
        """
        carried, row = np.full(len(rows.times), -1), 0
        while not self.step and row < len(carried):
            time, values = int(rows.times[row]), rows.values[row]
            self._unplaced.append((time, values.copy()))
            self.step = self._finder.add(time, np.flatnonzero(values == values).tolist())
            if not self.step and len(self._unplaced) >= _MOST_UNPLACED:
                self.step = self._finder.guess()
            row += 1
        if not self.step:
            return Block(channels, SECOND, rows.times[:0], rows.values[:0]), carried
        if not self._rows:
            self._rows = RowPlacer(Window(Grid(self.step), 0), self.drops)
        if self._unplaced:
            first = self._rows.place(Rows(*map(np.array, zip(*self._unplaced, strict=True))))
            carried[:row][-1:], self._unplaced = first[-1], []
        carried[row:] = self._rows.place(Rows(rows.times[row:], rows.values[row:]))
        return self._rows.take(channels), carried

    def finish(self, channels: tuple[str, ...]) -> Block:
        """The ticks that were still waiting when the table ended."""
        self.step = self.step or self._finder.guess()
        block, _ = self.feed(channels, Rows(np.zeros(0, np.int64), np.zeros((0, len(channels)))))
        assert self._rows
        self._rows.release()
        last = self._rows.take(channels)
        return joined(filter(len, (block, last)))[0] if len(block) else last

    def _time(self, reading: Reading, now: int) -> None:
        """Look for the samples' own step, also where one was given."""
        named = zip(reading.names, reading.values, strict=True)
        present = [name for name, value in named if value == value]
        time = now if reading.time is None else reading.time
        if step := self._finder.add(time, present, reading.hold):
            self.seen_step, self._finder = step, StepFinder()

    def _gather(self, reading: Reading, now: int) -> None:
        if not self._first.enter(reading, self._sources.of(reading.names).channels, now):
            self.drops["repeated"] += len(reading.values)
            return
        self._accepted += count_present(reading.values)
        self.step = self.step or self.seen_step
        if self._first.is_full:
            self._begin(self.step or self._finder.guess())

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
        self.step = step
        self._placer = placer = self._new_placer(step)
        self._accepted -= self._first.values  # they are counted again as they are placed
        entries = self._first.leave()
        clocks = FirstClocks(entries, step, self._wait)
        for names, lag in clocks.slow().items():
            self._sources.of(names).offset = lag
        lead = next((i for i, (reading, _) in enumerate(entries) if clocks.is_common(reading)), 0)
        for reading, arrival in [entries.pop(lead), *entries]:
            placer.admit(reading, arrival)

    def _new_placer(self, step: int) -> Placer:
        return Placer(Window(Grid(step), self._wait), self._sources, self.drops, self._keep)

    def state(self) -> State:
        return {
            "step": self.step,
            "seen_step": self.seen_step,
            "sources": self._sources.state(),
            "first": self._first.state(),
            "placer": self._placer.state() if self._placer else None,
            "drops": dict(self.drops),
        }

    def restore(self, state: State) -> None:
        """Carry on from `state`. A step that was set since then takes the place of the old one."""
        self._sources.restore(state["sources"])
        self.step, self.drops = self.step or state["step"], Counter(state["drops"])
        self.seen_step = state.get("seen_step")
        self._first, self._finder, self._placer = ReorderBuffer(), StepFinder(), None
        if state["placer"] and self.step:
            self._placer = self._new_placer(self.step)
            self._placer.restore(state["placer"])
        for reading, arrival in ReorderBuffer.saved(state["first"]):
            self.add([reading], arrival)
        self._accepted = 0
