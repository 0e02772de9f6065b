"""Giving each live reading its time, and with that its tick."""

from collections import Counter

from agent.blocks import DAY, State
from agent.reading.samples import Reading
from agent.reading.ticks import clocks
from agent.reading.ticks.lobby import Lobby
from agent.reading.ticks.sources import Source, Sources
from agent.reading.ticks.window import LONGEST_WAITS, Slot, Window


class Placer:
    """Fills a window. A reading that leaps ahead of the group waits until the others follow."""

    def __init__(self, window: Window, sources: Sources, drops: Counter[str]) -> None:
        self.window = window
        self.leaps = Lobby()
        self._sources, self._drops = sources, drops
        self._step, self._wait = window.grid.step, window.wait
        self._longest_lag = LONGEST_WAITS * self._wait + 3 * self._step
        self._leapt_from = 0  # the group's time when the first of `leaps` came
        self._clock: tuple[int, int] | None = None  # the newest timestamp, and when it came

    def admit(self, reading: Reading, now: int) -> bool:
        """Whether the reading is of use."""
        source, newest = self._sources.of(reading.names), self.window.newest
        stamp, group = reading.time, newest.tick.time if newest else None
        if stamp is not None and clocks.is_unset(stamp, group, now):
            self._drops["clock not set, arrival time used"] += len(reading.values)
            stamp, source.offset, reading = None, 0, reading._replace(time=None)
        if stamp is None:
            time = self._present(now)
            if newest:  # the wall clock may have been set back
                time = max(time, newest.tick.start if now >= newest.opened else newest.tick.time)
            return self._place(source, reading, time, now)
        if group is not None:
            if source.offset and abs(stamp - group) < abs(stamp + source.offset - group):
                source.offset = 0  # its clock was put right
            if clocks.is_leap(stamp + source.offset, group, now, self._step):
                self._leapt_from = self._leapt_from if self.leaps.entries else group
                fresh = self.leaps.enter(reading, source.channels, now)
                self._judge_leap(now)
                return fresh
            if self.leaps.entries:
                self._doubt_leap(source, group, now)
        return self._place(source, reading, stamp + source.offset, now)

    def pass_time(self, now: int) -> None:
        """Do what silence calls for."""
        if self.leaps.entries:
            self._judge_leap(now)
        else:
            self.window.idle(now)

    def _present(self, now: int) -> int:
        """What the group's clock should show by now."""
        return self._clock[0] + now - self._clock[1] if self._clock else now

    def _judge_leap(self, now: int) -> None:
        """Follow a leap if most channels made it, or the others have fallen silent."""
        leaps, newest = self.leaps, self.window.newest
        assert newest
        most = 2 * leaps.channels.bit_count() > (self.window.expected | leaps.channels).bit_count()
        alone = now - newest.touched > self._wait + 3 * self._step
        # One wild timestamp must not move the group for good, so it takes a second to confirm it.
        patience = self._wait + 2 * self._step * (leaps.earliest > now)
        lasted = now - leaps.since >= patience and leaps.earliest <= now + DAY
        sure = leaps.earliest < leaps.latest or lasted or self._leapt_to_present()
        if (sure and (most or alone)) or newest.tick.time < clocks.UNSET_BEFORE < leaps.earliest:
            self._follow_leap(now)
        elif leaps.is_full:
            self._refuse_leap(None)

    def _doubt_leap(self, source: Source, group: int, now: int) -> None:
        """The group's old time goes on. Unless it is catching up, those who leapt are wrong."""
        leaps = self.leaps
        waited = now - leaps.since
        catching_up = group - self._leapt_from > 2 * waited + self._step
        returned = source.channels & leaps.channels and not self._leapt_to_present()
        if catching_up and not clocks.is_leap(leaps.earliest, group, now, self._step):
            self._follow_leap(now)
        elif returned or (waited > self._wait and not catching_up):
            self._refuse_leap(source)

    def _leapt_to_present(self) -> bool:
        """Then the wall clock confirms the leap, and older times that follow are stored data."""
        return abs(self.leaps.earliest - self.leaps.since) <= self._wait + self._step

    def _follow_leap(self, now: int) -> None:
        time = self.leaps.earliest
        first, *rest = sorted((r for r, _ in self.leaps.leave()), key=lambda r: r.time != time)
        source = self._sources.of(first.names)
        self._place(source, first, time + source.offset, now)
        for reading in rest:
            self.admit(reading, now)

    def _refuse_leap(self, returned: Source | None) -> None:
        for reading, arrival in self.leaps.leave():
            self._drops["clock ahead"] += len(reading.values)
            source = self._sources.of(reading.names)
            if source is not returned and reading.time is not None:
                source.offset = self._present(arrival) - reading.time

    def _place(self, source: Source, reading: Reading, time: int, now: int) -> bool:
        window, (stamp, _, values, hold) = self.window, reading
        if stamp is not None and time == source.latest:
            self._drops["repeated"] += len(values)
            return False
        fresh = stamp is None or time > source.latest
        slot = window.find(time, source.channels, now)
        if slot is None or slot is window.released:
            used = self._place_late(source, reading, slot, time, fresh, now)
        else:
            if slot.heard & source.channels:
                used = self._place_again(source, reading, slot, time, fresh)
            else:
                slot.columns += source.columns
                slot.values += values
                slot.touched, used = now, True
            slot.heard |= source.channels
            if slot is not window.slots[-1] and self._present(now) - time > self._longest_lag:
                # The later ticks wait for it, which is right only if it gains on the wall clock.
                self._suspect_clock(source, time, now - time, now)
            else:
                source.late = 0
            if hold and fresh:
                slot.standing += zip(source.columns, values, strict=True)
        if fresh:
            window.expected |= source.channels
        if used and source.offset:
            self._drops["clock off, time corrected"] += len(values)
        if stamp is not None and fresh:
            source.latest = time
            if not self._clock or time > self._clock[0]:
                self._clock = time, now
        return used

    def _place_again(
        self, source: Source, reading: Reading, slot: Slot, time: int, fresh: bool
    ) -> bool:
        """The tick holds some of the reading's channels already, and keeps the first of each."""
        spare = 0
        for column, value in zip(source.columns, reading.values, strict=True):
            if slot.heard >> column & 1:
                spare += 1
            else:
                slot.columns.append(column)
                slot.values.append(value)
        if fresh and time > slot.tick.start:
            slot.tick.spare = time
        self._drops["faster than the step" if fresh else "repeated"] += spare
        return fresh or spare < len(reading.values)

    def _place_late(
        self, source: Source, reading: Reading, slot: Slot | None, time: int, fresh: bool, now: int
    ) -> bool:
        """The reading's tick is gone: it is `slot`, or with None an earlier one."""
        again = bool(fresh and slot and slot.heard & source.channels)
        newcomer = slot and not source.channels & self.window.expected
        carried = bool(fresh and (reading.hold or newcomer))
        if carried:
            self.window.carry(source.columns, reading.values, reading.hold)
        else:
            self._drops["faster than the step" if again else "late"] += len(reading.values)
        if slot and again and time > slot.tick.start:
            slot.tick.spare = time
        elif reading.time is not None:
            self._suspect_clock(source, time, self._present(now) - time, now)
        return carried or again

    def _suspect_clock(self, source: Source, time: int, lateness: int, now: int) -> None:
        if clocks.stays_late(source, time, lateness, self._step):
            source.offset += max(self._present(now) - time, self._step)
            source.late = 0

    def state(self) -> State:
        return {
            "window": self.window.state(),
            "leaps": self.leaps.state(),
            "leapt_from": self._leapt_from,
            "clock": self._clock,
        }

    def restore(self, state: State) -> None:
        self.window.restore(state["window"])
        self._leapt_from = state["leapt_from"]
        self._clock = tuple(state["clock"]) if state["clock"] else None
        for reading, arrival in Lobby.saved(state["leaps"]):
            self.leaps.enter(reading, self._sources.of(reading.names).channels, arrival)
