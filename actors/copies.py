"""Sending arrays between actors so that they arrive writable."""

import pickle
from typing import Any

from ray import cloudpickle


class Copy:
    """Send one in place of `content`, and the receiver gets `content` itself, as its own copy.

    Ray would hand over read-only arrays, for which numba compiles every kernel a second time.
    """

    def __init__(self, content: object) -> None:
        self._packed = cloudpickle.dumps(content, protocol=4)  # 5 would keep them read-only

    def __reduce__(self) -> tuple[Any, tuple[bytes]]:
        return pickle.loads, (self._packed,)
