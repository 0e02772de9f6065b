"""OPUAD as the thesis gives it (Jin, 2019, equations 3.41 to 3.52). It depends on the units.

Its prototypes start equal, and its update treats equal prototypes alike, so they stay equal. The
least-squares solution of equation 3.41 is then one step that they all take, and one is kept here.
"""

import math

import numpy as np

from agent.blocks import Floats
from agent.compiled import kernel
from agent.detecting.detector import Detector, Frame
from agent.records import Records, layout

WINDOW, SHORT_WINDOW = 400, 10
TOLERANCE = 0.05
# The thesis leaves these three to the user. This is the deviate of a likelihood of 0.999.
_LIMIT = 3.09
_PROBATION = 100
_NO_DENSITY = 100.0
_OUT_OF_RANGE = 2.0

_MEMORY = layout(
    seen="i8", prototype="f8", bandwidth="f8", low="f8", high="f8", losses=("f8", WINDOW)
)


class PublishedOpuad(Detector):
    """It learns from the stream alone, and gives no score during its probation."""

    name = setting = "opuad-published"
    MEMORY = _MEMORY

    def score(self, frame: Frame) -> Floats:
        scores = np.empty(frame.raw.shape)
        _score(self.memory, frame.signals.samples, scores)
        return scores


@kernel
def _score(memory: Records, samples: Records, scores: Floats) -> None:
    for t in range(len(samples)):
        for i in range(len(memory)):
            known, sample = memory[i], samples[t, i]
            value = sample.value
            scores[t, i] = 0.0 if known.seen >= _PROBATION else np.nan
            if sample.age or value != value:
                continue
            if known.seen == 0:
                known.prototype = known.low = known.high = value
                known.bandwidth = abs(value) / 10 if value else 1.0
            apart = (value - known.prototype) / known.bandwidth
            density = math.exp(-0.5 * apart * apart) / (known.bandwidth * math.sqrt(2 * math.pi))
            known.losses[known.seen % WINDOW] = -math.log(density) if density else _NO_DENSITY
            known.seen += 1
            known.prototype += (value - known.prototype) * math.exp(-0.25 * apart**2) / known.seen

            room = TOLERANCE * (known.high - known.low)
            outside = room > 0.0 and not known.low - room <= value <= known.high + room
            known.low, known.high = min(known.low, value), max(known.high, value)
            if known.seen > _PROBATION:
                losses, recent = known.losses[: min(known.seen, WINDOW)], 0.0
                for back in range(1, SHORT_WINDOW + 1):
                    recent += known.losses[(known.seen - back) % WINDOW] / SHORT_WINDOW
                spread = losses.std() * math.sqrt(len(losses) / (len(losses) - 1))
                deviate = (recent - losses.mean()) / spread if spread > 1e-12 else 0.0
                scores[t, i] = _OUT_OF_RANGE if outside else max(deviate, 0.0) / _LIMIT
