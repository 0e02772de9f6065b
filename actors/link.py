"""A connection to the broker that is kept up for months, driven by its owner's loop."""

import logging
import select
import socket
import ssl
import time
from collections.abc import Callable
from contextlib import suppress

from paho.mqtt.client import Client, MQTTMessage
from pydantic import SecretStr

from actors.mqtt import Unreachable, connect, new_client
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


class Link:
    """Each connection gets a new client, so nothing queued or owed outlives the one it was for.

    `greet` runs on each new connection, and may subscribe. A refusal before the first success is
    raised, as a mistake in the configuration. Later ones become `problem`, and are retried.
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
        self.problem: str | None = None
        self.proven = proven
        self._settings, self._password, self._client_id = settings, password, client_id
        self._greet, self._persistent, self._will = greet, persistent, will
        self._inbox: list[MQTTMessage] = []
        self._retry_at, self._retry_after = 0.0, _FIRST_RETRY_SECONDS
        self._heard_at = self._pinged_at = 0.0

    def poll(self, seconds: float) -> list[MQTTMessage]:
        """Wait up to `seconds` for traffic, then return all that has come and never wait for more.

        A broker sends only a small window of unacknowledged messages, so waiting for a fuller
        batch would stall.
        """
        if self.client is None and time.monotonic() >= self._retry_at:
            self._connect()
        if self.client is None:
            time.sleep(seconds)
        elif self._read(self.client, 0 if self._inbox else seconds) or self.client.loop_misc():
            self._lose()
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
            self._pinged_at = now
            self._write(_PING)
        return now - self._heard_at < 2 * _PING_SECONDS

    def acknowledge(self, messages: list[MQTTMessage]) -> None:
        """In one write, where paho would make two system calls for each message."""
        self._write(b"".join(_PUBACK + m.mid.to_bytes(2) for m in messages if m.qos))

    def close(self) -> None:
        """Leave politely, so that the broker does not publish the will."""
        if self.client:
            self.client.disconnect()
            self.client = None

    def _connect(self) -> None:
        client = None
        try:
            client = new_client(self._settings, self._client_id, persistent=self._persistent)
            client.on_message = lambda _client, _data, message: self._inbox.append(message)
            if self._will:
                client.will_set(*self._will, qos=1, retain=True)
            connect(client, self._settings, self._password, persistent=self._persistent)
            self._greet(client)
        except InputError as error:
            if client and (wire := client.socket()):
                wire.close()
            if not self.proven and not isinstance(error, Unreachable):
                raise
            self._inbox = []
            self._drop(str(error))
            return
        if self.problem:
            log.info("connected to the broker at %s", self._settings.address)
        self.client, self.problem, self.proven = client, None, True
        self._retry_after = _FIRST_RETRY_SECONDS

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
            self._lose()

    def _lose(self) -> None:
        self._drop(f"lost the connection to the broker at {self._settings.address}")

    def _drop(self, problem: str) -> None:
        if problem != self.problem:
            log.warning("%s; trying again", problem)
        if self.client and (wire := self.client.socket()):
            wire.close()
        # The broker sends these again, so taking them now would count samples without a time twice.
        self._inbox = [message for message in self._inbox if not message.qos]
        self.client, self.problem = None, problem
        self._retry_at = time.monotonic() + self._retry_after
        self._retry_after = min(2 * self._retry_after, _LAST_RETRY_SECONDS)


def topic_of(message: MQTTMessage) -> str:
    """paho raises on a topic that is not UTF-8, which a lax broker may pass on."""
    try:
        return message.topic
    except UnicodeDecodeError:
        return ""
