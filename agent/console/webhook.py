"""Delivering events to the webhook: in order, at least once, from the outbox."""

import logging
import sqlite3
import threading
import time
from typing import Self
from urllib.parse import urlsplit

from agent.blocks import SECOND
from agent.config.console import Webhook
from agent.console.alerts import LIFETIME, alerts, notification
from agent.console.exchange import NoAnswer, exchange, read_token
from agent.errors import InputError
from agent.incidents.events import Json
from agent.storage.incidents import IncidentStore

log = logging.getLogger(__name__)

WEBHOOK_OUTLET = "webhook"

_REFUSED = "events refused by the webhook"
_POLL_SECONDS, _LONGEST_PAUSE_SECONDS, _ANSWER_SECONDS = 0.25, 30, 10
_RENEWAL_SECONDS = LIFETIME / SECOND / 5
_BAD_CONTENT = (400, 413, 422)  # sent again, the event would hold up the others for ever


class WebhookSender:
    """It has a thread of its own, so a slow receiver delays nothing else."""

    def __init__(
        self, settings: Webhook, site: str, store: IncidentStore, console_url: str
    ) -> None:
        self._settings, self._site, self._store = settings, site, store
        self._console_url = console_url
        self._to_alertmanager = urlsplit(settings.url).path.rstrip("/").endswith("/api/v2/alerts")
        self._stopping = threading.Event()
        self._thread = threading.Thread(target=self._run, name="webhook", daemon=True)
        self._next_renewal = 0.0
        self._token()  # a bad file is refused at the start, not at the first incident
        self.problem: str | None = None
        self.drops = {_REFUSED: 0}

    def __enter__(self) -> Self:
        self._thread.start()
        return self

    def __exit__(self, *_: object) -> None:
        self._stopping.set()
        self._thread.join(_ANSWER_SECONDS + 1)

    def _run(self) -> None:
        pause = _POLL_SECONDS
        while not self._stopping.wait(pause):
            try:
                self._turn()
            except (InputError, sqlite3.Error) as error:
                problem = f"events wait for the webhook: {error}"
                if problem != self.problem:
                    log.warning("%s", problem)
                self.problem, pause = problem, min(2 * pause, _LONGEST_PAUSE_SECONDS)
            else:
                self.problem, pause = None, _POLL_SECONDS

    def _turn(self) -> None:
        while not self._stopping.is_set() and (unsent := self._store.unsent(WEBHOOK_OUTLET, 1)):
            [(number, event)] = unsent
            self._send(event)
            self._store.mark_sent(WEBHOOK_OUTLET, number)
        if self._to_alertmanager and time.monotonic() >= self._next_renewal:
            for event in self._store.incidents(-1, open_only=True):
                if not (self._stopping.is_set() or event["shelved_until"]):
                    self._send(event)
            self._next_renewal = time.monotonic() + _RENEWAL_SECONDS

    def _send(self, event: Json) -> None:
        history = (self._store.incident(event["id"]) or {"events": []})["events"]
        before = [e["severity"] for e in history if e["revision"] < event["revision"]][-1:]
        shape = alerts if self._to_alertmanager else notification
        body = shape(self._site, self._console_url, event, before, time.time_ns())
        status, _ = exchange(self._settings.url, self._token(), _ANSWER_SECONDS, body)
        if status in _BAD_CONTENT:
            self.drops[_REFUSED] += 1
            log.error("the webhook refused an event of %s with HTTP %d", event["id"], status)
        elif not 200 <= status < 300:
            raise NoAnswer(f"it answers HTTP {status}")

    def _token(self) -> str | None:
        """Read each time, so that it can be replaced while the agent runs."""
        return read_token(self._settings.token_file) if self._settings.token_file else None
