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
    streak="i8",  # alarms in a row
    peak="f8",  # of the residual score in it
    habit="f8",  # what brief residual alarms of the past have added to the alarm level
    standing="?",
    excused=("u1", _SIGNS),  # signs that were showing when it was rebased, and still are
    quiet=("i8", _SIGNS),  # ticks since each sign last showed
    restored="i8",  # ticks for which a standing channel has behaved as it used to
)
LULL = 50
"""Calm ticks that end a disturbance."""
_BRIEF = 30
_HABIT_FADING = 2e-4
# When the old behaviour returns, the rebased equations object at once and the old ones need a
# few ticks to agree. An alarm on a standing channel waits for that.
_STANDING_DELAY = 10


@kernel
def weigh(
    episodes: Records, columns: Ints, signs: Floats, former: Floats, findings: Records
) -> None:
    """Fill in the scores of `findings` from `signs` (signs, ticks, columns).

    `former` (ticks, columns) scores each standing channel by the equations that it had before.
    """
    for t in range(len(findings)):
        for i in range(len(columns)):
            episode, finding = episodes[columns[i]], findings[t, i]
            judged, unchanged = False, former[t, i] < 1.0
            aside, strongest = 0.0, 0
            for sign in range(_SIGNS):
                score = signs[sign, t, i]
                judged |= score == score and sign < Sign.STUCK.value or score >= 1.0
                episode.quiet[sign] = 0 if score >= 1.0 else episode.quiet[sign] + 1
                episode.excused[sign] &= episode.quiet[sign] < LULL
                if episode.excused[sign]:
                    unchanged &= not score >= 1.0
                elif sign != Sign.RESIDUAL.value and score > aside:
                    aside, strongest = score, sign
            residual = signs[Sign.RESIDUAL.value, t, i]
            residual = residual if residual == residual else 0.0
            score = max(residual / (1.0 + episode.habit), aside)

            if episode.standing:
                episode.restored = episode.restored + 1 if unchanged else 0
                episode.streak = episode.streak + 1 if score >= 1.0 and not unchanged else 0
                if episode.streak < _STANDING_DELAY:
                    score = min(score, 0.99)
            episode.habit *= 1.0 - _HABIT_FADING
            episode.calm = 0 if score >= 1.0 else episode.calm + 1
            if episode.age or score >= 1.0:
                episode.age, episode.hot = episode.age + 1, episode.hot + (score >= 1.0)
                episode.peak = max(episode.peak, residual)
            if episode.age and episode.calm >= LULL:
                if episode.hot <= _BRIEF:
                    episode.habit = max(episode.habit, episode.peak - 1.0)
                episode.age, episode.hot, episode.peak = 0, 0, 0.0
            finding.score = score if judged else np.nan
            finding.aside, finding.sign, finding.standing = aside, strongest, episode.standing
