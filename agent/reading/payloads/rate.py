"""`limits.topic_rate`: refusing a flood, but not the backlog of an outage."""

from typing import Any

from agent.blocks import SECOND
from agent.errors import InputError

_DRAINED_SECONDS = 10


class RateLimit:
    """Counts each topic's messages by the second of their arrival."""

    def __init__(self, rate: int) -> None:
        self._rate = rate
        self._second = 0
        self._messages: dict[str, int] = {}  # by topic, in that second
        self._owed = 0  # messages that one topic may have queued during an outage
        self._excess: dict[str, int] = {}  # by topic, how much of that it has used
        self._excess_at = 0

    def excuse(self, away: int, now: int) -> None:
        """Nothing was read for the time `away`, so that time's messages come all at once."""
        self._owed += self._rate * away // SECOND
        self._excess_at = now // SECOND

    def check(self, topic: str, now: int) -> None:
        if now // SECOND != self._second:
            self._second, self._messages = now // SECOND, {}
            if self._second - self._excess_at > _DRAINED_SECONDS:
                self._owed, self._excess = 0, {}
        count = self._messages[topic] = self._messages.get(topic, 0) + 1
        if count > self._rate:
            if (excess := self._excess.get(topic, 0)) >= self._owed:
                raise InputError(f"over {self._rate:,} came in a second (limits.topic_rate)")
            self._excess[topic], self._excess_at = excess + 1, self._second

    def state(self) -> list[Any]:
        return [self._second, dict(self._messages), self._owed, dict(self._excess), self._excess_at]

    def restore(self, state: list[Any]) -> None:
        self._second, self._messages, *backlog = state
        self._owed, self._excess, self._excess_at = backlog or (0, {}, 0)
