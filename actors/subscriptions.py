"""The subscriptions of one connection. Their answers may come behind a backlog of any size."""

import time
import zlib
from collections.abc import Sequence

from paho.mqtt.client import Client, MQTTMessage
from paho.mqtt.reasoncodes import ReasonCode

from actors.mqtt import Offer, refused_subscription, request_subscription, topic_of
from agent.topics import overlapping, wildcard_levels

_RETRY_SECONDS = 30.0


class Subscriptions:
    """Asks for each filter, and again from time to time for those that were refused.

    A broker may send a message once for each filter that it matches. MQTT 5 marks each copy with
    its filter, and the copy of the first of `filters` counts, so list the oldest ones first.
    """

    def __init__(
        self, client: Client, offer: Offer, filters: Sequence[str], *, keep_retain_flag: bool
    ) -> None:
        self._client, self._keep_retain_flag = client, keep_retain_flag
        self._overlapping = overlapping(filters)
        marked = self._overlapping if offer.identifiers else []
        self._marks = {name: 1 + zlib.crc32(name.encode()) % 0xFFFFFFF for name in marked}
        self._asked: dict[int, str] = {}
        self._retry_at = 0.0
        self.refused: list[str] = []
        self.at_most_once = False
        client.on_subscribe = lambda _client, _data, mid, reasons, _more: self._answer(mid, reasons)
        self._ask(filters)

    @property
    def answered(self) -> bool:
        return all(name in self.refused for name in self._asked.values())

    @property
    def problem(self) -> str | None:
        if self.refused:
            return refused_subscription(self.refused)
        if self._overlapping and not self._marks:
            return (
                f"the topics {' and '.join(self._overlapping[:2])} overlap, and some brokers then "
                "send a message twice: use filters that do not overlap, or MQTT 5"
            )
        return None

    def renew(self) -> None:
        if self.refused and not self._asked and time.monotonic() >= self._retry_at:
            self._ask(self.refused)

    def is_copy(self, message: MQTTMessage) -> bool:
        marks = self._marks and getattr(message.properties, "SubscriptionIdentifier", None)
        if not marks:
            return False
        matching = [
            mark
            for name, mark in self._marks.items()
            if name not in self.refused and wildcard_levels(name, topic_of(message)) is not None
        ]
        return set(marks) <= set(matching[1:])

    def _ask(self, filters: Sequence[str]) -> None:
        self._retry_at = time.monotonic() + _RETRY_SECONDS
        for name in filters:
            mid = request_subscription(
                self._client, name, self._marks.get(name), keep_retain_flag=self._keep_retain_flag
            )
            self._asked[mid] = name

    def _answer(self, mid: int, reasons: list[ReasonCode]) -> None:
        if (name := self._asked.pop(mid, None)) is not None and reasons:
            self.refused = [other for other in self.refused if other != name]
            if reasons[0].is_failure:
                self.refused.append(name)
            self.at_most_once |= reasons[0].value == 0
