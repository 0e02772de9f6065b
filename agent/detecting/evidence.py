"""What a group tells the diagnosis about each of its channels at each tick."""

from dataclasses import dataclass, replace
from enum import IntEnum
from itertools import compress

import numpy as np

from agent.blocks import Ints
from agent.models.mechanisms import Form
from agent.records import Records, layout, record


class Symptom(IntEnum):
    """What an alarm says about a channel. Detectors may share one. The numbers are stored."""

    RESIDUAL = 0  # its equations miss it
    RANGE = 2  # it is where it should not be
    SEASON = 3
    LINK = 4  # it follows another channel otherwise than it did
    STATE = 5  # it is in a state that it should not be in
    STUCK = 6  # from here on, its sensor is dead
    SILENT = 7
    LOOP = 8


FINDING = layout(
    value="f8",  # as the detectors read it; NaN where none came
    expected="f8",  # what it would read without a fault; NaN without an equation
    band="f4",  # how far from that a normal value may be
    residuals=("f4", len(Form)),  # of each of its equations, in their present spreads
    score="f4",  # 1 is the alarm level; NaN while the channel is being learnt
    aside="f4",  # the highest score of a symptom other than its residuals,
    sign="i1",  # and which symptom that is
    mode="i1",  # among its own
    familiar="?",  # the history has seen this mode, and its commands at these values
    steady="?",  # and no transient has widened its spread
    unlearnt="?",  # a training would now give it a better mechanism, or its first
    standing="?",  # it has been rebased, and its old behaviour has not returned
    unproven="?",  # since its last alarm it has not been seen healthy in the same conditions
)
NOTHING = record(
    FINDING, familiar=True, steady=True,
    **dict.fromkeys(("value", "expected", "band", "residuals", "score"), np.nan),
)  # fmt: skip


@dataclass(frozen=True)
class Evidence:
    """Consecutive ticks of one group."""

    group: str
    channels: tuple[str, ...]
    step: int
    times: Ints  # (ticks,)
    findings: Records  # (ticks, channels) of FINDING
    notices: tuple[str, ...] = ()  # what the user should be told once, other than incidents

    @property
    def novel(self) -> list[str]:
        """The channels whose ticks the model may have something to learn from."""
        return list(compress(self.channels, self.findings["unlearnt"].any(axis=0)))

    def __len__(self) -> int:
        return len(self.times)

    def __getitem__(self, ticks: slice) -> "Evidence":
        notices = () if ticks.start else self.notices
        return replace(
            self, times=self.times[ticks], findings=self.findings[ticks], notices=notices
        )
