"""Hard limits: the `low` and `high` that an engineer has given a channel."""

import numpy as np

from agent.blocks import Channel, Floats
from agent.config.knowledge import facts_of_each
from agent.detecting.detector import Detector, Frame
from agent.models.roles import Role

_BREACH = 2.0


class HardLimits(Detector):
    """They hold from the first sample on, in every mode, and are never learnt away."""

    name, roles, anywhere = "limits", tuple(Role), True
    _channels: tuple[Channel, ...] = ()
    _limits = np.zeros((2, 0))

    def score(self, frame: Frame) -> Floats:
        if frame.channels is not self._channels:
            facts = facts_of_each(frame.channels, self.settings.channels)
            self._channels = frame.channels
            self._limits = np.array([[f.low for f in facts], [f.high for f in facts]], np.float64)
        if np.isnan(self._limits).all():
            return np.full(frame.raw.shape, np.nan)
        low, high = self._limits
        came = frame.signals.samples["age"] == 0
        return np.where(came & ((frame.raw < low) | (frame.raw > high)), _BREACH, np.nan)
