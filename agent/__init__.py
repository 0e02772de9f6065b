"""causewatch: learn how telemetry channels drive each other, and name the one at fault.

The names below are the whole public interface. Any other module may change in any release.
"""

from importlib import import_module
from typing import TYPE_CHECKING

from agent.errors import InputError

if TYPE_CHECKING:
    from agent.api import Model, Reading, Scan, Watcher, fit, scan

__all__ = ["InputError", "Model", "Reading", "Scan", "Watcher", "fit", "scan"]


def __getattr__(name: str) -> object:
    # The engine takes a second to load, which `causewatch --help` should not wait for.
    if name in __all__:
        return getattr(import_module("agent.api"), name)
    raise AttributeError(f"module 'agent' has no attribute {name!r}")
