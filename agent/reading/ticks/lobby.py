"""Readings that cannot be given a tick yet."""

from agent.reading.samples import Reading

_MOST_VALUES = 1_000_000


class Lobby:
    """Readings in order of arrival, without repeats."""

    def __init__(self) -> None:
        self._empty()

    def _empty(self) -> None:
        self.entries: list[tuple[Reading, int]] = []  # each with its arrival time
        self.times: set[int] = set()
        self.channels = 0  # a bit for each
        self._seen: set[tuple[int, tuple[str, ...]]] = set()
        self._values = 0

    @property
    def since(self) -> int:
        """When the oldest reading arrived."""
        return self.entries[0][1]

    @property
    def is_full(self) -> bool:
        """Whether the readings must be dealt with now."""
        return self._values >= _MOST_VALUES

    def enter(self, reading: Reading, channels: int, now: int) -> bool:
        """Keep a reading, unless it is here already."""
        if reading.time is not None:
            if (reading.time, reading.names) in self._seen:
                return False
            self._seen.add((reading.time, reading.names))
            self.times.add(reading.time)
        self.entries.append((reading, now))
        self.channels |= channels
        self._values += len(reading.values) + 4
        return True

    def leave(self) -> list[tuple[Reading, int]]:
        """Hand over all readings."""
        entries = self.entries
        self._empty()
        return entries
