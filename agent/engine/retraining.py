"""The retraining loop: when a training is asked for, and what follows if it fails."""

import logging
from collections.abc import Callable, Collection
from concurrent.futures import Future
from dataclasses import replace

from agent.blocks import SECOND, Ints, State
from agent.engine.executor import Executor
from agent.engine.schedule import Schedule
from agent.engine.scope import Scope
from agent.engine.trainer import Attempt, Request
from agent.errors import InputError

log = logging.getLogger(__name__)

_FIRST_RETRY, _LAST_RETRY = 2 * SECOND, 3600 * SECOND
_FIRST_DEADLINE = 3600 * SECOND  # doubled when it is missed, in case the site is just large


class Retraining:
    """One training at a time: when a schedule is due, on request, or when the `inputs` change.

    `inputs` is a fingerprint of the references and the settings.
    """

    def __init__(self, scope: Scope, executor: Executor, inputs: str, referenced: bool) -> None:
        self.schedules = {group: Schedule(scope.settings) for group in scope.groups}
        self.wanted = False
        self.refusal: str | None = None  # why the latest training gave no model
        self.refusals: dict[str, str] = {}  # or none to one group
        self._executor, self._referenced = executor, referenced
        self._inputs, self._trained_inputs = inputs, ""
        self._call: Future[Attempt] | None = None
        self._meanwhile: list[tuple[str, Ints, int, Collection[str]]] = []  # unseen by the training
        self._novel: dict[str, list[str]] = {}  # of the groups that it does not learn whole
        self._retry_at, self._retry_after = 0, _FIRST_RETRY
        self._started, self._deadline = 0, _FIRST_DEADLINE

    @property
    def running(self) -> bool:
        return self._call is not None

    @property
    def references_unlearnt(self) -> bool:
        return self._referenced and self._inputs != self._trained_inputs

    def advance(self, group: str, times: Ints, step: int, *, novel: Collection[str] = ()) -> None:
        self._meanwhile.append((group, times, step, novel))
        if self._call is None:
            self._catch_up()

    def start_if_due(self, request: Callable[[], Request], now: int) -> None:
        if self._call is None and now >= self._retry_at:
            changed = self.references_unlearnt or self._trained_inputs not in ("", self._inputs)
            if self.wanted or changed or any(schedule.due for schedule in self.schedules.values()):
                partial = {} if self.wanted or changed else self.schedules
                self._novel = {g: s.novel for g, s in partial.items() if s.novel is not None}
                self.wanted, self._started = False, now
                self._call = self._executor.train(replace(request(), novel=self._novel))

    def collect(self, now: int) -> Attempt | None:
        """The attempt that has just ended. Raises `InputError` if a new reference is unreadable."""
        if (call := self._call) is None:
            return None
        if call.done():
            error = call.exception()
        elif now - self._started > self._deadline:
            self._executor.restart(None)
            self._deadline, error = 2 * self._deadline, TimeoutError("it has missed its deadline")
        else:
            return None
        self._call = None
        if isinstance(error, InputError) and self.references_unlearnt:
            raise error
        if error:
            log.warning("training broke off and will be tried again: %s", error)
            self.refusal = "training broke off and will be tried again; the log says why"
            self._catch_up()
            self.wanted, self._retry_at = True, now + self._retry_after
            self._retry_after = min(2 * self._retry_after, _LAST_RETRY)
            return None
        attempt = call.result()
        for group, rows in attempt.rows.items():
            refused = attempt.version is None or group in attempt.refusals
            self.schedules[group].trained(None if group in self._novel else rows, refused=refused)
        self._catch_up()
        self.refusal, self.refusals = attempt.refusal, dict(attempt.refusals)
        self._trained_inputs, self._retry_after = self._inputs, _FIRST_RETRY
        return attempt

    def state(self) -> State:
        return {
            "wanted": self.wanted or self.running,
            "refusal": self.refusal,
            "refusals": self.refusals,
            "inputs": self._trained_inputs,
            "schedules": {group: schedule.state() for group, schedule in self.schedules.items()},
        }

    def restore(self, state: State) -> None:
        self.wanted, self.refusal = state["wanted"], state["refusal"]
        self.refusals, self._trained_inputs = state.get("refusals", {}), state["inputs"]
        for group in self.schedules.keys() & state["schedules"].keys():
            self.schedules[group].restore(state["schedules"][group])

    def _catch_up(self) -> None:
        for group, times, step, novel in self._meanwhile:
            self.schedules[group].advance(times, step, novel=novel)
        self._meanwhile = []
