"""For each target, a partner with which it is mutually Granger-causal all through the history."""

from collections.abc import Mapping

import numpy as np

from agent.detecting.granger import PAIR, WINDOW, MutualTests
from agent.detecting.signals import Signals
from agent.graphs.stationarity import differences_needed
from agent.records import Records

# With two lags, chance gives an F this large in one window of a thousand.
_SIGNIFICANT = 7.5
# A limit this far below the weakest normal window is not reached by chance.
_SAFETY = 0.2
_MOST_ADF_TICKS = 2000


def mutual_pairs(signals: Signals, partners: Mapping[int, int]) -> Records:
    """Those of the proposed `partners` (by column) that pass. The rest could only cry wolf."""
    if len(signals) < 3 * WINDOW:
        return np.zeros(0, PAIR)
    series = signals.fresh()[-_MOST_ADF_TICKS:]
    needed = {c: differences_needed(series[:, c]) for c in {*partners, *partners.values()}}
    proposed = [
        (channel, partner, (needed[channel], needed[partner]), 0, 0)
        for channel, partner in partners.items()
        if needed[channel] is not None and needed[partner] is not None
    ]
    pairs = np.array(proposed, PAIR)
    if not len(pairs):
        return pairs
    statistics = MutualTests(pairs, 0).statistics(signals)[WINDOW:]
    kept = np.isfinite(statistics).all(axis=2).mean(axis=0) > 0.5
    pairs, statistics = pairs[kept], statistics[:, kept]
    weakest = np.nanmin(statistics, axis=0)
    pairs["usual"], pairs["least"] = np.nanmedian(statistics, axis=0), _SAFETY * weakest
    return pairs[(pairs["usual"] > _SIGNIFICANT).all(axis=1) & (weakest[:, 1] > _SIGNIFICANT)]
