"""The spread of each equation's error in the present state: its mode, and how fast it moves."""

import numpy as np

from agent.blocks import Ints, Singles
from agent.compiled import kernel
from agent.models.mechanisms import MOST_FILTERS, NEW_MODE
from agent.records import Records

STEADY_VARIANCE = 4.0
"""Running is steady while no equation's variance is more than this times the typical one."""


def commands_of(conditions: Records) -> tuple[Ints, Ints]:
    """The columns that are anyone's command, and each column's own as places among those, or -1."""
    own = conditions["commands"]
    commands = np.unique(own[own >= 0]).astype(np.int64)
    return commands, np.where(own >= 0, np.searchsorted(commands, own), -1)


@kernel
def fill_spreads(
    equations: Records,
    commanded: Ints,
    transients: Singles,
    residuals: Records,
    situations: Records,
) -> None:
    squares, scales = np.zeros(MOST_FILTERS + 1, np.float32), transients.shape[2]
    for t in range(len(residuals)):
        for c in range(situations.shape[1]):
            situations[t, c].steady = situations[t, c].familiar
        previous, moved = -1, False
        for e in range(len(equations)):
            row, residual = equations[e], residuals[t, e]
            target = np.uint32(row.target)
            if row.target != previous:
                previous, moved = row.target, commanded[target, 0] >= 0
                for f in range(scales * moved):
                    squares[f] = 0.0
                for i in range(commanded.shape[1] * moved):
                    for f in range(scales * (commanded[target, i] >= 0)):
                        squares[f] += transients[t, commanded[target, i], f]
            situation = situations[t, target]
            mode = situation.mode if situation.familiar else NEW_MODE
            variance = row.variance[mode]
            variance += row.activity * min(residual.activity, row.most_activity)
            for f in range(scales * moved):
                variance += row.transient[f] * squares[f]
            situation.steady &= variance <= STEADY_VARIANCE * row.typical[mode]
            residual.spread = np.sqrt(variance)
