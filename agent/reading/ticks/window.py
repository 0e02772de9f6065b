"""The ticks of a group that are still open, and when each is released."""

from bisect import bisect_right
from collections.abc import Sequence
from dataclasses import astuple, dataclass, field
from math import nan

import numpy as np

from agent.blocks import SECOND, Block, Floats, State
from agent.reading.ticks.gaps import Gaps
from agent.reading.ticks.grid import Grid, Tick

LONGEST_WAITS = 15  # in units of `wait`: one slow device holds up the others no longer
_FORGET_TICKS, _FORGET_TIME = 100, 300 * SECOND  # absent for both, a channel is not waited for
_MOST_TICKS, _MOST_VALUES = 50_000, 2_000_000
_SET_BACK = 60 * SECOND
_LONGEST_HOLD = 10_000  # ticks; a longer silence is a gap, even by exception


@dataclass(slots=True)
class Slot:
    """A tick and what has come for it. A set of channels is an integer with a bit for each."""

    tick: Tick
    opened: int  # wall clock
    touched: int
    heard: int = 0
    after_outage: bool = False
    columns: list[int] = field(default_factory=list)
    values: list[float] = field(default_factory=list)
    standing: list[tuple[int, float]] = field(default_factory=list)  # values that outlast the tick

    def put(
        self,
        time: int | None,
        columns: Sequence[int],
        channels: int,
        values: Sequence[float],
        *,
        hold: bool,
    ) -> int:
        """Keeps the first value of each channel, and returns how many were spare."""
        before = len(self.values)
        if self.heard & channels:
            for column, value in zip(columns, values, strict=True):
                if not self.heard >> column & 1:
                    self.columns.append(column)
                    self.values.append(value)
            if time is not None and time > self.tick.start:
                self.tick.spare = time
        else:
            self.columns += columns
            self.values += values
        self.heard |= channels
        if hold:
            self.standing += zip(columns, values, strict=True)
        return before + len(values) - len(self.values)


@dataclass(slots=True)
class _Memory:
    """What the released ticks taught."""

    recent: int = 0  # channels heard since they were last aged
    ticks: int = 0
    aged: int = 0
    touched: int = 0  # the latest arrival for any released tick
    spread: int = 0  # how long after a tick's first sample its last has been measured
    beat: int = 0  # wall time between the last two ticks
    away: bool = False  # the broker has been, since the newest tick was opened


