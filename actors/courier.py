"""Publishing one message at a time, within what the broker allows.

One message in flight is within any Receive Maximum. And when a broker hangs up without a word, as
it must in MQTT 3.1.1, that message is the one to try with less.
"""

import json
import time
from collections import Counter
from collections.abc import Iterator
from dataclasses import dataclass, replace
from itertools import product

from paho.mqtt.client import Client
from paho.mqtt.packettypes import PacketTypes
from paho.mqtt.reasoncodes import ReasonCode

from actors.link import Link
from actors.mqtt import Offer
from agent.incidents.events import Json
from agent.reports.abridging import abridged

_SUCCESS = ReasonCode(PacketTypes.PUBACK)
_HEADER_BYTES = 10  # of a PUBLISH, beside its topic
_SMALLEST_PACKET = 700
_ANSWER_SECONDS = 30.0
_TRIAL_SECONDS = 3600.0  # a limit that was found by trial may have been chance


@dataclass(frozen=True)
class Message:
    """Without a `document`, it deletes what is retained."""

    topic: str
    document: Json | None
    retain: bool = False


class Courier:
    """`send` a message, then ask for the `outcome` after each poll of the link."""

    def __init__(self, link: Link) -> None:
        self._link = link
        self.drops: Counter[str] = Counter()
        self._message: Message | None = None
        self._client: Client | None = None  # that it was sent with
        self._mid, self._sent_at, self._cut = 0, 0.0, False
        self._answer: ReasonCode | None = None
        self._trials: Iterator[Offer] | None = None
        self._trial: Offer | None = None
        self._found, self._found_at = Offer(), 0.0
        self._cut_until = 0.0

    @property
    def idle(self) -> bool:
        return self._message is None

    @property
    def offer(self) -> Offer:
        fresh = time.monotonic() - self._found_at < _TRIAL_SECONDS
        return self._link.offer & self._found if fresh else self._link.offer

    @property
    def shortfalls(self) -> list[str]:
        """What the broker does not offer, each with what follows from it."""
        offer, lacks = self.offer, []
        if not offer.qos:
            lacks.append("the broker offers no QoS 1, so subscribers may miss events: allow QoS 1")
        if not offer.retain:
            lacks.append(
                "the broker retains no messages, so a new subscriber sees no open incidents: "
                "allow retained messages"
            )
        if time.monotonic() < self._cut_until and offer.packet_bytes < Offer().packet_bytes:
            lacks.append(
                f"the broker takes packets of only {offer.packet_bytes:,} bytes, so messages are "
                "abridged: raise its maximum packet size"
            )
        return lacks if self._link.client else []

    def send(self, message: Message) -> None:
        self._message, self._client, self._trials, self._trial = message, None, None, None
        self._transmit()

    def outcome(self) -> tuple[Message, str | None] | None:
        """Once it is settled: the message, and why the broker refused it, if it did."""
        message, answer = self._message, self._answer
        if message is None:
            return None
        if self._client is None:
            self._transmit()
            return None
        if answer is None and self._client is self._link.client:
            if time.monotonic() - self._sent_at > _ANSWER_SECONDS:
                self._link.lose()
            return None
        if answer is None or str(answer) == "Packet too large":
            self._trials = self._trials or _trials(self.offer, message)
            self._client, self._trial = None, next(self._trials, None)
            if answer is None:
                self._link.excuse_loss()
            if self._trial:
                return None
        elif not answer.is_failure:
            self._delivered()
        self._message = None
        if answer is None:
            return message, "it hangs up"
        return message, str(answer) if answer.is_failure else None

    def _delivered(self) -> None:
        if self._trial and self._trial != self.offer:
            self._found, self._found_at = self._trial, time.monotonic()
        if self._cut:
            self.drops["messages abridged for the broker"] += 1
            self._cut_until = time.monotonic() + _TRIAL_SECONDS

    def _transmit(self) -> None:
        message, client = self._message, self._link.client
        if message is None or client is None:
            if self._link.absent:  # then it was not the message that made the broker hang up
                self._trials = self._trial = None
            return
        offer = self._trial or self.offer
        payload = whole = _payload(message)
        if message.document and len(whole) > (room := offer.packet_bytes - _overhead(message)):
            payload = abridged(message.document, room)
        self._client, self._answer, self._cut = client, None, payload is not whole
        client.on_publish = lambda _client, _data, mid, reason, _more: self._answered(mid, reason)
        client.on_unsubscribe = lambda _client, _data, mid, *_: self._answered(mid, _SUCCESS)
        self._mid, self._sent_at = 0, time.monotonic()
        mid = client.publish(message.topic, payload, offer.qos, message.retain and offer.retain).mid
        # QoS 0 has no receipt. But a broker works in order, so any later answer stands for one.
        self._mid = mid if offer.qos else client.unsubscribe(message.topic)[1] or 0

    def _answered(self, mid: int, reason: ReasonCode) -> None:
        if mid == self._mid:
            self._answer = reason


def _payload(message: Message) -> bytes:
    return b"" if message.document is None else json.dumps(message.document).encode()


def _overhead(message: Message) -> int:
    return _HEADER_BYTES + len(message.topic.encode())


def _trials(offer: Offer, message: Message) -> Iterator[Offer]:
    """First the same again, since once may be chance. Then smaller, unretained, and at QoS 0."""
    size = min(offer.packet_bytes, len(_payload(message)) + _overhead(message))
    powers = [1 << bits for bits in range((size - 1).bit_length() - 1, 0, -1)]
    sizes = [offer.packet_bytes, *(power for power in powers if power >= _SMALLEST_PACKET)]
    retains = [True, False] if offer.retain and message.retain else [offer.retain]
    for qos, retain, most in product(range(offer.qos, -1, -1), retains, sizes):
        yield replace(offer, qos=qos, retain=retain, packet_bytes=most)
