"""The reorder buffer: readings that cannot be given a tick yet."""

from typing import Any

from agent.reading.samples import Reading, count_present
from agent.reading.stamps import EARLIEST, LATEST

_MOST_VALUES = 1_000_000


class ReorderBuffer:
    """Readings in order of arrival, without repeats."""

    def __init__(self) -> None:
        self._empty()

    def _empty(self) -> None:
        self.entries: list[tuple[Reading, int]] = []  # each with its arrival time
        self.earliest, self.latest = LATEST, EARLIEST  # of their timestamps
        self.channels = 0  # a bit for each
        self.widened = 0  # when the last new channel arrived
        self.values = 0  # that are not missing
        self._seen: set[tuple[int, tuple[str, ...]]] = set()
        self._size = 0

    @property
    def since(self) -> int:
        """When the oldest reading arrived."""
        return self.entries[0][1]

    @property
    def is_full(self) -> bool:
        """Whether the readings must be dealt with now."""
        return self._size >= _MOST_VALUES

    def enter(self, reading: Reading, channels: int, now: int) -> bool:
        """Keep a reading, unless it is here already."""
        if (time := reading.time) is not None:
            if (time, reading.names) in self._seen:
                return False
            self._seen.add((time, reading.names))
            self.earliest, self.latest = min(self.earliest, time), max(self.latest, time)
        self.entries.append((reading, now))
        if channels & ~self.channels:
            self.channels, self.widened = self.channels | channels, now
        self.values += count_present(reading.values)
        self._size += len(reading.values) + 4
        return True

    def leave(self) -> list[tuple[Reading, int]]:
        """Hand over all readings."""
        entries = self.entries
        self._empty()
        return entries

    def state(self) -> list[list[Any]]:
        return [[r.time, r.names, list(r.values), r.hold, arrival] for r, arrival in self.entries]

    @staticmethod
    def saved(state: list[list[Any]]) -> list[tuple[Reading, int]]:
        """The entries of `state`, to be entered again."""
        return [
            (Reading(t, tuple(names), values, hold), at) for t, names, values, hold, at in state
        ]
