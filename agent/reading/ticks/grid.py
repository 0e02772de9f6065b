"""The rule that gives each sample its tick.

Ticks lie whole steps apart, at the phase of the data. A fixed grid would put two rows of a
jittery or drifting clock in one tick and leave the next empty. So a channel's next sample starts
the next tick even if it is early, and the grid follows when it finds itself off twice running.
Where samples come faster than the step, the grid stays put and each tick keeps the first.
"""

from dataclasses import dataclass

from agent.blocks import SECOND

_NEW_PHASE_AFTER = 10  # steps of silence


@dataclass(slots=True)
class Tick:
    """A place on the grid."""

    time: int
    start: int  # the time of the sample that opened it
    crowded: bool = True  # the tick before got spare samples, or there was none before
    spare: int | None = None  # the time of its own latest spare sample


class Grid:
    """Decides from one tick where the next begins."""

    def __init__(self, step: int) -> None:
        self.step = step
        # Rounding the phase gives equal ticks to groups whose clocks differ only by jitter.
        self._grain = next((g for g in (SECOND // 10**k for k in range(9)) if g * 10 <= step), 1)

    def first(self, time: int) -> Tick:
        """The tick of a sample that has none before it."""
        return Tick(self._rounded(time), time)

    def is_past(self, tick: Tick, time: int, again: bool) -> bool:
        """Whether a sample belongs after `tick`. `again`: its channel is in that tick already."""
        step, age = self.step, time - tick.time
        if time <= tick.start:
            return False
        if not again:
            return age >= step or (time - tick.start >= step and 2 * age > step)
        if tick.spare is None and not tick.crowded:
            return 4 * age > step
        pause = time - (tick.start if tick.spare is None else tick.spare)
        return 20 * age >= 19 * step or (2 * age > step and 2 * pause > step)

    def after(self, tick: Tick, time: int) -> Tick:
        """The tick that a sample opens when it is past `tick`."""
        step, crowded = self.step, tick.spare is not None
        steps = max(1, (time - tick.time + step // 2) // step)
        due = tick.time + steps * step
        error, previous = time - due, tick.start - tick.time
        if steps > _NEW_PHASE_AFTER:
            due = self._rounded(time)
        elif error and not crowded:
            lesser = min(error, previous, key=abs)
            if error == previous or (error * previous > 0 and 5 * abs(lesser) > step):
                most = 2 * step // 5  # so that neighbouring ticks still round to whole steps
                due = self._rounded(due + max(-most, min(most, lesser)))
        return Tick(due, time, crowded)

    def is_settled(self, tick: Tick) -> bool:
        """Whether samples that follow `tick` a step apart leave the grid where it is."""
        off_by_rounding = self.step % self._grain == 0 and self._rounded(tick.start) == tick.time
        return tick.start == tick.time or off_by_rounding

    def _rounded(self, time: int) -> int:
        return (time + self._grain // 2) // self._grain * self._grain
