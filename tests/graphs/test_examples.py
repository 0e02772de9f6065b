import doctest
from importlib import import_module

import pytest


@pytest.mark.parametrize(
    "module", ["granger", "stationarity", "solvers", "learners", "streaming", "comparison"]
)
def test_docstring_examples_run(module):
    result = doctest.testmod(import_module(f"agent.graphs.{module}"))
    assert result.attempted
    assert not result.failed
