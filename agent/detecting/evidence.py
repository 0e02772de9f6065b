"""What a group tells the diagnosis about each of its channels at each tick."""

from dataclasses import dataclass, replace
from enum import IntEnum

import numpy as np

from agent.blocks import Ints
from agent.records import Records, layout


class Sign(IntEnum):
    """The ways in which a channel can look abnormal."""

    SPIKE = 0  # its equations miss it by far
    RESIDUAL = 1  # or keep missing it
    RANGE = 2  # OPUAD
    SEASON = 3
    GRANGER = 4
    GGM = 5
    STUCK = 6
    SILENT = 7
    LOOP = 8


FINDING = layout(
    value="f8",  # as the detectors read it; NaN where none came
    expected="f8",  # NaN without an equation
    # Of its lagged equation, then of its same-tick one, in their usual errors.
    residuals=("f4", 2),
    score="f4",  # 1 is the alarm level; NaN while the channel is being learnt
    aside="f4",  # the highest score of a sign other than its residuals,
    sign="i1",  # and which that is
    standing="?",  # it has been rebased, and its old behaviour has not returned
)
NOTHING = np.array((np.nan, np.nan, (np.nan, np.nan), np.nan, 0, 0, False), FINDING)


@dataclass(frozen=True)
class Evidence:
    """Consecutive ticks of one group."""

    group: str
    channels: tuple[str, ...]
    step: int
    times: Ints  # (ticks,)
    findings: Records  # (ticks, channels) of FINDING

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, ticks: slice) -> "Evidence":
        return replace(self, times=self.times[ticks], findings=self.findings[ticks])
