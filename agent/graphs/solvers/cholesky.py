"""A Cholesky factor for the small systems inside kernels, where LAPACK's call cost would dominate.

The factor is the upper triangle of the leading `size` rows and columns of a larger buffer.
"""

import math

from agent.blocks import Floats
from agent.compiled import kernel


@kernel
def subtract(row: Floats, factor: float, other: Floats) -> None:
    """row -= factor * other. On its own, so that the compiler turns it into vector code."""
    for i in range(len(row)):
        row[i] -= factor * other[i]


@kernel
def factorise(matrix: Floats, size: int, floor: float) -> None:
    """Overwrite `matrix` with its factor. No squared pivot falls below `floor`."""
    for i in range(size):
        pivot = math.sqrt(max(matrix[i, i], floor))
        matrix[i, i] = pivot
        for j in range(i + 1, size):
            matrix[i, j] /= pivot
        for j in range(i + 1, size):
            subtract(matrix[j, j:size], matrix[i, j], matrix[i, j:size])


@kernel
def substitute(factor: Floats, size: int, vector: Floats) -> None:
    """Overwrite `vector` with the solution of the factorised system."""
    for i in range(size):
        vector[i] /= factor[i, i]
        subtract(vector[i + 1 : size], vector[i], factor[i, i + 1 : size])
    for i in range(size - 1, -1, -1):
        rest = vector[i]
        for j in range(i + 1, size):
            rest -= factor[i, j] * vector[j]
        vector[i] = rest / factor[i, i]


@kernel
def remove(factor: Floats, size: int, place: int) -> None:
    """Take one variable out by Givens rotations, in quadratic time instead of cubic."""
    for i in range(size):
        for j in range(max(place, i - 1), size - 1):
            factor[i, j] = factor[i, j + 1]
    for i in range(place, size - 1):
        length = math.hypot(factor[i, i], factor[i + 1, i])
        cosine, sine = factor[i, i] / length, factor[i + 1, i] / length
        for j in range(i, size - 1):
            upper, lower = factor[i, j], factor[i + 1, j]
            factor[i, j] = cosine * upper + sine * lower
            factor[i + 1, j] = cosine * lower - sine * upper
