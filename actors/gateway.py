"""The gateway actor: the broker's messages in, the journal of ticks out."""

import threading
import time
from contextlib import closing

from pydantic import SecretStr

from actors.listener import Listener
from actors.process import start_actor
from agent.config.site import Site
from agent.live.gateway import Gateway
from agent.live.status import IntakeStatus
from agent.storage.directory import StateDirectory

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
            with closing(Listener(site, client_id, password, gateway, proven=proven)) as listener:
                self._listen(gateway, listener)
            gateway.checkpoint(time.time_ns())

    def status(self) -> tuple[IntakeStatus | None, str | None]:
        """None until the subscriptions are in place; and what is wrong with the link."""
        return self._status, self._problem

    def stop(self) -> None:
        self._stopping.set()

    def _listen(self, gateway: Gateway, listener: Listener) -> None:
        next_status = 0.0
        while not self._stopping.is_set():
            listener.turn()
            if (clock := time.monotonic()) >= next_status:
                next_status = clock + _STATUS_SECONDS
                self._problem = listener.problem
                self._status = gateway.status() if listener.subscribed else self._status
