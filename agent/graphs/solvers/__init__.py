"""The lasso for many targets that share one Gram matrix."""

from dataclasses import dataclass

import numpy as np

from agent.blocks import Flags, Floats
from agent.errors import InputError
from agent.graphs.solvers.coordinates import descend

SOLVERS = ("shotgun", "scd")


@dataclass(frozen=True)
class Solution:
    """What a solver reached."""

    coefficients: Floats  # (targets, inputs)
    objective: Floats  # (targets,)
    converged: Flags  # (targets,)


def solve(
    gram: Floats,
    moments: Floats,
    penalties: Floats | float,
    start: Floats | None = None,
    *,
    solver: str = "shotgun",
    tolerance: float = 1e-8,
    sweeps: int = 2000,
    seed: int = 0,
    rows: tuple[Floats, Floats] | None = None,
) -> Solution:
    """Minimise, for each target t, b'Gb / 2 - moments[t]'b + sum(penalties[t] * |b|)."""
    if solver not in SOLVERS:
        raise InputError(f"unknown solver {solver!r}: choose one of {', '.join(SOLVERS)}")
    gram, moments = (np.require(array, np.float64, "CW") for array in (gram, moments))
    penalties = np.array(np.broadcast_to(penalties, moments.shape), np.float64, order="C")
    beta = np.zeros(moments.shape) if start is None else np.array(start, np.float64, order="C")
    spread = np.sqrt(np.maximum(gram.diagonal(), 0))
    units = np.divide(1, spread, out=np.zeros(len(gram)), where=spread > 0)
    objective, converged = np.empty(len(beta)), np.empty(len(beta), np.bool_)
    for t in range(len(beta)):
        objective[t], converged[t] = descend(
            gram, units, moments[t], penalties[t], beta[t],
            solver == "shotgun", float(tolerance), sweeps, seed,
        )  # fmt: skip
    return Solution(beta, objective, converged)
