"""Delivering events from the outbox to one receiver: in order, and at least once."""

import logging
import sqlite3
import threading
from abc import ABC, abstractmethod
from collections.abc import Mapping
from typing import Self

from agent.errors import InputError
from agent.incidents.events import Json
from agent.storage.incidents import IncidentStore

log = logging.getLogger(__name__)

ANSWER_SECONDS = 10
BAD_CONTENT = (400, 413, 422)  # sent again, the event would hold up the others for ever

_POLL_SECONDS, _LONGEST_PAUSE_SECONDS = 0.25, 30


class Outlet(ABC):
    """It has a thread of its own, so a slow receiver delays nothing else.

    `name` is its key in the outbox, and `receiver` what messages call the other side.
    """

    def __init__(self, name: str, receiver: str, store: IncidentStore) -> None:
        self.name, self._receiver, self._store = name, receiver, store
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name=name, daemon=True)
        self._refused = f"events refused by {receiver}"
        self.silent: Mapping[str, int] = {}  # groups, each with the time of its last values
        self._told_silent: dict[str, int] = {}
        self.problem: str | None = None
        self.drops = {self._refused: 0}

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(ANSWER_SECONDS + 1)

    @abstractmethod
    def _send(self, event: Json) -> None:
        """Raises `InputError` to be called again later."""

    @abstractmethod
    def _send_silence(self, group: str, since: int, ended: bool) -> None:
        """Raises `InputError` to be called again later."""

    def _turn(self) -> None:
        while not self._stopping.is_set() and (unsent := self._store.unsent(self.name, 1)):
            [(number, event)] = unsent
            self._send(event)
            self._store.mark_sent(self.name, number)
        silent = self.silent
        for group in self._told_silent.keys() - silent.keys():
            self._send_silence(group, self._told_silent[group], True)
            del self._told_silent[group]
        for group in silent.keys() - self._told_silent.keys():
            self._send_silence(group, silent[group], False)
            self._told_silent[group] = silent[group]

    def _count_refusal(self, status: int) -> None:
        self.drops[self._refused] += 1
        log.error("%s refused an event with HTTP %d", self._receiver, status)

    def _run(self) -> None:
        pause = _POLL_SECONDS
        while not self._stopping.wait(pause):
            try:
                self._turn()
            except (InputError, sqlite3.Error) as error:
                problem = f"events wait for {self._receiver}: {error}"
                if problem != self.problem:
                    log.warning("%s", problem)
                self.problem, pause = problem, min(2 * pause, _LONGEST_PAUSE_SECONDS)
            else:
                self.problem, pause = None, _POLL_SECONDS
