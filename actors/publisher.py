"""The agent's own topics: events from the outbox, the open incidents, the status and commands."""

import json
import logging
import time
from collections import Counter, deque

from paho.mqtt.client import Client
from pydantic import SecretStr

from actors.courier import Courier, Message
from actors.link import Link
from actors.mqtt import topic_of
from actors.subscriptions import Subscriptions
from agent.config.site import Site
from agent.incidents.events import Json
from agent.live.view import Status
from agent.storage.incidents import IncidentStore

log = logging.getLogger(__name__)

OUTLET = "mqtt"

_REFUSED_SECONDS = 5.0
_HUNG_UP_SECONDS = 60.0  # each try then costs the connection
_FAREWELL_SECONDS = 2.0


class Publisher:
    """An event leaves the outbox only when the broker has it, and in order.

    A topic that the broker refuses rests for a while, and holds up no other.
    """

    def __init__(
        self,
        site: Site,
        client_id: str,
        password: SecretStr | None,
        store: IncidentStore,
        first: Status,
    ) -> None:
        self._site, self._store = site, store
        self._events, self._status_topic = site.own_topic("events"), site.own_topic("status")
        self._open = site.own_topic("open")
        # The embedded broker also sends a new client what others have subscribed to.
        self._commands = site.own_topic("commands") if site.mqtt.commands else None
        will = self._status_topic, json.dumps(_offline(first)).encode()
        self._link = Link(site.mqtt, password, client_id, self._greet, will=will)
        self._courier = Courier(self._link)
        self._subscriptions: Subscriptions | None = None
        self._status: Json | None = None  # the latest, until it is sent
        self._status_first = False
        self._number = 0  # of the event that is on its way
        self._retained = 0  # the number of the last event that has gone to its `open` topic
        self._standing: deque[str] = deque()  # incidents to retain again
        self._passes: deque[Json] = deque(maxlen=100)  # summaries that the broker lacks
        self._numbers: dict[str, int] | None = None  # of each asset's latest summary
        self._refusals: dict[str, tuple[str, float]] = {}  # by topic: why, and when to try again

    @property
    def problems(self) -> list[str]:
        refusals = [refusal for refusal, _ in self._refusals.values()]
        commands = self._subscriptions.problem if self._subscriptions else None
        return [
            p for p in (self._link.problem, commands, *refusals, *self._courier.shortfalls) if p
        ]

    @property
    def drops(self) -> Counter[str]:
        return self._courier.drops

    def turn(self, seconds: float) -> list[tuple[bytes, bool]]:
        """Send what waits. Returns the commands that came, each with whether it was retained."""
        commands = [
            (bytes(m.payload), m.retain)
            for m in self._link.poll(seconds)
            if topic_of(m) == self._commands
        ]
        if outcome := self._courier.outcome():
            self._settle(*outcome)
        if self._link.client and self._subscriptions:
            self._subscriptions.renew()
            # No status says that the agent is up before it can hear commands.
            ready = self._courier.idle and self._subscriptions.answered
            if ready and (message := self._next()):
                self._courier.send(message)
        return commands

    def report(self, status: Status) -> None:
        """It replaces one that has not gone out, so that no stale ones queue up."""
        self._status = dict(status)

    def summarise(self, passes: list[Json]) -> None:
        """Send the summaries that are new. After a start, that is the latest alone."""
        if self._numbers is None:
            self._passes.extend(passes[-1:])
        else:
            self._passes.extend(p for p in passes if p["number"] > self._numbers.get(p["asset"], 0))
        self._numbers = {summary["asset"]: summary["number"] for summary in passes}

    def close(self, last: Status) -> None:
        """Say `offline`, with the final counts that the will lacks."""
        self._status = _offline(last)
        deadline = time.monotonic() + _FAREWELL_SECONDS
        while self._link.client and time.monotonic() < deadline:
            if self._courier.outcome() and self._status is None:
                break
            if self._courier.idle:
                self._courier.send(Message(self._status_topic, self._status, retain=True))
                self._status = None
            self._link.poll(0.05)
        self._link.close()

    def _greet(self, client: Client) -> None:
        filters = [self._commands] if self._commands else []
        offer = self._link.offer
        self._subscriptions = Subscriptions(client, offer, filters, keep_retain_flag=True)
        # A broker that restarted may have forgotten them. Unsent ones are in the outbox.
        unsent = {event["id"] for _, event in self._store.unsent(OUTLET, -1)}
        standing = reversed(self._store.incidents(-1, open_only=True))
        self._standing = deque(event["id"] for event in standing if event["id"] not in unsent)

    def _next(self) -> Message | None:
        """The status and the events take turns, so that neither starves on a slow link."""
        self._status_first = not self._status_first
        if self._status_first:
            return self._next_status() or self._next_event()
        return self._next_event() or self._next_status()

    def _next_status(self) -> Message | None:
        if self._status is None or not self._is_due(self._status_topic):
            return None
        status, self._status = self._status, None
        return Message(self._status_topic, status, retain=True)

    def _next_event(self) -> Message | None:
        retaining = self._is_due(self._open) and self._courier.offer.retain
        while retaining and self._standing:
            if stored := self._store.incident(self._standing.popleft()):
                return self._retain(stored["events"][-1])
        for number, event in self._store.unsent(OUTLET, 1) if self._is_due(self._events) else ():
            self._number = number
            if retaining and self._retained != self._number:
                self._retained = self._number
                return self._retain(event)
            return Message(self._events, event)
        if self._passes and self._is_due(topic := self._site.own_topic("passes")):
            return Message(topic, self._passes[0], retain=True)
        return None

    def _retain(self, event: Json) -> Message:
        document = None if event["state"] == "closed" else event
        return Message(f"{self._open}/{event['id']}", document, retain=True)

    def _is_due(self, topic: str) -> bool:
        return topic not in self._refusals or time.monotonic() >= self._refusals[topic][1]

    def _settle(self, message: Message, refusal: str | None) -> None:
        topic = self._open if message.topic.startswith(self._open) else message.topic
        if refusal is None:
            self._refusals.pop(topic, None)
            if topic == self._events:
                self._store.mark_sent(OUTLET, self._number)
            elif self._passes and message.document is self._passes[0]:
                self._passes.popleft()
            return
        problem = (
            f"the broker refuses to publish under {topic} ({refusal}): allow it in the broker's "
            "access rules"
        )
        if topic not in self._refusals:
            log.error("%s", problem)
        pause = _REFUSED_SECONDS if self._link.client else _HUNG_UP_SECONDS
        self._refusals[topic] = problem, time.monotonic() + pause


def _offline(status: Status) -> Json:
    """Without the groups, since a will holds at most 64 kB."""
    return {**status, "state": "offline", "groups": {}}
