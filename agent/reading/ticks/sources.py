"""The channels of a live group, and the sources that send them."""

from dataclasses import dataclass

from agent.blocks import State

_NEVER = -(1 << 63)
_MOST_COLUMNS = 2_000_000  # over all sources; reports by exception come in endless combinations


@dataclass(slots=True)
class Source:
    """Channels that come together, which is as near to a device as messages show."""

    columns: list[int]
    channels: int  # a bit for each column
    latest: int = _NEVER  # its newest timestamp, with the offset
    offset: int = 0  # added to its timestamps, because its clock is wrong
    late: int = 0  # readings in a row that came too late
    lateness: int = 0  # by how much the first of them did
    late_since: int = 0  # and its time


class Sources:
    """Gives each channel its column, and remembers the columns of each list of names."""

    def __init__(self) -> None:
        self.columns: dict[str, int] = {}
        self.known: dict[tuple[str, ...], Source] = {}
        self._size = 0

    def of(self, names: tuple[str, ...]) -> Source:
        """The source that sends `names`."""
        return self.known.get(names) or self._add(names)

    def _add(self, names: tuple[str, ...]) -> Source:
        columns = [self.columns.setdefault(name, len(self.columns)) for name in names]
        self._size += len(columns) + len(self.columns) // 64 + 20
        if self._size > _MOST_COLUMNS + len(self.columns) ** 2 // 64:
            self.known.clear()
            self._size = 0
        self.known[names] = Source(columns, sum(1 << column for column in set(columns)))
        return self.known[names]

    def state(self) -> State:
        return {
            "channels": list(self.columns),
            "sources": [
                [s.columns, s.latest, s.offset, s.late, s.lateness, s.late_since]
                for s in self.known.values()
            ],
        }

    def restore(self, state: State) -> None:
        names = state["channels"]
        self.columns, self.known, self._size = {name: i for i, name in enumerate(names)}, {}, 0
        for columns, *clock in state["sources"]:
            s = self._add(tuple(names[column] for column in columns))
            s.latest, s.offset, s.late, s.lateness, s.late_since = clock
