"""The gateway actor: the broker's messages in, the journal of ticks out."""

import threading
import time
from contextlib import closing
from functools import partial

from paho.mqtt.client import Client
from pydantic import SecretStr

from actors.link import Link, topic_of
from actors.mqtt import subscribe
from actors.process import start_actor
from agent.config.site import Site
from agent.live.gateway import Gateway
from agent.live.status import IntakeStatus
from agent.storage.directory import StateDirectory

_ROUND_SECONDS = 0.025  # longer ones cost less for each tick, and add to the latency
_STATUS_SECONDS = 0.25


class GatewayActor:
    """`run` has one thread to itself; the other methods only read what it leaves for them."""

    def __init__(self, broker: str) -> None:
        start_actor()
        self._broker = broker
        self._stopping = threading.Event()
        self._status: IntakeStatus | None = None
        self._problem: str | None = None

    def __repr__(self) -> str:
        return f"journals the telemetry from {self._broker}"

    def run(self, site: Site, client_id: str, password: SecretStr | None, proven: bool) -> None:
        """Journal telemetry until `stop`. `proven` says that the broker has let us in before."""
        with (
            StateDirectory(site.state_dir).turn_of("gateway"),
            closing(Gateway(site, time.time_ns())) as gateway,
        ):
            greet = partial(self._greet, gateway, site)
            link = Link(
                site.mqtt,
                password,
                client_id,
                greet,
                persistent=True,
                proven=proven,
            )
            with closing(link):
                self._listen(gateway, link)
            gateway.checkpoint(time.time_ns())

    def status(self) -> tuple[IntakeStatus | None, str | None]:
        """None until the subscriptions are in place; and what is wrong with the link."""
        return self._status, self._problem

    def stop(self) -> None:
        self._stopping.set()

    def _greet(self, gateway: Gateway, site: Site, client: Client) -> None:
        if dropped := set(gateway.topics) - set(site.topics):
            client.unsubscribe(list(dropped))
        gateway.topics = site.topics
        subscribe(client, gateway.topics)
        gateway.connected(time.time_ns())

    def _listen(self, gateway: Gateway, link: Link) -> None:
        next_round = next_status = 0.0
        while not self._stopping.is_set():
            if received := link.poll(max(0.001, next_round - time.monotonic())):
                messages = [(topic_of(m), bytes(m.payload), m.retain) for m in received]
                gateway.receive(messages, time.time_ns(), partial(link.acknowledge, received))
            if (clock := time.monotonic()) < next_round:
                continue
            next_round = clock + _ROUND_SECONDS
            if link.answers() and link.client:
                gateway.advance(time.time_ns())
                for topic, payload in gateway.requests(time.time_ns()):
                    link.client.publish(topic, payload)
            if clock >= next_status:
                next_status = clock + _STATUS_SECONDS
                self._problem = link.problem
                self._status = gateway.status() if link.client else self._status
