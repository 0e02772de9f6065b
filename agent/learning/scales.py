"""One channel's history by itself: its scale, and whether it is a counter, an angle or a state."""

from dataclasses import dataclass

import numpy as np

from agent.blocks import DAY, Floats, Ints, Singles
from agent.models.mechanisms import SCALE
from agent.models.roles import Role
from agent.models.signals import Conditioner
from agent.reading.states import MOST_STATES, is_state_number
from agent.records import Records, record

_USUAL_SHARE = 0.99
_FEWEST_RISES = 20
# A channel that changes in fewer of its samples than this rests between steps.
_RESTLESS_SHARE = 0.02
# A value this many usual ranges away is a glitch, which would make all others look alike.
_GLITCH = 50


@dataclass(frozen=True)
class Profile:
    scale: Records
    raw: Floats  # without markers and glitches
    held: Singles  # its latest value at each tick, in standard units
    markers: tuple[float, ...]


def profile(times: Ints, skipped: Ints, raw: Floats, told: str | None) -> Profile:
    """`told` is the role that the user gave it."""
    plain = Conditioner(1)
    samples = plain.condition(times, skipped, raw[:, None]).samples[:, 0]
    raw = np.where(samples["age"] > 0, np.nan, raw)
    fresh = ~np.isnan(raw)
    known = raw[fresh]
    jumps = np.abs(np.diff(known)) > 180
    wraps = np.diff(samples["value"][fresh] - known) != 0
    role = Role[told.upper()] if told else Role.MEASUREMENT
    if not told and _are_words(known):
        role = Role.STATE
    elif not told and wraps.sum() > jumps.sum() / 2:
        role = Role.ANGLE
    elif not told and _counts(known):
        role = Role.COUNTER
    elif len(known):
        low, high = _usual_range(known)
        if high > low:
            raw[np.abs(raw - (low + high) / 2) > _GLITCH * (high - low)] = np.nan

    linear = role != Role.ANGLE and bool(told or jumps.any())
    if role in (Role.COUNTER, Role.ANGLE) or wraps.any() or np.isnan(raw[fresh]).any():
        conditioner = Conditioner(1)
        conditioner.read_as(np.array([role]), np.array([linear]))
        samples = conditioner.condition(times, skipped, raw[:, None]).samples[:, 0]
    held = samples["value"]
    scale = _scale(times, held, samples["age"] == 0, role, bool(told))
    scale["linear"] = linear
    standard = (held - scale["centre"]) / (scale["spread"] or np.inf)
    return Profile(scale, raw, standard.astype(np.float32), tuple(plain.markers().values()))


def _are_words(known: Floats) -> bool:
    """Whether these are the numbers of text states."""
    levels = np.unique(known) if is_state_number(known).any() else known[:0]
    return 0 < len(levels) <= MOST_STATES


def _counts(known: Floats) -> bool:
    """A counter only rises, except when it starts again from less than half of its value."""
    changes = np.diff(known)
    falls, rises = changes < 0, np.count_nonzero(changes > 0)
    resets = (np.abs(known[1:][falls]) < -changes[falls]).all()
    return bool(resets and rises >= max(_FEWEST_RISES, 3 * falls.sum()))


def _usual_range(values: Floats) -> Floats:
    tail = int((1 - _USUAL_SHARE) / 2 * len(values))
    return np.sort(values)[[tail, -1 - tail]]  # vectorised, and so quicker than a partition


def _scale(times: Ints, held: Floats, fresh: Records, role: Role, told: bool) -> Records:
    fresh = fresh & ~np.isnan(held)
    values, free = held[fresh], role == Role.MEASUREMENT and not told
    if not len(values):
        return record(SCALE, role=role)
    least, most, steps = values.min(), values.max(), np.abs(np.diff(values))
    changes = np.flatnonzero(steps)
    binary = ((values == least) | (values == most)).all()
    if free and (binary or len(changes) < _RESTLESS_SHARE * len(values)):
        role = Role.STATE
    if least == most:
        return record(SCALE, centre=least, role=role)
    centre, spread = values.mean(), values.std()
    low, high = (least, most) if role in (Role.SET, Role.STATE) else _usual_range(values)
    return record(
        SCALE,
        centre=centre,
        spread=spread,
        low=(low - centre) / spread,
        high=(high - centre) / spread,
        roughness=np.sqrt(np.sum(steps**2) / len(held)) / spread,
        resolution=steps[changes].min() / spread,
        role=role,
        daily=_daily(times[fresh], changes + 1) if role == Role.STATE else 0,
    )


def _daily(times: Ints, changes: Ints) -> int:
    """The time of day, plus 1, of a channel that steps at that time only. Else 0."""
    lapses = np.diff(times, prepend=times[0])
    step = np.median(lapses)
    clock = times[changes[lapses[changes] <= 2 * step]] % DAY
    apart = np.abs((clock - clock[:1] + DAY // 2) % DAY - DAY // 2)
    return int(clock[0]) + 1 if len(clock) and apart.max() <= 2 * step < DAY / 12 else 0
