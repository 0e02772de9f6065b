"""Delivering events to the webhook: in order, at least once, from the outbox."""

import time
from urllib.parse import urlsplit

from agent.blocks import SECOND
from agent.config.console import Webhook
from agent.console.alerts import LIFETIME, alerts, notification, silence, silence_notification
from agent.console.exchange import NoAnswer, exchange, read_token
from agent.console.outlet import ANSWER_SECONDS, BAD_CONTENT, Outlet
from agent.incidents.events import Json
from agent.storage.incidents import IncidentStore

WEBHOOK_OUTLET = "webhook"

_RENEWAL_SECONDS = LIFETIME / SECOND / 5


class WebhookSender(Outlet):
    def __init__(
        self, settings: Webhook, site: str, store: IncidentStore, console_url: str
    ) -> None:
        super().__init__(WEBHOOK_OUTLET, "the webhook", store)
        self._settings, self._site, self._console_url = settings, site, console_url
        self._to_alertmanager = urlsplit(settings.url).path.rstrip("/").endswith("/api/v2/alerts")
        self._next_renewal = 0.0
        self._token()  # a bad file is refused at the start, not at the first incident

    def _turn(self) -> None:
        super()._turn()
        if self._to_alertmanager and time.monotonic() >= self._next_renewal:
            for event in self._store.incidents(-1, open_only=True):
                if not (self._stopping.is_set() or event["shelved_until"]):
                    self._send(event)
            for group, since in self._told_silent.items():
                self._send_silence(group, since, False)
            self._next_renewal = time.monotonic() + _RENEWAL_SECONDS

    def _send(self, event: Json) -> None:
        history = (self._store.incident(event["id"]) or {"events": []})["events"]
        before = [e["severity"] for e in history if e["revision"] < event["revision"]][-1:]
        shape = alerts if self._to_alertmanager else notification
        body = shape(self._site, self._console_url, event, before, time.time_ns())
        self._post(body)

    def _send_silence(self, group: str, since: int, ended: bool) -> None:
        alert = silence(self._site, self._console_url, group, since, ended, time.time_ns())
        self._post([alert] if self._to_alertmanager else silence_notification(alert, ended))

    def _post(self, body: object) -> None:
        status, _ = exchange(self._settings.url, self._token(), ANSWER_SECONDS, body)
        if status in BAD_CONTENT:
            self._count_refusal(status)
        elif not 200 <= status < 300:
            raise NoAnswer(f"it answers HTTP {status}")

    def _token(self) -> str | None:
        """Read each time, so that it can be replaced while the agent runs."""
        return read_token(self._settings.token_file) if self._settings.token_file else None
