"""Publishing prepared messages on time."""

import time
from collections.abc import Iterable, Sequence

from paho.mqtt.reasoncodes import ReasonCode

from actors.mqtt import Offer, Unreachable, ask_offer, connect, new_client
from agent.config.mqtt import Mqtt
from agent.errors import InputError

_IN_FLIGHT = 20
_PATIENCE_SECONDS = 30


def publish(settings: Mqtt, topic: str, payloads: Iterable[bytes], due: Sequence[float]) -> None:
    """Send each payload `due` seconds after the first, and return once the broker has them all."""
    offer = ask_offer(settings, settings.password()) or Offer()
    client = new_client(settings)
    connect(client, settings, settings.password())
    sent, taken, answered = 0, 0, time.monotonic()
    refusals: list[str] = []

    @client.publish_callback()
    def count(_client: object, _data: object, _mid: int, reason: ReasonCode, _more: object) -> None:
        nonlocal taken, answered
        taken, answered = taken + 1, time.monotonic()
        if reason.is_failure:
            refusals.append(str(reason))

    def wait(unanswered: int, until: float = 0) -> None:
        while (left := until - time.monotonic()) > 0 or sent - taken > unanswered:
            lost = client.loop(min(left, 0.5) if left > 0 else 0.5)
            if refusals:
                raise InputError(f"the broker refused a message on {topic!r}: {refusals[0]}")
            if lost or (sent > taken and time.monotonic() - answered > _PATIENCE_SECONDS):
                raise Unreachable(
                    f"lost the broker at {settings.address} after {taken:,} of {len(due):,} rows"
                )

    start = time.monotonic()
    try:
        for payload, seconds in zip(payloads, due, strict=True):
            wait(min(_IN_FLIGHT, offer.in_flight) - 1, start + seconds)
            if sent == taken:
                answered = time.monotonic()
            sent += 1
            client.publish(topic, payload, offer.qos)
        wait(0)
    finally:
        client.disconnect()
