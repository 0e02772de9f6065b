"""The group lasso by alternating directions (ADMM), for all targets at once.

One eigendecomposition of the Gram matrix serves every target, penalty and step length, and each
step solves the quadratic part exactly, so collinear inputs do not slow it as they slow block
coordinate descent. Only between sources that are near copies does it creep, so a target that is
slow to converge also gets Newton steps on the groups in use.
"""

import numpy as np
from numpy.typing import NDArray
from scipy.linalg import block_diag

from agent.blocks import Floats
from agent.graphs.solvers.solution import Solution

STEPS_PER_CHECK = 10
OVER_RELAXATION = 1.6
STEPS_PER_POLISH = 100
NEWTON_STEPS, HALVINGS = 30, 20
RIDGE = 1e-12


def shrink_groups(values: NDArray[np.floating], amounts: NDArray[np.floating]) -> Floats:
    """Shorten each vector along the last axis by its amount, stopping at zero."""
    length = np.sqrt(np.einsum("...i,...i->...", values, values))
    kept = np.maximum(length - amounts, 0) / np.maximum(length, 1e-30)
    return values * kept[..., None]


class GroupLasso:
    """For a `gram` of standardised inputs that come in consecutive groups of `size`."""

    def __init__(self, gram: Floats, size: int) -> None:
        self._gram, self._size = gram, size
        spectrum, self._basis = np.linalg.eigh(gram)
        self._spectrum = np.maximum(spectrum, 0)

    def solve(
        self,
        moments: Floats,
        penalties: Floats,
        start: Floats | None = None,
        tolerance: float = 1e-8,
        steps: int = 20_000,
    ) -> Solution:
        """Minimise b'Gb / 2 - moments[t]'b + the sum of penalties[t, g] * |b of group g|.

        `moments` and `start` are (targets, inputs), and the finite `penalties` (targets, groups).
        """
        beta = np.zeros(moments.shape) if start is None else start.copy()
        pull = moments - beta @ self._gram
        goal = tolerance * np.abs(moments).max(axis=1, initial=1e-300)
        stiffness = np.full((len(beta), 1), 0.3)
        live = np.arange(len(beta))
        for done in range(STEPS_PER_CHECK, steps + 1, STEPS_PER_CHECK):
            live = live[self._violation(moments[live], penalties[live], beta[live]) > goal[live]]
            if not len(live):
                break
            beta[live], pull[live], stiffness[live] = self._advance(
                moments[live], penalties[live], beta[live], pull[live], stiffness[live]
            )
            if done % STEPS_PER_POLISH == 0:
                for t in live:
                    self._polish(moments[t], penalties[t], beta[t].reshape(-1, self._size), goal[t])
                pull[live] = moments[live] - beta[live] @ self._gram
        objective = (beta * (beta @ self._gram / 2 - moments)).sum(axis=1)
        objective += (penalties * np.linalg.norm(self._grouped(beta), axis=2)).sum(axis=1)
        return Solution(beta, objective, self._violation(moments, penalties, beta) <= goal)

    def _advance(
        self, moments: Floats, penalties: Floats, sparse: Floats, pull: Floats, stiffness: Floats
    ) -> tuple[Floats, Floats, Floats]:
        for _ in range(STEPS_PER_CHECK):
            turned = (moments + stiffness * sparse - pull) @ self._basis
            smooth = (turned / (self._spectrum + stiffness)) @ self._basis.T
            aim = sparse + OVER_RELAXATION * (smooth - sparse) + pull / stiffness
            before = sparse
            sparse = shrink_groups(self._grouped(aim), penalties / stiffness).reshape(aim.shape)
            pull = stiffness * (aim - sparse)
        # Stiffen where the two copies disagree, and soften where they creep along together.
        apart, moved = (
            np.linalg.norm(change, axis=1, keepdims=True) + 1e-300
            for change in (smooth - sparse, sparse - before)
        )
        stiffness = stiffness * np.clip(np.sqrt(3 * apart / moved), 0.5, 2)
        return sparse, pull, np.clip(stiffness, 1e-8, 1e3)

    def _polish(self, moments: Floats, penalties: Floats, beta: Floats, goal: float) -> None:
        """Improve one target's `beta` (groups, size) in place, letting no new group in."""
        for _ in range(NEWTON_STEPS):
            used = beta.any(axis=1)
            inputs, now, penalty = used.repeat(self._size), beta[used], penalties[used]
            gram, length = self._gram[np.ix_(inputs, inputs)], np.linalg.norm(now, axis=1)
            unit, pull = now / length[:, None], moments[inputs] - gram @ now.ravel()
            downhill = pull - (penalty[:, None] * unit).ravel()
            if np.linalg.norm(downhill) <= goal / 2:
                return
            # The penalty curves across each group's direction, and not along it.
            across = np.eye(self._size) - unit[:, :, None] * unit[:, None]
            curvature = block_diag(*across * (penalty / length)[:, None, None])
            step = np.linalg.solve(gram + curvature + RIDGE * np.eye(len(gram)), downhill)
            step = step.reshape(now.shape)
            # The step ends where the first group would pass through zero, and drops that group.
            inward = -(step * unit).sum(axis=1) / length * (penalty > 0)
            share = 1 / max(inward.max(), 1)
            for _ in range(HALVINGS):
                new = (now + share * step) * (share * inward < 1 - RIDGE)[:, None]
                move = (new - now).ravel()
                longer = np.linalg.norm(new, axis=1) - length
                if move @ (gram @ move / 2 - pull) + penalty @ longer < 0:
                    beta[used] = new
                    break
                share /= 2
            else:
                return

    def _violation(self, moments: Floats, penalties: Floats, beta: Floats) -> Floats:
        pull, grouped = self._grouped(moments - beta @ self._gram), self._grouped(beta)
        length = np.linalg.norm(grouped, axis=2)
        pull -= grouped * (penalties / np.where(length > 0, length, np.inf))[..., None]
        return (np.linalg.norm(pull, axis=2) - penalties * (length == 0)).max(axis=1, initial=0)

    def _grouped(self, array: Floats) -> Floats:
        return array.reshape(len(array), len(self._gram) // self._size, self._size)
