"""The words of text states, from the gateway to the summaries of events. Ticks hold numbers."""

from collections.abc import Collection, Iterator, Sequence
from contextlib import suppress
from pathlib import Path

from agent.incidents.events import Json
from agent.reading.states import worded
from agent.storage.packing import pack, recalled, write_whole


class WordFile:
    def __init__(self, path: Path) -> None:
        self._path, self._count = path, 0

    def keep(self, groups: Sequence[Collection[str]]) -> None:
        """Each group's words, to which some may have been added."""
        if (count := sum(map(len, groups))) != self._count:
            write_whole(self._path, pack({"words": sorted(set[str]().union(*groups))}))
            self._count = count

    def spell(self, event: Json) -> Json:
        return event | {"summary": worded(event["summary"], self._words())}

    def _words(self) -> Iterator[str]:
        with suppress(FileNotFoundError):
            yield from (recalled("words", self._path.read_bytes()) or {}).get("words", ())
