"""Shotgun, and stochastic coordinate descent as its case of one coordinate at a time.

Both run on a working set: the inputs in use and those that most want to join. Coordinate steps
find the signs quickly but crawl along the valleys that collinear inputs make, so a Newton step on
the inputs in use follows whenever the sweeps have cost as much as it will.

Throughout, `pull` is minus the gradient of the quadratic part.
"""

import math

import numpy as np

from agent.blocks import Floats, Ints
from agent.compiled import kernel
from agent.graphs.solvers.cholesky import factorise, remove, substitute, subtract

# Keeps the Newton system solvable when inputs repeat. It damps the step and leaves the optimum.
RIDGE = 1e-11
NEWCOMERS = 12


def units_of(power: Floats) -> Floats:
    """One over the root of a Gram matrix's diagonal, and 0 for an input without spread."""
    return 1 / np.sqrt(np.where(power > 0, power, np.inf))


@kernel
def violation(coefficient: float, pull: float, penalty: float) -> float:
    """How far one coordinate is from its optimality condition."""
    if coefficient == 0.0:
        return max(abs(pull) - penalty, 0.0)
    return abs(pull - math.copysign(penalty, coefficient))


@kernel
def safe_width(gram: Floats) -> int:
    """How many coordinates may move at once: their number over the spectral radius."""
    size = len(gram)
    # Signed like one column, the start is far from orthogonal to a cluster of similar inputs.
    vector, image = np.empty(size), np.empty(size)
    for j in range(size):
        vector[j] = math.copysign(1.0 / math.sqrt(size), gram[0, j])
    radius = 1.0
    for _ in range(3):
        for j in range(size):
            image[j] = 0.0
        for j in range(size):
            subtract(image, vector[j], gram[j])
        power = 0.0
        for j in range(size):
            power += image[j] * image[j]
        radius = max(math.sqrt(power), 1.0)
        for j in range(size):
            vector[j] = image[j] / radius
    return max(int(size / radius), 1)


@kernel
def volley(
    gram: Floats, penalty: Floats, beta: Floats, pull: Floats, picked: Ints, moves: Floats
) -> bool:
    """Move the `picked` coordinates at once, from one gradient, unless the objective rises."""
    change = 0.0
    for i in range(len(picked)):
        j = picked[i]
        aim = beta[j] + pull[j]
        new = math.copysign(max(abs(aim) - penalty[j], 0.0), aim)
        moves[i] = new - beta[j]
        change += penalty[j] * (abs(new) - abs(beta[j])) + moves[i] * (0.5 * moves[i] - pull[j])
        for earlier in range(i):
            change += moves[i] * moves[earlier] * gram[j, picked[earlier]]
    if change > 0.0 and len(picked) > 1:
        return False
    for i in range(len(picked)):
        if moves[i] != 0.0:
            beta[picked[i]] += moves[i]
            subtract(pull, moves[i], gram[picked[i]])
    return True


@kernel
def newton(gram: Floats, penalty: Floats, beta: Floats, pull: Floats) -> None:
    """Go to the minimum for the present signs, dropping each input that reaches zero on the way."""
    used = np.empty(len(beta), np.int64)
    # Not a literal 0, for which numba would compile each kernel below a second time.
    size = int(np.int64(0))
    for j in range(len(beta)):
        if beta[j] != 0.0:
            used[size] = j
            size += 1
    factor, step = np.empty((size, size)), np.empty(size)
    for i in range(size):
        for j in range(i, size):
            factor[i, j] = gram[used[i], used[j]]
        factor[i, i] += RIDGE
    factorise(factor, size, RIDGE)
    while size:
        for i in range(size):
            step[i] = pull[used[i]] - math.copysign(penalty[used[i]], beta[used[i]])
        substitute(factor, size, step)
        share, first = 1.0, size
        for i in range(size):
            now = beta[used[i]]
            if penalty[used[i]] > 0.0 and now * step[i] < 0.0 and -now / step[i] < share:
                share, first = -now / step[i], i
        for i in range(size):
            move = -beta[used[i]] if i == first else share * step[i]
            beta[used[i]] += move
            subtract(pull, move, gram[used[i]])
        if first == size:
            return
        remove(factor, size, first)
        size -= 1
        for i in range(first, size):
            used[i] = used[i + 1]


