"""The diagnosis stage: the diagnosis under the right model, and its way back to a checkpoint."""

import logging
from collections.abc import Callable, Sequence

from agent.blocks import State
from agent.detecting.evidence import Evidence
from agent.diagnosing.diagnosis import Diagnosis, Outcome
from agent.engine.barriers import NO_MODEL
from agent.engine.models import Models
from agent.engine.scope import Scope

log = logging.getLogger(__name__)


class DiagnosisStage:
    """`recall` gives the latest checkpoint. Without it, a failure of the diagnosis is raised."""

    def __init__(
        self, scope: Scope, models: Models, recall: Callable[[], State | None] | None
    ) -> None:
        self._scope, self._models, self._recall = scope, models, recall
        self._start(recall() if recall else None)

    def take(self, evidence: Sequence[Evidence], version: int) -> Outcome | None:
        """None if the diagnosis failed on this evidence, and has gone back to its checkpoint."""
        self._adopt(version)
        try:
            return self.diagnosis.take(evidence)
        except Exception:  # replaying this evidence would fail again, for ever
            if self._recall is None:
                raise
            log.exception("diagnosis failed; it goes on from its last checkpoint")
            self._start(self._recall())
            return None

    def state(self) -> State:
        return {"version": self.version, "state": self.diagnosis.state()}

    def _start(self, saved: State | None) -> None:
        self.diagnosis = Diagnosis(self._scope.settings, self._scope.groups, self._scope.asset)
        self.version, self.restored = NO_MODEL, saved is not None
        if saved is not None:
            try:
                self._adopt(saved["version"])
                self.diagnosis.restore(saved["state"])
            except Exception as error:  # it would be just as unreadable at the next try
                log.warning("the diagnosis checkpoint is damaged (%r): starting afresh", error)
                self._start(None)

    def _adopt(self, version: int) -> None:
        if version != self.version and (model := self._models.get(version)):
            self.diagnosis.adopt(model)
        self.version = version
