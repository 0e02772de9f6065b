"""causewatch: learn how telemetry channels drive each other, and name the one at fault.

The names below are the whole public interface. Any other module may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from agent.errors import InputError

if TYPE_CHECKING:
    from agent.api import Model, Reading, Scan, Watcher, explain, fit, scan
    from agent.graphs.comparison import compare_graphs
    from agent.graphs.granger import granger_test
    from agent.graphs.learners import learn_graph
    from agent.graphs.solvers import solve
    from agent.graphs.stationarity import adf
    from agent.graphs.streaming import StreamingGGM, fit_ggm

__all__ = [
    "InputError", "Model", "Reading", "Scan", "StreamingGGM", "Watcher", "adf", "compare_graphs",
    "explain", "fit", "fit_ggm", "granger_test", "learn_graph", "scan", "solve",
]  # fmt: skip

_METHODS = {
    "compare_graphs": "comparison",
    "granger_test": "granger",
    "learn_graph": "learners",
    "solve": "solvers",
    "adf": "stationarity",
    "StreamingGGM": "streaming",
    "fit_ggm": "streaming",
}


def __getattr__(name: str) -> object:
    # The engine takes a second to load, which `causewatch --help` should not wait for.
    if name not in __all__:
        raise AttributeError(f"module 'agent' has no attribute {name!r}")
    module = f"graphs.{_METHODS[name]}" if name in _METHODS else "api"
    return getattr(import_module(f"agent.{module}"), name)