class Window:
    """Open ticks in time order, behind the last one released."""

    def __init__(self, grid: Grid, wait: int) -> None:
        self.grid, self.wait = grid, wait
        self.expected = 0  # the channels that a tick waits for
        self.slots: list[Slot] = []
        self.released: Slot | None = None
        self.gaps: Gaps | None = None  # told of each tick that is released
        self._memory = _Memory()
        self._standing: dict[int, float] = {}
        self._carried: dict[int, float] = {}

    @property
    def newest(self) -> Slot | None:
        """The latest tick, open or not."""
        return self.slots[-1] if self.slots else self.released

    def find(self, time: int, channels: int, now: int) -> Slot | None:
        """The slot of a sample, opened if need be. `released` or None: it comes too late."""
        grid, slots = self.grid, self.slots
        place = len(slots)
        if place and time < slots[-1].tick.start:
            place = bisect_right(slots, time + grid.step // 4, key=lambda slot: slot.tick.start)
        before = slots[place - 1] if place else self.released
        after = slots[place] if place < len(slots) else None
        if before is None:
            tick = grid.first(time)
        elif grid.is_past(before.tick, time, bool(before.heard & channels)):
            tick = grid.after(before.tick, time)
        elif time < before.tick.start - grid.step // 4:
            return None
        else:
            if time - before.tick.start > self._memory.spread and not before.heard & channels:
                self._memory.spread = time - before.tick.start
            return before
        if after and 2 * (after.tick.time - tick.time) < grid.step:
            return after
        if before and not after:
            self._memory.beat = now - before.opened
        slots.insert(place, Slot(tick, now, now, after_outage=self._memory.away))
        self._memory.away = False
        return slots[place]

    def interrupt(self) -> None:
        """Let no values stand through the silence before the next tick."""
        self._memory.away = True

    def carry(self, columns: Sequence[int], values: Sequence[float], hold: bool) -> None:
        """Give values that missed their tick to the next one."""
        (self._standing if hold else self._carried).update(zip(columns, values, strict=True))

    def due(self, now: int, width: int, patient: bool) -> int:
        """How many of the oldest slots are complete, have waited enough, or must make room."""
        count = max(0, len(self.slots) - min(_MOST_TICKS, _MOST_VALUES // max(width, 1)))
        touched, before = self._memory.touched, self.released
        for i, slot in enumerate(self.slots):
            # While a device that lags still fills earlier ticks, the later ones wait for it.
            touched = max(touched, slot.touched)
            if self.expected & ~slot.heard:
                waits = patient or now < self._deadline(slot, touched)
            else:  # a tick that was skipped may yet come
                skips = before and 2 * (slot.tick.time - before.tick.time) > 3 * self.grid.step
                waits = bool(skips) and (patient or now < touched + self.wait)
            # The wall clock may have been set back, and then no deadline would come.
            if waits and i >= count and (patient or now > touched - _SET_BACK):
                return i
            before = slot
        return len(self.slots)

    def _deadline(self, slot: Slot, touched: int) -> int:
        wait, memory = self.wait, self._memory
        if 2 * (slot.heard & self.expected).bit_count() <= self.expected.bit_count():
            # A few channels alone may have a fast clock: the others get time for one more sample.
            patience = min(3 * self.grid.step // 2, 2 * memory.beat)
            return touched + wait + max(patience, memory.spread * (slot is self.slots[-1]))
        deadline = min(touched + wait, slot.opened + LONGEST_WAITS * wait)
        if slot is self.slots[-1]:
            return max(deadline, slot.opened + memory.spread + wait)
        return deadline

    def idle(self, now: int) -> None:
        """Open the tick that has passed in silence, if there are values that stand through it."""
        last, step = self.released, self.grid.step
        if last and not self.slots and not self._memory.away and self._is_holding():
            lag = last.opened - last.tick.start
            steps = (now - lag - self.wait - last.tick.time) // step - 1
            # Only a stream in real time says that time has passed; a replay may just have paused.
            if steps > 0 and abs(lag) <= step + self.wait:
                time = last.tick.time + steps * step
                self.slots.append(Slot(Tick(time, time, False), time + lag, 0, self.expected))

    def _is_holding(self) -> bool:
        return any(value == value for value in self._standing.values())

    def release(self, count: int, channels: tuple[str, ...], now: int) -> Block:
        """The oldest `count` slots, and the held ticks between them."""
        times: list[int] = []
        rows: list[Floats] = []
        step, width = self.grid.step, len(channels)
        for slot in self.slots[:count]:
            row = np.full(width, nan)
            if self._standing:
                row[list(self._standing)] = list(self._standing.values())
            if self.released and not slot.after_outage and self._is_holding():
                silent = range(self.released.tick.time + step, slot.tick.time - step // 2, step)
                if len(silent) <= min(_LONGEST_HOLD, _MOST_VALUES // width):
                    times += silent
                    rows += [row.copy()] * len(silent)
                    if self.gaps:
                        held = np.packbits(row == row, bitorder="little").tobytes()
                        self.gaps.note(slot.tick.start, int.from_bytes(held, "little"), held=True)
            if self._carried:
                row[list(self._carried)] = list(self._carried.values())
                self._carried = {}
            row[slot.columns] = slot.values
            times.append(slot.tick.time)
            rows.append(row)
            self._standing.update(slot.standing)
            self._remember(slot, now)
        del self.slots[:count]
        return Block(channels, step, np.array(times, np.int64), np.array(rows))

    def _remember(self, slot: Slot, now: int) -> None:
        memory = self._memory
        if self.gaps:
            self.gaps.note(slot.tick.start, slot.heard)
        self.released = Slot(slot.tick, slot.opened, slot.touched, slot.heard)
        memory.touched = min(now, max(memory.touched, slot.touched))
        memory.recent |= slot.heard
        memory.ticks += 1
        memory.aged = memory.aged or now
        if memory.ticks >= _FORGET_TICKS and now - memory.aged >= _FORGET_TIME:
            self.expected = memory.recent
            memory.recent, memory.ticks, memory.aged = 0, 0, now

    def state(self) -> State:
        def plain(s: Slot) -> list[object]:
            lists = list(s.columns), list(s.values), list(s.standing)
            return [astuple(s.tick), s.opened, s.touched, hex(s.heard), s.after_outage, *lists]

        return {
            "expected": hex(self.expected),
            "slots": [plain(slot) for slot in self.slots],
            "released": plain(self.released) if self.released else None,
            "memory": [hex(self._memory.recent), *astuple(self._memory)[1:]],
            "standing": list(self._standing.items()),
            "carried": list(self._carried.items()),
        }

    def restore(self, state: State) -> None:
        slots = [
            Slot(Tick(*tick), opened, touched, int(heard, 16), outage, *map(list, lists))
            for tick, opened, touched, heard, outage, *lists in filter(
                None, [state["released"], *state["slots"]]
            )
        ]
        self.released = slots.pop(0) if state["released"] else None
        self.slots = slots
        self.expected = int(state["expected"], 16)
        self._memory = _Memory(int(state["memory"][0], 16), *state["memory"][1:])
        self._standing, self._carried = dict(state["standing"]), dict(state["carried"])
