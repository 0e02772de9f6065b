"""Giving each live reading its time, and with that its tick."""

from collections import Counter

from agent.blocks import DAY, SECOND, State
from agent.reading.samples import Reading, count_present
from agent.reading.ticks import clocks
from agent.reading.ticks.backfill import Backfill
from agent.reading.ticks.reorder import ReorderBuffer
from agent.reading.ticks.sources import Source, Sources
from agent.reading.ticks.window import LONGEST_WAITS, Slot, Window

_PLAYBACK_TIME = 60 * SECOND  # after a repeat is recognised, in which no clock is blamed


class Placer:
    """Fills a window. A reading that leaps ahead of the group waits until the others follow."""

    def __init__(self, window: Window, sources: Sources, drops: Counter[str], keep: int) -> None:
        self.window, self.backfill = window, Backfill(window, sources, drops)
        self.placed = 0  # values, since the aligner last took this count
        self._keep, self._repeated_at = min(keep, clocks.LONGEST_BACKFILL), 0
        self.leaps = ReorderBuffer()
        self._sources, self._drops = sources, drops
        self._step, self._wait = window.grid.step, window.wait
        self._longest_lag = LONGEST_WAITS * self._wait + 3 * self._step
        self._leapt_from = 0  # the group's time when the first of `leaps` came
        self._clock: tuple[int, int] | None = None  # the newest timestamp, and when it came

    def admit(self, reading: Reading, now: int) -> None:
        source, newest = self._sources.of(reading.names), self.window.newest
        stamp, group = reading.time, newest.tick.time if newest else None
        if stamp is not None and clocks.is_unset(stamp, group, now):
            self._drops["clock not set, arrival time used"] += len(reading.values)
            stamp, source.offset, reading = None, 0, reading._replace(time=None)
        if stamp is None:
            time = self._present(now)
            if newest:  # the wall clock may have been set back
                time = max(time, newest.tick.start if now >= newest.opened else newest.tick.time)
            self._place(source, reading, time, now)
            return
        if group is not None:
            if source.offset and abs(stamp - group) < abs(stamp + source.offset - group):
                source.offset = 0  # its clock was put right
            time = stamp + source.offset
            if time < group - self._keep:
                self._drops["older than what is kept"] += len(reading.values)
                if clocks.stays_late(source, time, self._present(now) - time, self._step):
                    self._correct(source, time, now)
                return
            if clocks.is_leap(time, group, now, self._step):
                self._leapt_from = self._leapt_from if self.leaps.entries else group
                if not self.leaps.enter(reading, source.channels, now):
                    self._drops["repeated"] += len(reading.values)
                self._judge_leap(now)
                return
            released = self.window.released
            if self.leaps.entries and not (released and time < released.tick.start):
                self._doubt_leap(source, group, now)
        self._place(source, reading, stamp + source.offset, now)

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
            source = self._sources.of(reading.names)
            if source is returned and not source.offset and (reading.time or 0) <= arrival:
                self.backfill.add(reading, arrival)  # it may only have overtaken the others
                continue
            self._drops["clock ahead"] += len(reading.values)
            if source is not returned and reading.time is not None:
                source.offset = self._present(arrival) - reading.time

    def _place(self, source: Source, reading: Reading, time: int, now: int) -> None:
        window, (stamp, _, values, hold) = self.window, reading
        if stamp is not None and time == source.latest:
            self._drops["repeated"] += len(values)
            return
        fresh = stamp is None or time > source.latest
        slot = window.find(time, source.channels, now)
        if slot is None or slot is window.released:
            used = self._place_late(source, reading, slot, time, fresh, now)
        else:
            if not slot.heard & source.channels:
                slot.touched = now
            if not slot.heard:
                self.backfill.remember(reading)
            columns, channels = source.columns, source.channels
            spare = slot.put(
                time if fresh else None, columns, channels, values, hold=hold and fresh
            )
            if spare and not fresh and 2 * abs(time - slot.tick.start) > self._step:
                self.backfill.add(reading._replace(time=time), now)  # the grid has no room for it
                spare = len(values)
            elif spare:
                self._drops["faster than the step" if fresh else "repeated"] += spare
            used = fresh or spare < len(values)
            if slot is not window.slots[-1] and self._present(now) - time > self._longest_lag:
                # The later ticks wait for it, which is right only if it gains on the wall clock.
                if clocks.stays_late(source, time, now - time, self._step):
                    self._correct_unless_playback(source, time, fresh, now)
            else:
                source.late = 0
        if fresh:
            window.expected |= source.channels
        self.placed += count_present(values) if used else 0
        if used and source.offset:
            self._drops["clock off, time corrected"] += len(values)
        if stamp is not None and fresh:
            source.latest = time
            if not self._clock or time > self._clock[0]:
                self._clock = time, now

    def _place_late(
        self, source: Source, reading: Reading, slot: Slot | None, time: int, fresh: bool, now: int
    ) -> bool:
        """The reading's tick is gone: it is `slot`, or with None an earlier one."""
        again = bool(fresh and slot and slot.heard & source.channels)
        newcomer = slot and not source.channels & self.window.expected
        carried = bool(fresh and (reading.hold or newcomer))
        if carried:
            self.window.carry(source.columns, reading.values, reading.hold)
        elif again or reading.time is None:
            self._drops["faster than the step" if again else "late"] += len(reading.values)
        else:
            self._repeated_at = now if self.backfill.knows(reading) else self._repeated_at
            self.backfill.add(reading._replace(time=time), now)
        if slot and again and time > slot.tick.start:
            slot.tick.spare = time
        elif reading.time is not None and clocks.stays_late(
            source, time, self._present(now) - time, self._step
        ):
            self._correct_unless_playback(source, time, fresh, now)
        return carried or again

    def _correct_unless_playback(self, source: Source, time: int, fresh: bool, now: int) -> None:
        """Its readings have been equally late for a while."""
        lacking, source.late = self.backfill.gaps.lacking(time), 0
        if fresh:  # it has sent nothing newer, so only a gap of the whole group speaks for it
            playback = not self.window.expected & ~lacking and self.backfill.gaps.is_inner(time)
        else:
            playback = bool(lacking & source.channels) or self._repeated_at > now - _PLAYBACK_TIME
        if not playback:
            self._correct(source, time, now)

    def _correct(self, source: Source, time: int, now: int) -> None:
        source.offset += max(self._present(now) - time, self._step)
        source.late = 0

    def state(self) -> State:
        return {
            "window": self.window.state(),
            "leaps": self.leaps.state(),
            "leapt_from": self._leapt_from,
            "clock": self._clock,
            "backfill": self.backfill.state(),
            "repeated_at": self._repeated_at,
        }

    def restore(self, state: State) -> None:
        self.window.restore(state["window"])
        self._leapt_from = state["leapt_from"]
        self._clock = tuple(state["clock"]) if state["clock"] else None
        for reading, arrival in ReorderBuffer.saved(state["leaps"]):
            self.leaps.enter(reading, self._sources.of(reading.names).channels, arrival)
        if "backfill" in state:
            self.backfill.restore(state["backfill"])
            self._repeated_at = state["repeated_at"]
        else:  # format 1 had counted its leaps, and kept no gaps
            self.placed -= self.leaps.values
            if released := self.window.released:
                self.backfill.gaps.note(released.tick.start, self.window.expected, held=True)
