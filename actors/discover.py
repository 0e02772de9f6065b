"""Listening to a broker for a while. Nothing is published."""

import time
from contextlib import suppress

from paho.mqtt.client import MQTTMessage

from actors.mqtt import Unreachable, connect, new_client, subscribe
from agent.config.mqtt import Mqtt
from agent.reading.discovery.survey import Heard

_MOST_BYTES = 128 << 20
_OVERHEAD_BYTES = 250  # of each message that is kept


def listen(settings: Mqtt, filters: tuple[str, ...], seconds: float) -> tuple[list[Heard], float]:
    """The messages, and for how long it listened: Ctrl-C or 128 MiB of traffic end it early."""
    heard: list[Heard] = []
    size = 0
    client = new_client(settings)

    @client.message_callback()
    def keep(_client: object, _data: object, message: MQTTMessage) -> None:
        nonlocal size
        with suppress(UnicodeDecodeError):  # no filter could name such a topic
            heard.append(
                Heard(message.topic, bytes(message.payload), time.time_ns(), message.retain)
            )
            size += len(message.topic) + len(message.payload) + _OVERHEAD_BYTES

    connect(client, settings, settings.password())
    start = time.monotonic()
    try:
        subscribe(client, filters)
        with suppress(KeyboardInterrupt):
            while size < _MOST_BYTES and (left := start + seconds - time.monotonic()) > 0:
                if client.loop(min(left, 0.5)):
                    raise Unreachable(f"lost the broker at {settings.address} while listening")
    finally:
        client.disconnect()
    return heard, time.monotonic() - start
