"""One group's ticks to verdicts and events, retraining on event time as the live agent does."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from threadpoolctl import threadpool_limits

from agent.blocks import Block, joined, newest
from agent.config.detection import Detection
from agent.detecting.monitor import Monitor
from agent.diagnosing.diagnosis import Diagnosis, Outcome
from agent.errors import InputError
from agent.learning.schedule import Schedule, select_history
from agent.learning.training import train
from agent.models.site import SiteModel

GROUP = "table"


@dataclass(frozen=True)
class Normal:
    """Reference data and the model learnt from it, which many engines may share."""

    blocks: Sequence[Block] = field(default_factory=tuple)
    model: SiteModel | None = None

    @classmethod
    def learn(cls, blocks: Sequence[Block], settings: Detection) -> "Normal":
        kept = select_history(blocks, (), (), settings)
        return cls(kept, _train(kept, settings, None))

    @property
    def step(self) -> int | None:
        return self.blocks[-1].step if self.blocks else None


class Engine:
    """The monitor, the diagnosis and the coordinator of a site with one group, in one thread."""

    def __init__(self, settings: Detection, normal: Normal) -> None:
        self.model: SiteModel | None = None
        self.refusal: str | None = None  # why the latest training gave no model
        self._settings, self._reference = settings, normal.blocks
        self._monitor, self._diagnosis = Monitor(GROUP, settings), Diagnosis(settings)
        self._schedule = Schedule(settings)
        self._history: list[Block] = []
        self._unpruned = 0
        if normal.model:
            self._adopt(normal.model)
            self._schedule.trained(sum(map(len, normal.blocks)))

    def feed(self, block: Block) -> Outcome:
        """The outcome has one verdict for each tick."""
        outcome = Outcome()
        while len(block):
            if self._schedule.due:
                self._retrain()
            ticks = self._schedule.ticks_until_due(block.times)
            part, block = block[:ticks], block[ticks:]
            found = self._diagnosis.take([self._monitor.observe(part)])
            outcome.events.extend(found.events)
            outcome.exhibits.update(found.exhibits)
            outcome.verdicts.extend(found.verdicts)
            self._schedule.advance(part.times)
            self._keep(part)
        return outcome

    def _keep(self, block: Block) -> None:
        self._history.append(block)
        self._unpruned += len(block)
        if self._unpruned > self._settings.history // 10:
            self._history, self._unpruned = newest(self._history, self._settings.history), 0

    def _retrain(self) -> None:
        recent = joined(newest(self._history, self._settings.history))
        history = select_history(
            self._reference, recent, self._diagnosis.disturbed(), self._settings
        )
        try:
            self._adopt(_train(history, self._settings, self.model))
            self.refusal = None
        except InputError as error:
            self.refusal = str(error)
        self._schedule.trained(sum(map(len, history)))

    def _adopt(self, model: SiteModel) -> None:
        self.model = model
        self._monitor.adopt(model.groups[GROUP])
        self._diagnosis.adopt(model)


def _train(history: Sequence[Block], settings: Detection, previous: SiteModel | None) -> SiteModel:
    # As on the live agent's workers: more threads would add in another order, and gain little.
    with threadpool_limits(1):
        return train({GROUP: history}, settings, previous=previous)
