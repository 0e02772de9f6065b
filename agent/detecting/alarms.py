"""Each channel's alarm state, from its detectors' scores, by the rules of the alarm policy."""

from collections.abc import Sequence

import numpy as np

from agent.blocks import Flags, Floats, Ints, State
from agent.compiled import kernel
from agent.detecting.detector import Detector
from agent.detecting.evidence import Symptom
from agent.incidents.policy import CLEARING, LULL, PROOF
from agent.records import Records, from_state, layout, rearranged, to_state

_CHANNEL = layout(
    age="i8",  # ticks since the disturbance began; 0 without one
    calm="i8",  # ticks since its latest alarm
    relapses="i8",  # times that the alarm has lapsed and come back
    streak="i8",  # alarms in a row
    pending="i4",  # ticks in a row with a residual past its limit
    modes="i4",  # a bit for each mode in which it has alarmed in steady running
    owed="i4",  # healthy ticks in one of those that are still to be seen
    standing="?",
    restored="i8",  # ticks for which a standing channel has behaved as it did before
    relearning="i8",  # the time until which its rebased equations are not yet replaced
    moving="i4",  # ticks for which, being rebased, it is still finding its new operating point
)
# Per detector and channel, counted down from `LULL` at each alarm.
_COUNTS = layout(
    showing="i4",
    excused="i4",  # it was showing when the channel was rebased, and has been since
)

# A deadband against chatter: each time that an alarm comes back, it needs less evidence to go on.
_EASING, _MOST_EASING, _LAPSE = 0.2, 0.8, 20
# When the old behaviour returns, the rebased equations object at once and the old ones need a
# few ticks to agree. An alarm on a standing channel waits for that.
_STANDING_DELAY = 10


class Alarms:
    """`channels` has a record for each."""

    def __init__(self, detectors: Sequence[Detector]) -> None:
        self._names = [detector.name for detector in detectors]
        self._symptoms = np.array([detector.symptom for detector in detectors], np.int64)
        self.channels = np.zeros(0, _CHANNEL)
        self._counts = np.zeros((len(detectors), 0), _COUNTS)

    def rearrange(self, order: Ints) -> None:
        self.channels, self._counts = (rearranged(a, order) for a in (self.channels, self._counts))

    def distrust_transients(self, situations: Records) -> None:
        """Nobody knows where a rebased channel will go at its next operating point."""
        for c in np.flatnonzero(self.channels["relearning"][: situations.shape[1]]).tolist():
            _distrust(self.channels, c, situations)

    def update(
        self, scores: Floats, former: Floats, commanded: Flags, delay: int, findings: Records
    ) -> None:
        """Fill in `findings` (ticks, channels) from `scores` (detectors, ticks, channels).

        `former` scores each standing channel by the equations that it had before. At the
        `commanded` ticks, a set channel has just stepped. `delay` is the policy's on-delay.
        """
        held = self.channels, self._counts, self._symptoms
        _update(*held, scores, former, commanded, delay, findings)

    def settle(self, channels: Flags) -> None:
        """End these channels' disturbances. What is showing on them now raises no more alarms."""
        counts = self._counts
        lasting = (self._symptoms != Symptom.RESIDUAL)[:, None] & channels
        counts["excused"] = np.where(lasting, counts["showing"], counts["excused"])
        for name in ("age", "streak", "relapses", "restored", "owed"):
            self.channels[name][channels] = 0

    def state(self) -> State:
        counts = {
            field: dict(zip(self._names, self._counts[field].copy(), strict=True))
            for field in ("showing", "excused")
        }
        return {"channels": to_state(self.channels), **counts}

    def restore(self, state: State) -> None:
        self.channels = from_state(_CHANNEL, state["channels"])
        self._counts = np.zeros((len(self._names), len(self.channels)), _COUNTS)
        for field in ("showing", "excused"):
            for d, name in enumerate(self._names):
                self._counts[field][d] = state.get(field, {}).get(name, 0)


@kernel
def _distrust(channels: Records, c: int, situations: Records) -> None:
    for t in range(len(situations)):
        channel, situation = channels[c], situations[t, c]
        channel.moving = max(channel.moving - 1, 0) if situation.steady else LULL
        situation.familiar &= channel.moving == 0


@kernel
def _update(
    channels: Records,
    counts: Records,
    symptoms: Ints,
    scores: Floats,
    former: Floats,
    commanded: Flags,
    delay: int,
    findings: Records,
) -> None:
    for t in range(len(findings)):
        for c in range(len(channels)):
            channel, finding = channels[c], findings[t, c]
            judged, unchanged, dead = False, not former[t, c] >= 1.0, False
            score, aside, strongest, near = 0.0, 0.0, 0, False
            eased = 1.0 + min(_EASING * channel.relapses, _MOST_EASING) * (channel.calm < _LAPSE)
            for d in range(len(symptoms)):
                size, count = scores[d, t, c], counts[d, c]
                if size != size and not (finding.familiar and (count.showing or count.excused)):
                    continue
                if symptoms[d] == Symptom.RESIDUAL.value:
                    size, near = size * eased, size >= CLEARING
                judged |= size == size
                count.showing = LULL if size >= 1.0 else max(count.showing - 1, 0)
                if count.excused:
                    count.excused = count.showing
                    unchanged &= not size >= 1.0
                    dead |= size >= 1.0 and symptoms[d] >= Symptom.STUCK.value
                    continue
                if channel.relearning and symptoms[d] == Symptom.LINK.value:
                    continue  # a rebased channel's links are known to differ
                score = size if size > score else score
                if symptoms[d] != Symptom.RESIDUAL.value and size > aside:
                    aside, strongest = size, symptoms[d]

            # Health shows only in a sample that came in the conditions in which the fault did.
            alike = channel.modes == 0 or channel.modes >> finding.mode & 1
            telling = judged and finding.steady and alike and finding.value == finding.value
            if channel.standing:
                cleared = unchanged and not former[t, c] >= CLEARING
                channel.restored = channel.restored + telling if cleared else 0
                channel.streak = channel.streak + 1 if score >= 1.0 and not unchanged else 0
                # A sensor that is known to be dead misses every move of its inputs.
                if dead or channel.streak < _STANDING_DELAY:
                    score = min(score, 0.99)
            channel.pending = channel.pending + 1 if score >= 1.0 else 0
            if commanded[t] and channel.age == 0 and aside < 1.0 and channel.pending <= delay:
                score = min(score, 0.99)
            if score >= 1.0:
                channel.relapses += channel.calm > 0 and channel.age > 0
                channel.calm, channel.age, channel.owed = 0, channel.age + 1, PROOF
                channel.modes |= finding.steady << finding.mode
            else:
                channel.owed = PROOF if near and channel.owed else max(channel.owed - telling, 0)
                channel.calm += 1
                channel.age += channel.age > 0
                if channel.calm >= LULL:
                    channel.age = channel.relapses = 0
                    channel.modes *= channel.standing or channel.owed > 0
            finding.score = score if judged else np.nan
            finding.aside, finding.sign = aside, strongest
            finding.standing, finding.unproven = channel.standing, channel.owed > 0
