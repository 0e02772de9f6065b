"""The readings of a live group to ticks."""

from collections import Counter
from collections.abc import Sequence

import numpy as np

from agent.blocks import DAY, Block, State
from agent.reading.samples import Reading
from agent.reading.ticks.grid import Grid
from agent.reading.ticks.lobby import Lobby
from agent.reading.ticks.sources import Source, Sources
from agent.reading.ticks.steps import StepFinder
from agent.reading.ticks.window import Slot, Window

_YEAR = 365 * DAY
_UNSET_CLOCKS = 31 * _YEAR  # clocks without a battery start in 1970, 1980 or 2000
_LEAP = 100  # steps ahead of the group, from which a time needs confirming
_LATE_RUN = 5  # readings that are equally late before the clock is blamed


def _count(values: Sequence[float]) -> int:
    total = sum(values)
    return len(values) if total == total else sum(value == value for value in values)


class Aligner:
    """Puts one group's readings in step on event time. The wall clock is passed in as `now`.

    `channels` are those that a reference leads one to expect. Without them the first tick waits
    until no new channel has appeared for `wait`.
    """

    def __init__(self, step: int | None, wait: int, channels: Sequence[str] = ()) -> None:
        self.drops: Counter[str] = Counter()  # values not used as they came, by cause
        self._wait = wait
        self._sources = Sources(channels)
        self._foreseen = (1 << len(channels)) - 1
        self._window = Window(Grid(step), wait, self._foreseen) if step else None
        self._finder = StepFinder()
        self._lobby = Lobby()  # before the step is known all readings, later those that leap ahead
        self._start = 0  # no tick is released before this wall time
        self._clock: tuple[int, int] | None = None  # the newest timestamp, and when it came
        self._connected = True

    @property
    def step(self) -> int | None:
        """The time between ticks, once it is known."""
        return self._window.grid.step if self._window else None

    @property
    def channels(self) -> tuple[str, ...]:
        """Every channel so far, in the order of the blocks' columns."""
        return tuple(self._sources.columns)

    @property
    def pending(self) -> int:
        """Values that were accepted and are in no block yet."""
        waiting = [reading.values for reading, _ in self._lobby.entries]
        slots = self._window.slots if self._window else []
        return sum(map(_count, waiting + [slot.values for slot in slots]))

    def waiting_for(self) -> str | None:
        """Why no ticks come, in words; None if nothing is in their way."""
        if not self._window and self._lobby.entries:
            return "too few samples have come to tell the step: wait, or set `step`"
        if not self._window or not self._window.newest:
            return "no values have come: check `topics`, the broker's access rules and the refusals"
        if all(source.late for source in self._sources.known.values()):
            return "the samples are older than ticks already scored: check the devices' clocks"
        return None

    def add(self, readings: Sequence[Reading], now: int) -> int:
        """Take readings in, and return how many values were accepted. Repeats are not."""
        accepted = 0
        self._connected = True
        for reading in readings:
            time, names, values, _ = reading
            source = self._sources.known.get(names) or self._meet(names, now)
            if time is not None and (time < _UNSET_CLOCKS or time > now + 10 * _YEAR):
                reading = self._checked(reading, time, now)
            if self._window:
                accepted += _count(values) * self._admit(self._window, source, reading, now)
            elif self._lobby.enter(reading, source.channels, now):
                accepted += _count(values)
                self._learn_step(reading, now)
            else:
                self.drops["repeated"] += len(values)
        return accepted

    def interrupt(self) -> None:
        """The broker is away, so until the next reading silence does not mean unchanged."""
        self._connected = False

    def take(self, now: int) -> Block | None:
        """The ticks that have all their channels, or have waited long enough."""
        window = self._window
        if not window:
            return None
        if self._lobby.entries:
            self._judge_leap(window, now)
        elif self._connected:
            window.idle(now)
        width = len(self._sources.columns)
        if now < self._start or not (count := window.due(now, width)):
            return None
        times, rows = window.release(count, width, now)
        return Block(self.channels, window.grid.step, np.array(times, np.int64), np.array(rows))

    def _meet(self, names: tuple[str, ...], now: int) -> Source:
        width = len(self._sources.columns)
        source = self._sources.add(names)
        started = self._window and self._window.released
        if len(self._sources.columns) > width and not started and not self._foreseen:
            self._start = now + self._wait if now < self._start or not width else self._start
        return source

    def _checked(self, reading: Reading, time: int, now: int) -> Reading:
        """Strip the time from a reading if its clock was plainly never set."""
        newest = self._window.newest if self._window else None
        if time < _UNSET_CLOCKS and not (newest and newest.tick.time > time + _YEAR):
            return reading
        if time > _UNSET_CLOCKS > now:  # then it is this machine's clock that is not set
            return reading
        self.drops["clock not set, arrival time used"] += len(reading.values)
        return reading._replace(time=None)

    def _learn_step(self, reading: Reading, now: int) -> None:
        named = zip(reading.names, reading.values, strict=True)
        time = now if reading.time is None else reading.time
        if self._finder.add(time, [n for n, v in named if v == v]) or self._lobby.is_full:
            self._window = Window(Grid(self._finder.guess()), self._wait, self._foreseen)
            self._finder = StepFinder()
            # Readings without a time follow the clock of those that have one.
            entries = self._lobby.leave()
            entries.sort(key=lambda entry: entry[0].time is None)
            for early, arrival in entries:
                self._admit(self._window, self._source(early), early, arrival)

    def _source(self, reading: Reading) -> Source:
        return self._sources.known.get(reading.names) or self._sources.add(reading.names)

    def _admit(self, window: Window, source: Source, reading: Reading, now: int) -> bool:
        stamp, newest = reading.time, window.newest
        if stamp is None:
            time = now
            if self._clock:
                time = self._clock[0] + now - self._clock[1]
            if newest:  # the wall clock may have been set back
                time = max(time, newest.tick.start if now >= newest.opened else newest.tick.time)
            return self._place(window, source, reading, time, now)
        if newest:
            lead = stamp - newest.tick.time
            if source.offset and abs(lead) < abs(lead + source.offset):
                source.offset = 0  # its clock was put right
            if lead + source.offset > _LEAP * window.grid.step:
                fresh = self._lobby.enter(reading, source.channels, now)
                self._judge_leap(window, now)
                return fresh
            if self._lobby.entries:
                self._doubt_leap(window, source, now)
        return self._place(window, source, reading, stamp + source.offset, now)

    def _judge_leap(self, window: Window, now: int) -> None:
        """Follow a leap in time if most channels made it, or the others have fallen silent."""
        lobby, newest = self._lobby, window.newest
        assert newest
        everyone = window.expected | lobby.channels
        most = 2 * lobby.channels.bit_count() > everyone.bit_count()
        alone = now - newest.touched > self._wait + 3 * window.grid.step
        # One wild timestamp must not move the group for good, so it takes a second to confirm it.
        times = lobby.times
        sure = len(times) > 1 or (now - lobby.since >= self._wait and min(times) <= now + DAY)
        if (sure and (most or alone)) or newest.tick.time < _UNSET_CLOCKS < min(times):
            first = min(times)
            entries = lobby.leave()
            entries.sort(key=lambda entry: entry[0].time != first)
            source = self._source(entries[0][0])
            self._place(window, source, entries[0][0], first + source.offset, now)
            for reading, _ in entries[1:]:
                self._admit(window, self._source(reading), reading, now)
        elif lobby.is_full:
            self._refuse_leap(window, None)

    def _doubt_leap(self, window: Window, source: Source, now: int) -> None:
        """The group's old time goes on, so those who leapt may be wrong."""
        if source.channels & self._lobby.channels or now - self._lobby.since > self._wait:
            self._refuse_leap(window, source)

    def _refuse_leap(self, window: Window, returned: Source | None) -> None:
        for reading, arrival in self._lobby.leave():
            self.drops["clock ahead"] += len(reading.values)
            source = self._source(reading)
            if source is not returned and reading.time is not None and window.newest:
                newest = window.newest
                source.offset = newest.tick.start + max(0, arrival - newest.opened) - reading.time

    def _place(self, window: Window, source: Source, reading: Reading, time: int, now: int) -> bool:
        stamp, _, values, hold = reading
        fresh = stamp is None or stamp > source.latest
        slot = window.find(time, source.channels, now) if fresh or time > source.sealed else None
        if slot is None or slot is window.released or slot.heard & source.channels:
            used = self._place_rest(window, source, reading, slot, time, fresh)
        else:
            slot.columns += source.columns
            slot.values += values
            slot.heard |= source.channels
            slot.touched = now
            used = True
        if slot and used:
            window.expected |= source.channels
            source.late = 0
            if hold and slot is not window.released:
                slot.standing += zip(source.columns, values, strict=True)
            if not window.expected & ~slot.heard:
                source.sealed = max(source.sealed, time)
            if source.offset:
                self.drops["clock off, time corrected"] += len(values)
        if stamp is not None and fresh:
            source.latest = stamp
            if not self._clock or time > self._clock[0]:
                self._clock = time, now
        return used

    def _place_rest(
        self,
        window: Window,
        source: Source,
        reading: Reading,
        slot: Slot | None,
        time: int,
        fresh: bool,
    ) -> bool:
        """Deal with a reading whose tick is gone, or holds some of its channels already."""
        stamp, _, values, hold = reading
        if slot and slot is not window.released:
            spare = len(values)
            for column, value in zip(source.columns, values, strict=True):
                if not slot.heard >> column & 1:
                    slot.columns.append(column)
                    slot.values.append(value)
                    spare -= 1
            slot.heard |= source.channels
            if fresh and time > slot.tick.start:
                slot.tick.spare = time
            self.drops["faster than the step" if fresh else "repeated"] += spare
            return fresh or spare < len(values)
        if not fresh:
            self.drops["repeated" if stamp == source.latest else "late"] += len(values)
            source.late += stamp != source.latest
            return False
        again = slot and slot.heard & source.channels
        carried = hold or (slot and not again and not source.channels & window.expected)
        if carried:
            window.carry(source.columns, values, hold)
        else:
            self.drops["faster than the step" if again else "late"] += len(values)
        if slot and again and time > slot.tick.start:
            slot.tick.spare = time
        elif stamp is not None:
            self._blame_clock(window, source, time)
        window.expected |= source.channels
        return bool(carried or again)

    def _blame_clock(self, window: Window, source: Source, time: int) -> None:
        """A backlog catches up. A source that stays equally late has a slow clock: correct it."""
        assert window.newest
        step = window.grid.step
        lateness = window.newest.tick.start - time
        if not source.late or abs(lateness - source.lateness) > 2 * step:
            source.late, source.lateness = 0, lateness
        source.late += 1
        if source.late >= _LATE_RUN:
            source.offset += max(lateness, step)
            source.late = 0

    def state(self) -> State:
        return {
            "step": self.step,
            "sources": self._sources.state(),
            "window": self._window.state() if self._window else None,
            "lobby": [[*r[:2], list(r.values), r.hold, at] for r, at in self._lobby.entries],
            "start": self._start,
            "clock": self._clock,
            "drops": dict(self.drops),
        }

    def restore(self, state: State) -> None:
        """Carry on from `state`. A step that was set since then takes the place of the old one."""
        self._sources.restore(state["sources"])
        self._start, self.drops = state["start"], Counter(state["drops"])
        self._clock = tuple(state["clock"]) if state["clock"] else None
        self._foreseen &= (1 << len(self._sources.columns)) - 1
        if state["window"]:
            self._window = Window(Grid(self.step or state["step"]), self._wait, 0)
            self._window.restore(state["window"])
        self._lobby, self._finder = Lobby(), StepFinder()
        for time, names, values, hold, arrival in state["lobby"]:
            reading = Reading(time, tuple(names), values, hold)
            if state["window"]:
                self._lobby.enter(reading, self._source(reading).channels, arrival)
            else:
                self.add([reading], arrival)
