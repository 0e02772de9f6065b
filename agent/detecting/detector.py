"""What every detector is. `registry` lists them."""

from dataclasses import dataclass
from typing import Any, ClassVar

import numpy as np

from agent.blocks import Channel, Flags, Floats, Ints, State
from agent.config.detection import Detection
from agent.detecting.evidence import Symptom
from agent.models.mechanisms import Mechanisms
from agent.models.predictor import Prediction
from agent.models.roles import Role
from agent.models.signals import Signals
from agent.records import Records, from_state, layout, rearranged, to_state


@dataclass(frozen=True)
class Frame:
    """Consecutive ticks of the channels that are to be scored, all of which may be learnt from.

    The first channels are the targets of `mechanisms`, in their order. Any others are new.
    """

    channels: tuple[Channel, ...]
    step: int
    rarity: float  # a channel may raise one false alarm in this many ticks
    signals: Signals  # `signals.fresh()` is their values (ticks, channels), NaN where none came
    raw: Floats  # the same before counters and angles became increments
    mechanisms: Mechanisms | None = None  # None before the first model
    prediction: Prediction | None = None  # in calibration, by equations fitted to other ticks


class Detector:
    """Scores one group's channels. However the ticks are cut into frames, the scores are the same.

    A subclass has a `name` and a `score`. If it keeps one record of `MEMORY` for each channel in
    `self.memory`, this class sees to new channels, checkpoints and new models.
    """

    name: ClassVar[str]
    version: ClassVar[int] = 1
    """Raise it when stored state changes its meaning. State of another version is not loaded."""
    setting: ClassVar[str | None] = None
    """The entry of `detection.detectors` that turns it on. None: it always runs."""
    symptom: ClassVar[Symptom] = Symptom.RANGE
    """What its alarm says about a channel, for the diagnosis."""
    roles: ClassVar[tuple[Role, ...]] = tuple(role for role in Role if role != Role.SET)
    """Its scores of other channels are ignored."""
    anywhere: ClassVar[bool] = False
    """Whether its scores also count in a mode, or at a setpoint, that was never seen before."""
    modelless: ClassVar[bool] = False
    """Whether `score` never reads the prediction, so that it can run beside those that do."""
    joint: ClassVar[bool] = False
    """Whether it is calibrated on the whole group at once, by `calibrate_jointly`."""
    by_equation: ClassVar[bool] = False
    """Whether `calibrate` gives a record for each equation."""
    MEMORY: ClassVar[np.dtype[np.void]] = layout(unused="?")

    def __init__(self, settings: Detection) -> None:
        self.settings = settings
        self.memory: Records = np.zeros(0, self.MEMORY)

    def score(self, frame: Frame) -> Floats:
        """(ticks, channels), where 1 is the alarm level and NaN says nothing. Then learn."""
        raise NotImplementedError

    def calibrate(self, history: Frame) -> Records | None:
        """Records to keep in the model, from normal data of some of the group's channels.

        There is one for each channel, unless they have a field "target". That field and "source"
        hold numbers of the mechanisms' columns. A retraining may keep a channel's records.
        """
        return None

    def calibrate_jointly(self, history: Frame) -> State:
        """In place of `calibrate`, and without mechanisms."""
        raise NotImplementedError

    def adopt(self, calibration: State | None, recent: Frame, disturbed: Flags) -> None:
        """Take up a new model. It has `calibration`, unless it was trained without this detector.

        `recent` has been scored already, under the model before. The history of the channels
        that are `disturbed` may hold their fault.
        """

    def rearrange(self, order: Ints) -> None:
        """Each channel is now the one that was at `order`. At -1 it starts afresh."""
        self.memory = rearranged(self.memory, order)

    def state(self) -> State:
        return {"memory": to_state(self.memory)}

    def restore(self, state: State, same_model: bool) -> None:
        """`adopt` has been called. Without `same_model`, it will be called again."""
        self.memory = from_state(self.MEMORY, state["memory"])

    def _calibrated(self, calibration: State | None) -> tuple[Any, Any]:
        """For a calibration of `MEMORY` records: the memory that it covers, and those records."""
        records = from_state(self.MEMORY, calibration) if calibration else self.memory[:0]
        return self.memory[: len(records)], records
