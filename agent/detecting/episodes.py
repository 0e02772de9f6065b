"""Each channel's signs weighed into one score, and the clock that makes a disturbance standing."""

import numpy as np

from agent.blocks import Floats, Ints
from agent.compiled import kernel
from agent.detecting.evidence import Sign
from agent.records import Records, layout

_SIGNS = len(Sign)
EPISODE = layout(
    age="i8",  # ticks since the disturbance began; 0 without one
    calm="i8",  # ticks since its latest alarm
    hot="i8",  # ticks in alarm in it
    relapses="i8",  # times that the alarm has lapsed and come back
    streak="i8",  # alarms in a row
    peak="f8",  # its largest spike
    habit="f8",  # the spike that brief disturbances of the past have made usual
    standing="?",
    excused=("u1", _SIGNS),  # signs that were showing when it was rebased, and still are
    quiet=("i8", _SIGNS),  # ticks since each sign last showed
    restored="i8",  # ticks for which a standing channel has behaved as it used to
)
MOOD = layout(calm="i8", hot="i8", weariness="f8")
"""Of a whole group. Each blip makes it wearier: what the next alarm must pass rises."""

LULL = 50
"""Calm ticks that end a disturbance."""
NEARLY = 0.8
"""Symptoms that have lasted this share of their fault's time are rebased along with it."""
_BRIEF = 30
_HABIT_FADING = 2e-4
_WEARINESS_PER_CHANNEL, _MOST_WEARINESS_A_BLIP, _WEARINESS_FADING = 0.02, 0.09, 5e-4
# Running statistics stop just past their limits, so weariness may raise those only so far.
_MOST_DOUBT = 0.06
# Against chatter: each time that an alarm comes back, it needs less evidence to go on.
_EASING, _MOST_EASING, _LAPSE = 0.2, 0.8, 20
# When the old behaviour returns, the rebased equations object at once and the old ones need a
# few ticks to agree. An alarm on a standing channel waits for that.
_STANDING_DELAY = 10


@kernel
def weigh(
    episodes: Records,
    mood: Records,
    columns: Ints,
    signs: Floats,
    former: Floats,
    findings: Records,
) -> None:
    """Fill in the scores of `findings` from `signs` (signs, ticks, columns).

    `former` (ticks, columns) scores each standing channel by the equations that it had before.
    """
    group = mood[0]
    for t in range(len(findings)):
        alarm, weariness = False, group.weariness
        for i in range(len(columns)):
            episode, finding = episodes[columns[i]], findings[t, i]
            judged, unchanged = False, former[t, i] < 1.0
            aside, strongest, score = 0.0, 0, 0.0
            for sign in range(_SIGNS):
                size = signs[sign, t, i]
                judged |= (size == size and sign < Sign.STUCK.value) or size >= 1.0
                if sign == Sign.SPIKE.value:
                    episode.peak = size if size > episode.peak else episode.peak
                    size /= max(episode.habit, 1.0) + weariness
                elif sign == Sign.RANGE.value or sign == Sign.SEASON.value:
                    size /= 1.0 + weariness
                elif sign == Sign.RESIDUAL.value and episode.age and episode.calm < _LAPSE:
                    eased = min(_EASING * episode.relapses, _MOST_EASING)
                    size *= 1.0 + max(eased - 3.0 * weariness, 0.0)
                elif sign == Sign.RESIDUAL.value:
                    size /= 1.0 + min(0.5 * weariness, _MOST_DOUBT)
                episode.quiet[sign] = 0 if size >= 1.0 else episode.quiet[sign] + 1
                episode.excused[sign] &= episode.quiet[sign] < LULL
                if episode.excused[sign]:
                    unchanged &= not size >= 1.0
                    continue
                score = size if size > score else score
                if sign > Sign.RESIDUAL.value and size > aside:
                    aside, strongest = size, sign

            if episode.standing:
                episode.restored = episode.restored + 1 if unchanged else 0
                episode.streak = episode.streak + 1 if score >= 1.0 and not unchanged else 0
                if episode.streak < _STANDING_DELAY:
                    score = min(score, 0.99)
            episode.habit *= 1.0 - _HABIT_FADING
            episode.relapses += score >= 1.0 and episode.calm > 0 and episode.hot > 0
            episode.calm = 0 if score >= 1.0 else episode.calm + 1
            if episode.age or score >= 1.0:
                episode.age, episode.hot = episode.age + 1, episode.hot + (score >= 1.0)
            if episode.calm >= LULL:
                if episode.hot <= _BRIEF:
                    episode.habit = max(episode.habit, episode.peak)
                episode.age, episode.hot, episode.peak, episode.relapses = 0, 0, 0.0, 0
            finding.score = score if judged else np.nan
            finding.aside, finding.sign, finding.standing = aside, strongest, episode.standing
            alarm |= score >= 1.0

        group.weariness *= 1.0 - _WEARINESS_FADING
        group.calm, group.hot = 0 if alarm else group.calm + 1, group.hot + alarm
        if group.hot and group.calm >= _BRIEF:
            if group.hot <= _BRIEF:
                others = _WEARINESS_PER_CHANNEL * (len(columns) - 1)
                group.weariness += min(others, _MOST_WEARINESS_A_BLIP)
            group.hot = 0