@kernel
def sweep_until(
    gram: Floats,
    penalty: Floats,
    beta: Floats,
    pull: Floats,
    together: bool,
    goal: float,
    sweeps: int,
    seed: int,
) -> int:
    """Solve a working set whose `gram` has a unit diagonal. Returns the sweeps that it took."""
    size = len(beta)
    width = safe_width(gram) if together else 1
    order, moves = np.empty(size, np.int64), np.empty(size)
    for j in range(size):
        order[j] = j
    random = seed
    for sweep in range(1, sweeps + 1):
        for i in range(size - 1, 0, -1):
            random = random * 6364136223846793005 + 1442695040888963407
            j = (((random >> 33) & 0x7FFFFFFF) * (i + 1)) >> 31
            order[i], order[j] = order[j], order[i]
        done = 0
        while done < size:
            if volley(gram, penalty, beta, pull, order[done : done + width], moves):
                done += width
            else:
                width = max(width // 2, 1)
        if sweep % (3 + size // 12) == 0:
            newton(gram, penalty, beta, pull)
        worst = 0.0
        for j in range(size):
            worst = max(worst, violation(beta[j], pull[j], penalty[j]))
        if worst <= goal:
            return sweep
    return sweeps


@kernel
def working_set(
    penalty: Floats, beta: Floats, pull: Floats, units: Floats, goal: float, chosen: Ints
) -> tuple[int, float]:
    """Fill `chosen` with the inputs in use and the worst violators; their count and the worst."""
    size, worst = 0, 0.0
    for j in range(len(beta)):
        if beta[j] != 0.0:
            chosen[size] = j
            size += 1
            worst = max(worst, violation(beta[j], pull[j], penalty[j]) * units[j])
    room = max(NEWCOMERS, size)
    best, found, bar = np.empty(room), 0, goal
    for j in range(len(beta)):
        excess = (abs(pull[j]) - penalty[j]) * units[j]
        if excess > bar and beta[j] == 0.0:
            found = min(found + 1, room)
            i = found - 1
            while i and best[i - 1] < excess:
                best[i], chosen[size + i] = best[i - 1], chosen[size + i - 1]
                i -= 1
            best[i], chosen[size + i] = excess, j
            worst = max(worst, excess)
            if found == room:
                bar = best[room - 1]
    return size + found, worst


@kernel
def descend(
    gram: Floats,
    units: Floats,
    moments: Floats,
    penalty: Floats,
    beta: Floats,
    together: bool,
    tolerance: float,
    sweeps: int,
    seed: int,
) -> tuple[float, bool]:
    """Solve one target in place from `beta`. Returns the objective and whether it converged."""
    inputs = len(beta)
    pull, chosen = np.empty(inputs), np.empty(inputs, np.int64)
    goal = 0.0
    for j in range(inputs):
        if penalty[j] == np.inf or units[j] == 0.0:
            beta[j] = 0.0
        else:
            goal = max(goal, tolerance * abs(moments[j]) * units[j])
    while True:
        for j in range(inputs):
            pull[j] = moments[j]
        for j in range(inputs):
            if beta[j] != 0.0:
                subtract(pull, beta[j], gram[j])
        size, worst = working_set(penalty, beta, pull, units, goal, chosen)
        if worst <= goal or sweeps <= 0 or size == 0:
            break
        part, local = np.empty((size, size)), np.empty((3, size))
        for a in range(size):
            j = chosen[a]
            local[0, a], local[1, a] = penalty[j] * units[j], beta[j] / units[j]
            local[2, a] = pull[j] * units[j]
            for b in range(size):
                part[a, b] = gram[j, chosen[b]] * units[j] * units[chosen[b]]
        near = max(0.5 * goal, 0.01 * worst)
        sweeps -= sweep_until(
            part, local[0], local[1], local[2], together, near, sweeps, seed + sweeps
        )
        for a in range(size):
            beta[chosen[a]] = local[1, a] * units[chosen[a]]
    objective = 0.0
    for j in range(inputs):
        if beta[j] != 0.0:
            objective += penalty[j] * abs(beta[j]) - 0.5 * beta[j] * (moments[j] + pull[j])
    return objective, worst <= goal
