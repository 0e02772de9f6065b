"""The lasso for many targets that share one Gram matrix."""

from typing import get_args

import numpy as np

from agent.blocks import Floats
from agent.config.detection import SolverName
from agent.errors import InputError
from agent.graphs.solvers.coordinates import descend, units_of
from agent.graphs.solvers.sampling import sample_rows
from agent.graphs.solvers.solution import Solution

__all__ = ["SOLVERS", "Solution", "check_solver", "solve"]

SOLVERS: tuple[str, ...] = get_args(SolverName)


def check_solver(solver: str) -> None:
    if solver not in SOLVERS:
        raise InputError(f"unknown solver {solver!r}: choose one of {', '.join(SOLVERS)}")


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
    """Minimise, for each target t, b'Gb / 2 - moments[t]'b + sum(penalties[t] * |b|).

    For inputs X (n, p) and targets Y (n, targets), `gram` is X'X / n and `moments` is Y'X / n.
    `penalties` broadcasts to (targets, p), and an infinite one bars its input. The solvers that
    sample rows (sgd, sgld, psgd) also need `rows` = (X, Y).

    shotgun and scd converge when no optimality condition is off by more than `tolerance` times
    the target's largest moment; the others when the duality gap is under 2% or the objective has
    levelled off. None makes more than `sweeps` passes. A target's result does not depend on which
    others are solved with it.

    >>> solve(np.eye(2), np.array([[1.0, 0.2]]), 0.25).coefficients
    array([[0.75, 0.  ]])
    """
    check_solver(solver)
    gram, moments = (np.require(array, np.float64, ["C", "W"]) for array in (gram, moments))
    beta = np.zeros(moments.shape) if start is None else np.array(start, np.float64, order="C")
    if moments.ndim != 2 or gram.shape != (moments.shape[1],) * 2 or beta.shape != moments.shape:
        raise InputError("gram must be (inputs, inputs), and moments and start (targets, inputs)")
    try:
        penalties = np.array(np.broadcast_to(penalties, moments.shape), np.float64, order="C")
    except ValueError as error:
        raise InputError("penalties must be numbers that broadcast to (targets, inputs)") from error
    if not (np.isfinite(gram.sum() + moments.sum() + beta.sum()) and (penalties >= 0).all()):
        raise InputError("gram, moments and start must be finite, and penalties 0 or more")

    if solver not in ("shotgun", "scd"):
        if rows is None or [part.shape for part in rows] != [
            (len(rows[0]), size) for size in moments.shape[::-1]
        ]:
            raise InputError(f"{solver} needs rows=(inputs (n, p), targets (n, targets))")
        return sample_rows(solver, gram, moments, penalties, beta, rows, sweeps, seed)

    units = units_of(gram.diagonal())
    objective, converged = np.empty(len(beta)), np.empty(len(beta), np.bool_)
    for t in range(len(beta)):
        objective[t], converged[t] = descend(
            gram, units, moments[t], penalties[t], beta[t],
            solver == "shotgun", float(tolerance), sweeps, seed,
        )  # fmt: skip
    return Solution(beta, objective, converged & np.isfinite(objective))
