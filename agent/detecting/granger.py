"""Sliding-window Granger tests on channels that drove each other in normal data.

If X still drives Y but Y no longer drives X, then X has stopped responding, and is at fault. So
each channel is scored by the loss of its partner's influence on it. Where both directions are
lost, both score alike and no higher than the alarm level, and their other evidence decides.
"""

import numpy as np

from agent.blocks import Flags, Floats, State
from agent.detecting.signals import GAP, Signals
from agent.graphs.sliding import SlidingGranger
from agent.records import Records, layout

LAG, WINDOW = 2, 100
PAIR = layout(
    channel="i8",
    partner="i8",
    differences=("i8", 2),  # that make each of the two stationary
    usual=("f8", 2),  # F for the channel driving its partner, then for the reverse
    least=("f8", 2),  # an F below this is a lost influence
)


class MutualTests:
    """Watches `pairs` among the first `channels` columns."""

    def __init__(self, pairs: Records, channels: int) -> None:
        self._pairs, self._channels = pairs, channels
        self._columns = np.column_stack([pairs["channel"], pairs["partner"]]).ravel()
        self._before = np.full((2, len(self._columns)), np.nan)
        self._tests = SlidingGranger(np.arange(len(self._columns)).reshape(-1, 2), LAG, WINDOW)

    def statistics(self, signals: Signals) -> Floats:
        """F (ticks, pairs, 2), in the order of `usual`; NaN where the test cannot tell."""
        samples, breaks = signals.samples[:, self._columns], signals.skipped == GAP
        values = np.where(samples["age"] == 0, samples["value"], np.nan)
        for order, before in enumerate(self._before):
            changes = _differences(values, before, breaks)
            before[:] = values[-1]
            values = np.where(self._pairs["differences"].ravel() > order, changes, values)
        return self._tests.update(values, breaks)

    def score(self, signals: Signals) -> Floats:
        scores = np.zeros((len(signals), self._channels))
        if len(self._pairs):
            usual, least = self._pairs["usual"], self._pairs["least"]
            fallen = np.log(usual / np.maximum(self.statistics(signals), 0.1))
            loss = np.nan_to_num(np.maximum(fallen / np.log(usual / least), 0)) ** 2
            outward, inward = loss[..., 0], loss[..., 1]
            scores[:, self._pairs["channel"]] = np.where(outward < 1, inward, np.minimum(inward, 1))
        return scores

    def state(self) -> State:
        return {"before": self._before.copy(), "tests": self._tests.state()}

    def restore(self, state: State) -> None:
        self._before[...] = state["before"]
        self._tests.restore(state["tests"])


def _differences(values: Floats, before: Floats, breaks: Flags) -> Floats:
    changes = np.diff(values, axis=0, prepend=before[None])
    changes[breaks] = np.nan
    return changes
