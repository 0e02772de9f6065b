"""The agent's own topics: events from the outbox, the open incidents, the status and commands."""

import json
import logging
import time
from collections import deque

from paho.mqtt.client import Client, MQTTMessageInfo
from paho.mqtt.reasoncodes import ReasonCode
from pydantic import SecretStr

from actors.link import Link, topic_of
from actors.mqtt import subscribe
from agent.config.site import Site
from agent.incidents.events import Json
from agent.live.view import Status
from agent.storage.incidents import IncidentStore

log = logging.getLogger(__name__)

OUTLET = "mqtt"

_EVENTS_AT_ONCE = 8
_REFUSED_SECONDS = 5.0
_FAREWELL_SECONDS = 2.0


class Publisher:
    """An event leaves the outbox only when the broker has acknowledged it, and in order."""

    def __init__(
        self,
        site: Site,
        client_id: str,
        password: SecretStr | None,
        store: IncidentStore,
        first: Status,
    ) -> None:
        self._site, self._store = site, store
        # The embedded broker also sends a new client what others have subscribed to.
        self._commands = site.own_topic("commands") if site.mqtt.commands else None
        will = site.own_topic("status"), _offline(first)
        self._link = Link(site.mqtt, password, client_id, self._greet, will=will)
        self._flight: deque[tuple[int, MQTTMessageInfo]] = deque()
        self._status: MQTTMessageInfo | None = None
        self._refusal: str | None = None
        self._retry_at = 0.0

    @property
    def problem(self) -> str | None:
        return self._link.problem or self._refusal

    def turn(self, seconds: float) -> list[tuple[bytes, bool]]:
        """Send what waits. Returns the commands that came, each with whether it was retained."""
        commands = [
            (bytes(m.payload), m.retain)
            for m in self._link.poll(seconds)
            if topic_of(m) == self._commands
        ]
        client = self._link.client
        if client is None:
            return commands
        while self._flight and _confirmed(self._flight[0][1]):
            self._store.mark_sent(OUTLET, self._flight.popleft()[0])
        if not self._flight and time.monotonic() >= self._retry_at:
            for number, event in self._store.unsent(OUTLET, _EVENTS_AT_ONCE):
                # A broker acknowledges in order, so the event's receipt covers both.
                self._retain(client, event)
                sent = client.publish(self._site.own_topic("events"), json.dumps(event), qos=1)
                self._flight.append((number, sent))
        return commands

    def report(self, status: Status) -> None:
        """Skipped while the last one is unconfirmed, so that no stale ones queue up."""
        if self._link.client and (self._status is None or _confirmed(self._status)):
            self._status = self._publish_status(self._link.client, json.dumps(status).encode())

    def close(self, last: Status) -> None:
        """Say `offline`, with the final counts that the will lacks."""
        if self._link.client:
            sent = self._publish_status(self._link.client, _offline(last))
            deadline = time.monotonic() + _FAREWELL_SECONDS
            while self._link.client and not _confirmed(sent) and time.monotonic() < deadline:
                self._link.poll(0.05)
        self._link.close()

    def _greet(self, client: Client) -> None:
        self._flight.clear()
        self._status = None
        client.on_publish = lambda _client, _data, _mid, reason, _more: self._answered(reason)
        if self._commands:
            subscribe(client, [self._commands], keep_retain_flag=True)
        # A broker that restarted may have forgotten them. Unsent ones are in the outbox.
        unsent = {event["id"] for _, event in self._store.unsent(OUTLET, -1)}
        for event in reversed(self._store.incidents(-1, open_only=True)):
            if event["id"] not in unsent:
                self._retain(client, event)

    def _answered(self, reason: ReasonCode) -> None:
        """Only MQTT 5 says when a broker's access rules refuse a message."""
        if reason.is_failure:
            refusal = f"the broker refuses to publish under {self._site.prefix}: {reason}"
            if refusal != self._refusal:
                log.error("%s; events wait in the outbox", refusal)
            self._flight.clear()
            self._refusal, self._retry_at = refusal, time.monotonic() + _REFUSED_SECONDS
        elif time.monotonic() > self._retry_at + _REFUSED_SECONDS:
            self._refusal = None

    def _retain(self, client: Client, event: Json) -> None:
        payload = "" if event["state"] == "closed" else json.dumps(event)
        client.publish(f"{self._site.own_topic('open')}/{event['id']}", payload, qos=1, retain=True)

    def _publish_status(self, client: Client, payload: bytes) -> MQTTMessageInfo:
        return client.publish(self._site.own_topic("status"), payload, qos=1, retain=True)


def _confirmed(sent: MQTTMessageInfo) -> bool:
    return not sent.rc and sent.is_published()


def _offline(status: Status) -> bytes:
    """Without the groups, since a will holds at most 64 kB."""
    return json.dumps({**status, "state": "offline", "groups": {}}).encode()
