"""A training and a scoring in miniature, so that the kernels compile while Ray is starting."""

import os
import subprocess
import sys
from collections.abc import Iterator
from contextlib import contextmanager

import numpy as np

from agent.blocks import Block
from agent.simulating.satellite import STEP, Satellite

_TICKS = 300


@contextmanager
def rehearsal() -> Iterator[None]:
    """Runs in a process of its own. Nobody waits for it: what it compiles lands in the cache."""
    with subprocess.Popen(
        [sys.executable, "-P", "-m", __name__], stderr=subprocess.DEVNULL
    ) as process:
        try:
            yield
        finally:
            process.kill()


def _rehearse() -> None:
    from agent.config.detection import Detection
    from agent.detecting.monitor import Monitor
    from agent.learning.training import train

    satellite = Satellite(seed=0)
    ticks = [satellite.tick()["attitude"] for _ in range(_TICKS)]
    values = np.array([list(tick.values()) for tick in ticks])
    block = Block(tuple(ticks[0]), STEP, STEP * np.arange(_TICKS), values)
    monitor = Monitor("attitude", Detection())
    monitor.adopt(train({"attitude": [block]}, Detection()).groups["attitude"])
    monitor.observe(block)


if __name__ == "__main__":
    os.nice(5)  # Ray gives up if its own start is slow
    _rehearse()
