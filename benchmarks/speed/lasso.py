"""The lasso of every channel on the past of all, beside scikit-learn, celer and skglm.

Each solver starts from the same rows, so those that use a Gram matrix pay for it, in single
precision as training does. All run on one thread, at the loosest of their tolerances that still
reaches the best objective found. celer and skglm share nothing between targets, so they are timed
on a twentieth of them and scaled.
"""

from collections.abc import Callable
from functools import partial

import numpy as np
from threadpoolctl import threadpool_limits

from agent.blocks import Floats
from agent.graphs.lagged import lagged, standardise
from agent.graphs.solvers import solve
from benchmarks.speed.engine import quickest
from benchmarks.speed.rows import Row

CHANNELS, LAGS, ROWS = 500, 4, 2000
PENALTY = 0.05
SAME_OBJECTIVE = 1e-6
TOLERANCES = (1e-2, 1e-3, 1e-4, 1e-5, 1e-6, 1e-8)
SAMPLE = 20

Solver = Callable[[Floats, Floats, float], Floats]
"""From inputs, targets and a tolerance to coefficients (targets, inputs)."""


def ours(inputs: Floats, targets: Floats, tolerance: float) -> Floats:
    single = inputs.astype(np.float32)
    moments = targets.T.astype(np.float32) @ single
    return _solved("shotgun", single.T @ single, moments, inputs, targets, tolerance)


def scikit_learn(inputs: Floats, targets: Floats, tolerance: float) -> Floats:
    from sklearn.linear_model import Lasso

    single = inputs.astype(np.float32)
    gram = (single.T @ single).astype(np.float64)
    lasso = Lasso(PENALTY, fit_intercept=False, precompute=gram, tol=tolerance)
    return lasso.set_params(copy_X=False).fit(inputs, targets, check_input=False).coef_


def celer(inputs: Floats, targets: Floats, tolerance: float) -> Floats:
    from celer import Lasso

    lasso = Lasso(PENALTY, fit_intercept=False, tol=tolerance)
    return np.array([lasso.fit(inputs, target).coef_.copy() for target in targets.T])


def skglm(inputs: Floats, targets: Floats, tolerance: float) -> Floats:
    from skglm import Lasso

    lasso = Lasso(PENALTY, fit_intercept=False, tol=tolerance)
    return np.array([lasso.fit(inputs, target).coef_.copy() for target in targets.T])


def problem() -> tuple[Floats, Floats]:
    """A seeded autoregression in which each channel reads itself and three others at some lag."""
    random = np.random.default_rng(0)
    sources = random.integers(CHANNELS, size=(CHANNELS, 3))
    delays = random.integers(1, LAGS + 1, size=sources.shape)
    gains = random.choice([-0.25, 0.25], size=sources.shape)
    values = random.normal(size=(ROWS + LAGS + 100, CHANNELS))
    for t in range(LAGS, len(values)):
        values[t] += 0.4 * values[t - 1] + (gains * values[t - delays, sources]).sum(axis=1)
    past, present = lagged(standardise(values[100:]), LAGS)
    return np.asfortranarray(past.reshape(ROWS, -1)), np.asfortranarray(present)


def objective(inputs: Floats, targets: Floats, coefficients: Floats) -> float:
    residuals = targets - inputs @ coefficients.T
    return float((residuals**2).sum() / (2 * ROWS) + PENALTY * np.abs(coefficients).sum())


def seconds(solver: Solver, inputs: Floats, targets: Floats, best: Floats) -> float:
    """The shortest of a few runs that reach the objective of the coefficients `best`."""
    good = objective(inputs, targets, best) * (1 + SAME_OBJECTIVE)
    for tolerance in TOLERANCES:
        if objective(inputs, targets, solver(inputs, targets, tolerance)) <= good:
            return quickest(partial(solver, inputs, targets, tolerance))
    raise RuntimeError(f"{solver} did not reach the objective")


def measure() -> list[Row]:
    inputs, targets = problem()
    with threadpool_limits(1):
        best = ours(inputs, targets, 1e-10)
        sample = inputs, targets[:, ::SAMPLE], best[::SAMPLE]
        mine = seconds(ours, inputs, targets, best)
        peers = {
            "scikit-learn": seconds(scikit_learn, inputs, targets, best),
            "celer": SAMPLE * seconds(celer, *sample),
            "skglm": SAMPLE * seconds(skglm, *sample),
        }
        shared = inputs.T @ inputs, targets.T @ inputs
        shotgun, scd = (
            seconds(partial(_solved, name, *shared), inputs, targets, best)
            for name in ("shotgun", "scd")
        )
    fastest = min(peers, key=peers.__getitem__)
    work = f"Lasso by Shotgun, {CHANNELS} targets, {LAGS} lags, {ROWS:,} rows"
    rates = [CHANNELS / spent for spent in (mine, peers[fastest], shotgun, scd)]
    return [
        Row(work, *rates[:2], "targets/s", f"{fastest}, the fastest of three", 3),
        Row("The same from the Gram matrix", *rates[2:], "targets/s", "`scd`", 2),
    ]


def _solved(solver, gram, moments, inputs, _targets, tolerance):
    penalty = PENALTY * len(inputs)
    return solve(gram, moments, penalty, solver=solver, tolerance=tolerance).coefficients
