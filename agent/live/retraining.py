"""When a model is trained, and from what."""

import logging
from collections.abc import Callable, Sequence
from concurrent.futures import Future
from dataclasses import dataclass

from agent.blocks import SECOND, Ints, State
from agent.config.site import Site
from agent.detecting.evidence import Evidence
from agent.errors import InputError
from agent.learning.schedule import Schedule, select_history
from agent.learning.screening import Spread
from agent.learning.training import train
from agent.live.models import Models
from agent.live.references import fingerprint, stored_references
from agent.storage.directory import StateDirectory
from agent.storage.ticks import recent

log = logging.getLogger(__name__)

_FIRST_RETRY = 2 * SECOND
_LAST_RETRY = 3600 * SECOND


@dataclass(frozen=True)
class Request:
    """Train on the references and the rounds before `before`, but not the `disturbed` spans."""

    before: int
    disturbed: list[tuple[int, int]]
    previous: int


@dataclass(frozen=True)
class Attempt:
    """A stored model's version, or why there is none."""

    rows: dict[str, int]
    version: int | None = None
    refusal: str | None = None
    workers: int = 0


def retrain(site: Site, request: Request, spread: Spread) -> Attempt:
    """What the coordinator does. Scoring sees nothing of it until it is whole and stored."""
    directory = StateDirectory(site.state_dir)
    names = [group.name for group in site.groups]
    live = recent(directory.ticks, request.before, names, site.detection.history)
    references, history = stored_references(site, directory.references), {}
    for group in site.groups:
        working = [block[~group.in_maintenance(block.times)] for block in live.pop(group.name)]
        history[group.name] = select_history(
            references.pop(group.name),
            list(filter(len, working)),
            request.disturbed,
            site.detection,
        )
    rows = {group: sum(map(len, blocks)) for group, blocks in history.items()}
    models = Models(directory)
    try:
        model = train(history, site.detection, previous=models.get(request.previous), spread=spread)
    except InputError as error:
        return Attempt(rows, refusal=str(error))
    version = max([0, *models.stored.numbers()]) + 1
    models.stored.save(version, model.state())
    return Attempt(rows, version)


class Retraining:
    """Asks for one training at a time: when a schedule is due, or the references have changed."""

    def __init__(self, site: Site, submit: Callable[[Request], Future[Attempt]]) -> None:
        self.schedules = {group.name: Schedule(site.detection) for group in site.groups}
        self.wanted = False
        self.refusal: str | None = None
        self._submit = submit
        self._inputs, self._trained_inputs = fingerprint(site), ""
        self._referenced = any(group.reference for group in site.groups)
        self._flight: Future[Attempt] | None = None
        self._meanwhile: list[tuple[str, Ints]] = []  # ticks that the running training has not seen
        self._retry_at, self._retry_after = 0, _FIRST_RETRY

    @property
    def running(self) -> bool:
        return self._flight is not None

    @property
    def references_unlearnt(self) -> bool:
        return self._referenced and self._inputs != self._trained_inputs

    def advance(self, evidence: Sequence[Evidence]) -> None:
        self._meanwhile += [(part.group, part.times) for part in evidence]
        if self._flight is None:
            self._catch_up()

    def start_if_due(self, request: Callable[[], Request], now: int) -> None:
        if self._flight is None and now >= self._retry_at:
            changed = self._inputs != self._trained_inputs and (
                self._referenced or self._trained_inputs
            )
            if self.wanted or changed or any(schedule.due for schedule in self.schedules.values()):
                self._flight = self._submit(request())

    def collect(self, now: int) -> Attempt | None:
        """The attempt that has just ended. Raises `InputError` if a new reference is unreadable."""
        if self._flight is None or not self._flight.done():
            return None
        flight, self._flight = self._flight, None
        error = flight.exception()
        if isinstance(error, InputError) and self.references_unlearnt:
            raise error
        if error:
            log.warning("training broke off and will be tried again: %s", error)
            self.refusal = "training broke off and will be tried again; the log says why"
            self._catch_up()
            self._retry_at = now + self._retry_after
            self._retry_after = min(2 * self._retry_after, _LAST_RETRY)
            return None
        attempt = flight.result()
        for group, rows in attempt.rows.items():
            self.schedules[group].trained(rows)
        self._catch_up()
        self.wanted, self.refusal, self._retry_after = False, attempt.refusal, _FIRST_RETRY
        self._trained_inputs = self._inputs
        return attempt

    def state(self) -> State:
        return {
            "wanted": self.wanted,
            "refusal": self.refusal,
            "inputs": self._trained_inputs,
            "schedules": {group: schedule.state() for group, schedule in self.schedules.items()},
        }

    def restore(self, state: State) -> None:
        self.wanted, self.refusal = state["wanted"], state["refusal"]
        self._trained_inputs = state["inputs"]
        for group in self.schedules.keys() & state["schedules"].keys():
            self.schedules[group].restore(state["schedules"][group])

    def _catch_up(self) -> None:
        for group, times in self._meanwhile:
            self.schedules[group].advance(times)
        self._meanwhile = []
