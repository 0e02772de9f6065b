"""Plain arrays as the detectors read them."""

import numpy as np

from agent.blocks import SECOND, Channel
from agent.detecting.detector import Frame
from agent.models.signals import Conditioner, skipped_steps


def signals(values):
    times = np.arange(len(values)) * SECOND
    skipped = skipped_steps(times, None, SECOND, 5)
    return Conditioner(values.shape[1]).condition(times, skipped, values)


def frame(values):
    channels = tuple(Channel("g", f"c{c}") for c in range(values.shape[1]))
    return Frame(channels, SECOND, 2000.0, signals(values), values)
