"""Graphs from F-tests. The weight is the causal strength."""

from itertools import combinations

import numpy as np

from agent.graphs.granger import Tests, discoveries, f_tests
from agent.graphs.learners.doubts import without_doubtful
from agent.graphs.learners.graph import Graph, Task


def bivariate(task: Task) -> Graph:
    """Each pair on its own, on the rows where both are known."""
    channels = task.values.shape[1]
    shape = channels, channels
    tests = Tests(np.zeros(shape), np.ones(shape), np.zeros(shape), np.full(shape, "", object))
    for done, pair in enumerate(combinations(range(channels), 2), 1):
        both = f_tests(task.values[:, pair], task.lags)
        for name, array in vars(tests).items():
            array[np.ix_(pair, pair)] = getattr(both, name)
        task.progress(done / (channels * (channels - 1)))
    return without_doubtful(
        _believed(tests, task.lags),
        task.values,
        jointly=False,
        progress=lambda share: task.progress((1 + share) / 2),
    )


def conditional(task: Task) -> Graph:
    """Each pair given the past of all other channels."""
    return without_doubtful(_believed(f_tests(task.values, task.lags), task.lags), task.values)


def _believed(tests: Tests, lags: int) -> Graph:
    made = (tests.note == "") & ~np.eye(len(tests.p), dtype=bool)
    selected = np.zeros_like(made)
    selected[made] = discoveries(tests.p[made])
    return Graph.of(tests.strength, selected, tests.note, lags)
