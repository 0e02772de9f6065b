"""The gateway's side of the broker: subscribe, hand over what comes, and acknowledge it."""

import time
from functools import partial

from paho.mqtt.client import Client
from pydantic import SecretStr

from actors.link import Link
from actors.mqtt import refused_subscription, topic_of
from actors.subscriptions import Subscriptions
from agent.config.site import Site
from agent.errors import InputError
from agent.live.gateway import Gateway
from agent.topics import without_contained

_ROUND_SECONDS = 0.025  # longer ones cost less for each tick, and add to the latency
_AT_MOST_ONCE = (
    "the broker delivers telemetry only at QoS 0, so what comes while the agent is away is "
    "lost: allow QoS 1"
)


class Listener:
    """`proven` says that the subscriptions have been granted before."""

    def __init__(
        self,
        site: Site,
        client_id: str,
        password: SecretStr | None,
        gateway: Gateway,
        *,
        proven: bool = False,
    ) -> None:
        self._gateway, self._proven = gateway, proven
        self._filters = without_contained(site.topics)
        self._link = Link(
            site.mqtt, password, client_id, self._greet, persistent=True, proven=proven
        )
        self._subscriptions: Subscriptions | None = None
        self._next_round = 0.0

    @property
    def subscribed(self) -> bool:
        return bool(self._link.client and self._subscriptions and self._subscriptions.answered)

    @property
    def problem(self) -> str | None:
        if self._link.problem or self._subscriptions is None:
            return self._link.problem
        at_most_once = _AT_MOST_ONCE if self._subscriptions.at_most_once else None
        return self._subscriptions.problem or at_most_once

    def turn(self) -> None:
        """Raises `InputError` for a refusal at the first start, which is a mistake of the site."""
        link, gateway = self._link, self._gateway
        received = link.poll(max(0.001, self._next_round - time.monotonic()))
        if (subscriptions := self._subscriptions) is None:
            return
        if received:
            messages = [
                (topic_of(message), bytes(message.payload), message.retain)
                for message in received
                if not subscriptions.is_copy(message)
            ]
            gateway.receive(messages, time.time_ns(), partial(link.acknowledge, received))
        if not self._proven and self.subscribed:
            if subscriptions.refused:
                raise InputError(refused_subscription(subscriptions.refused))
            self._proven = True
        if (clock := time.monotonic()) >= self._next_round:
            self._next_round = clock + _ROUND_SECONDS
            if link.answers() and link.client:
                subscriptions.renew()
                gateway.advance(time.time_ns())
                for topic, payload in gateway.requests(time.time_ns()):
                    link.client.publish(topic, payload)

    def close(self) -> None:
        self._link.close()

    def _greet(self, client: Client) -> None:
        gateway = self._gateway
        for dropped in set(gateway.topics) - set(self._filters):
            client.unsubscribe(dropped)
        kept = [name for name in gateway.topics if name in self._filters]
        gateway.topics = list(dict.fromkeys([*kept, *self._filters]))
        self._subscriptions = Subscriptions(
            client, self._link.offer, gateway.topics, keep_retain_flag=False
        )
        gateway.connected(time.time_ns())
