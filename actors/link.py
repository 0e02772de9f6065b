"""A connection to the broker that is kept up for months, driven by its owner's loop."""

import logging
import select
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress
from dataclasses import replace

from paho.mqtt.client import Client, MQTTMessage
from pydantic import SecretStr

from actors.mqtt import Offer, Unreachable, ask_offer, connect, new_client
from agent.config.mqtt import Mqtt
from agent.errors import InputError

log = logging.getLogger(__name__)

_FIRST_RETRY_SECONDS = 0.1
_LAST_RETRY_SECONDS = 2.0
_MOST_MESSAGES = 1000
_MOST_BYTES = 8 << 20
_PING, _PUBACK = b"\xc0\x00", b"\x40\x02"  # the same in MQTT 3.1.1 and 5
_WRITE_SECONDS = 5.0
_PING_SECONDS = 0.5
_KEEPALIVE_SECONDS = 5.0
_SILENT_SECONDS = 30.0
_STABLE_SECONDS = 10.0  # a connection that ends sooner counts towards a takeover
_TAKEOVERS = 3
_LAST_TAKEOVER_SECONDS = 60.0


class Link:
    """Each connection gets a new client, so nothing queued or owed outlives the one it was for.

    `greet` runs on each new connection. A refusal before the first success is raised, as a
    mistake in the configuration. Later ones become `problem`, and are retried.
    """

    def __init__(
        self,
        settings: Mqtt,
        password: SecretStr | None,
        client_id: str,
        greet: Callable[[Client], None],
        *,
        persistent: bool = False,
        will: tuple[str, bytes] | None = None,
        proven: bool = False,
    ) -> None:
        self.client: Client | None = None
        self.offer = Offer()
        self.absent = False  # whether the last attempt to connect failed
        self._problem: str | None = None
        self.proven = proven
        self._settings, self._password, self._client_id = settings, password, client_id
        self._greet, self._persistent, self._will = greet, persistent, will
        self._inbox: list[MQTTMessage] = []
        self._retry_at, self._retry_after = 0.0, _FIRST_RETRY_SECONDS
        self._connected_at = self._heard_at = self._pinged_at = 0.0
        self._short_lived = 0  # connections in a row
        self._states_offer = True
        self._will_refused = False

    @property
    def problem(self) -> str | None:
        if self._short_lived >= _TAKEOVERS:
            return (
                f"the broker at {self._settings.address} keeps closing the connection, as it does "
                f"when another client has the id {self._client_id!r}: stop that client, or set "
                "another [mqtt] client_id"
            )
        if self.client and self._will and self._will_refused:
            return (
                f"the broker refuses a last will on {self._will[0]}, so nobody is told if the "
                "agent dies: allow it in the broker's access rules"
            )
        return self._problem

    def poll(self, seconds: float) -> list[MQTTMessage]:
        """Wait up to `seconds` for traffic, then return all that has come and never wait for more.

        A broker sends only a small window of unacknowledged messages, so waiting for a fuller
        batch would stall.
        """
        if self.client is None and time.monotonic() >= self._retry_at:
            self._connect()
        if self.client is None:
            time.sleep(seconds)
        elif self._read(self.client, 0 if self._inbox else seconds) or self._is_silent():
            self.lose()
        else:
            self._keep_alive(self.client)
        messages, self._inbox = self._inbox, []
        return messages

    def answers(self) -> bool:
        """Whether the broker has just been heard. Call it often: it pings one that is quiet.

        MQTT's own keep-alive takes half a minute to tell a cut cable from silent devices.
        """
        if self.client is None:
            return False
        now = time.monotonic()
        if now - max(self._heard_at, self._pinged_at) > _PING_SECONDS:
            self._ping()
        return now - self._heard_at < 2 * _PING_SECONDS

    def acknowledge(self, messages: list[MQTTMessage]) -> None:
        """In one write, where paho would make two system calls for each message."""
        self._write(b"".join(_PUBACK + m.mid.to_bytes(2) for m in messages if m.qos))

    def lose(self) -> None:
        """Give up the connection. Two clients with one id would take it from each other for ever,
        so each one that was short-lived makes the pause four times as long.
        """
        self._short_lived += time.monotonic() - self._connected_at < _STABLE_SECONDS
        self._drop(f"lost the connection to the broker at {self._settings.address}")
        pause = _FIRST_RETRY_SECONDS * 4 ** min(max(self._short_lived - 1, 0), 10)
        self._retry_at = time.monotonic() + min(pause, _LAST_TAKEOVER_SECONDS)
        if self._short_lived == _TAKEOVERS:
            log.error("%s", self.problem)

    def excuse_loss(self) -> None:
        """The owner's own message may have ended the last connection, so it is no takeover."""
        self._short_lived = max(0, self._short_lived - 1)

    def close(self) -> None:
        """Leave politely, so that the broker does not publish the will."""
        if self.client:
            self.client.disconnect()
            self.client = None

    def _connect(self) -> None:
        try:
            client = self._dial_with_will(self._will) if self._will else self._dial()
        except InputError as error:
            if not self.proven and not isinstance(error, Unreachable):
                raise
            self.absent, self._short_lived = True, 0
            self._drop(str(error))
            return
        if self._problem:
            log.info("connected to the broker at %s", self._settings.address)
        self.client, self._problem, self.absent, self.proven = client, None, False, True
        self._retry_after = _FIRST_RETRY_SECONDS
        self._connected_at = self._heard_at = time.monotonic()
        self._greet(client)

    def _dial(self, will: tuple[str, bytes, int, bool] | None = None) -> Client:
        client = new_client(self._settings, self._client_id, persistent=self._persistent)
        client.on_message = lambda _client, _data, message: self._inbox.append(message)
        if will:
            client.will_set(*will)
        try:
            self.offer = connect(
                client, self._settings, self._password, persistent=self._persistent
            )
        except InputError:
            if wire := client.socket():
                wire.close()
            raise
        return client

    def _dial_with_will(self, will: tuple[str, bytes]) -> Client:
        """A will must be within the offer, which is therefore found out first."""
        stated = None
        if self._states_offer:
            stated = ask_offer(self._settings, self._password, self._client_id)
        if stated is None:
            self._dial().disconnect()  # so that only the will can explain a refusal below
            self._states_offer = False
        lesser = [Offer(qos, retain) for qos in (1, 0) for retain in (True, False)]
        self._will_refused = False
        for offer in [stated] if stated else lesser:
            try:
                client = self._dial((*will, offer.qos, offer.retain))
            except InputError as error:
                if type(error) is Unreachable:
                    raise
                continue
            self.offer = replace(offer, identifiers=self.offer.identifiers)
            return client
        client, self._will_refused = self._dial(), True
        self.offer = stated or self.offer
        return client

    def _keep_alive(self, client: Client) -> None:
        """In place of paho's, which gives up on a broker whose answer waits behind a backlog."""
        now = time.monotonic()
        if now - self._connected_at > _STABLE_SECONDS:
            self._short_lived = 0
        if now - self._pinged_at > min(_KEEPALIVE_SECONDS, client.keepalive / 2 or _SILENT_SECONDS):
            self._ping()

    def _is_silent(self) -> bool:
        return self._pinged_at - self._heard_at > _SILENT_SECONDS

    def _ping(self) -> None:
        self._pinged_at = time.monotonic()
        self._write(_PING)

    def _read(self, client: Client, seconds: float) -> bool:
        """Whether the connection has failed."""
        wire = client.socket()
        if wire is None or (client.want_write() and client.loop_write()):
            return True
        inbox, size, flowing = self._inbox, 0, False
        while len(inbox) < _MOST_MESSAGES and size < _MOST_BYTES:
            # After a message the next is likely there, and reading nothing does no harm.
            if not flowing:
                decrypted = isinstance(wire, ssl.SSLSocket) and wire.pending()
                if not decrypted and not select.select([wire], [], [], seconds)[0]:
                    break
                self._heard_at = time.monotonic()
            seconds, count = 0, len(inbox)
            if client.loop_read() or client.socket() is None:
                return True
            if flowing := len(inbox) > count:
                size += len(inbox[-1].payload)
        return False

    def _write(self, packets: bytes) -> None:
        """Whole packets of our own, between paho's. A broker that takes none is given up."""
        client = self.client
        if packets and client and isinstance(wire := client.socket(), socket.socket):
            with suppress(OSError):
                wire.settimeout(_WRITE_SECONDS)
                if not client.loop_write() and not client.want_write():
                    wire.sendall(packets)
                    wire.setblocking(False)
                    return
            self.lose()

    def _drop(self, problem: str) -> None:
        if problem != self._problem:
            log.warning("%s; trying again", problem)
        if self.client and (wire := self.client.socket()):
            wire.close()
        # The broker sends these again, so taking them now would count samples without a time twice.
        self._inbox = [message for message in self._inbox if not message.qos]
        self.client, self._problem = None, problem
        self._retry_at = time.monotonic() + self._retry_after
        self._retry_after = min(2 * self._retry_after, _LAST_RETRY_SECONDS)
