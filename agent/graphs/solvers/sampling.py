"""The solvers that sample rows: subgradient descent, Langevin dynamics and averaged shards.

Each pass proposes a running mean of the iterates, and the best proposal is kept. Subgradient steps
never land on zero, so a proposal is first rid of the coefficients that are better off there.
"""

import math
from collections.abc import Iterator
from itertools import count, islice

import numpy as np

from agent.blocks import Floats, Ints
from agent.compiled import kernel
from agent.graphs.solvers.cholesky import subtract
from agent.graphs.solvers.solution import Solution

GAP = 0.02
DECAY = 0.55
MOST_ROW_VISITS = 1_000_000
PATIENCE = 30
LANGEVIN_BATCH = 8
SHARDS = 4


def sample_rows(
    solver: str,
    gram: Floats,
    moments: Floats,
    penalties: Floats,
    beta: Floats,
    rows: tuple[Floats, Floats],
    sweeps: int,
    seed: int,
) -> Solution:
    """Improve `beta` (targets, inputs) in place, one target after another."""
    inputs = np.require(rows[0], np.float64, ["C", "W"])
    barred = np.isinf(penalties) | (gram.diagonal() <= 0)
    beta[barred] = 0
    # No single row can then throw the coefficients further out than they were.
    step = 1 / (inputs**2).sum(axis=1).max(initial=1e-300)
    passes = min(sweeps, max(MOST_ROW_VISITS // max(len(inputs), 1), 5))
    objective, converged = np.empty(len(beta)), np.zeros(len(beta), np.bool_)
    for t in range(len(beta)):
        target = np.array(rows[1][:, t], np.float64)
        penalty, free = np.where(barred[t], 0, penalties[t]), (~barred[t]).astype(np.float64)
        power = float(target @ target) / max(len(target), 1)
        random = np.random.default_rng(seed)
        proposals = _proposals(solver, inputs, target, penalty, free, beta[t].copy(), step, random)
        best, bound, marks = np.inf, 0.0, []
        for done, proposal in enumerate(islice(proposals, passes + 1)):
            pull = moments[t] - gram @ proposal
            explained = proposal @ moments[t]
            unexplained = power - explained - proposal @ pull
            # The residual, shrunk until it is feasible for the dual, bounds the optimum below.
            over = free * np.abs(pull) > penalty
            shrink = (penalty[over] / np.abs(pull[over])).min(initial=1.0)
            bound = max(bound, shrink * (power - explained) - shrink**2 * unexplained / 2)
            _prune(gram, penalty, proposal, pull)
            loss = (power - proposal @ (moments[t] + pull)) / 2 + penalty @ np.abs(proposal)
            if loss < best:
                best, beta[t] = loss, proposal
            marks.append(best)
            # That bound is loose at a noisy point, so it also counts if the later half of the
            # passes has gained next to nothing, and the walk has not strayed from the best.
            level = done > PATIENCE and marks[done // 2] < best * (1 + GAP / 20)
            if best <= bound * (1 + GAP) or (level and loss < best * (1 + GAP / 4)):
                converged[t] = True
                break
        objective[t] = best - power / 2
    return Solution(beta, objective, converged)


def _proposals(
    solver: str,
    inputs: Floats,
    target: Floats,
    penalty: Floats,
    free: Floats,
    beta: Floats,
    step: float,
    random: np.random.Generator,
) -> Iterator[Floats]:
    """The start, then one proposal per pass over the rows, without end."""

    def walk(start: Floats, order: Ints, batch: int, rate: float, heat: float) -> Floats:
        noise = random.normal(0, heat, (-(-len(order) // batch) if heat else 0, len(beta)))
        return _walk(inputs, target, penalty, free, start, order, batch, rate, noise)

    yield beta.copy()
    shards = np.array_split(random.permutation(len(target)), min(SHARDS, len(target)))
    mean = beta.copy()
    for passes in count(1):
        # The steps' sum has no bound, and that of their squares has one.
        rate = step / (1 + passes / 30) ** DECAY
        if solver == "sgd":
            latest = walk(beta, random.permutation(len(target)), 1, 2 * rate, 0)
        elif solver == "sgld":
            # The first pass samples the posterior. Cooling then draws the chain to its mode.
            temperature = np.mean((target - inputs @ beta) ** 2) / len(target) / passes**2
            rate *= LANGEVIN_BATCH
            heat = math.sqrt(2 * rate * temperature)
            latest = walk(beta, random.permutation(len(target)), LANGEVIN_BATCH, rate, heat)
        else:
            ends = np.tile(beta, (len(shards), 1))
            means = [
                walk(end, random.permutation(shard), 1, 2 * rate, 0)
                for end, shard in zip(ends, shards, strict=True)
            ]
            beta, latest = ends.mean(axis=0), np.mean(means, axis=0)
        # Mostly the last quarter of the passes: enough to calm the noise, and the start is gone.
        mean += (latest - mean) * 4 / (passes + 3)
        yield mean.copy()


@kernel
def _walk(
    inputs: Floats,
    target: Floats,
    penalty: Floats,
    free: Floats,
    beta: Floats,
    order: Ints,
    batch: int,
    rate: float,
    noise: Floats,
) -> Floats:
    """Step `beta` in place through the rows in `order`. Returns the mean of its iterates."""
    size, steps = len(beta), (len(order) + batch - 1) // batch
    mean, slope = np.zeros(size), np.empty(size)
    for step in range(steps):
        for j in range(size):
            slope[j] = penalty[j] * np.sign(beta[j])
        picked = order[step * batch : (step + 1) * batch]
        for row in picked:
            residual = target[row]
            for j in range(size):
                residual -= inputs[row, j] * beta[j]
            subtract(slope, residual / len(picked), inputs[row])
        if len(noise):
            subtract(slope, 1.0 / rate, noise[step])
        for j in range(size):
            beta[j] -= rate * slope[j] * free[j]
        subtract(mean, -1.0 / steps, beta)
    return mean


@kernel
def _prune(gram: Floats, penalty: Floats, beta: Floats, pull: Floats) -> None:
    for j in range(len(beta)):
        if beta[j] != 0.0 and (beta[j] * gram[j, j] + pull[j]) * np.sign(beta[j]) <= penalty[j]:
            subtract(pull, -beta[j], gram[j])
            beta[j] = 0.0
