"""A folder of numbered states, each stored whole: the models, and the gateway's checkpoints."""

import logging
from pathlib import Path

from agent.blocks import State
from agent.storage.packing import Damaged, pack, unpack, write_whole

log = logging.getLogger(__name__)


class Versions:
    """A damaged version is reported and then treated as absent, so that an older one serves."""

    def __init__(self, folder: Path) -> None:
        folder.mkdir(parents=True, exist_ok=True)
        self._folder = folder

    def numbers(self) -> list[int]:
        """Oldest first."""
        return sorted(int(p.stem) for p in self._folder.glob("*.state") if p.stem.isdecimal())

    def save(self, number: int, state: State) -> None:
        write_whole(self._path(number), pack(state))

    def load(self, number: int) -> State | None:
        try:
            return unpack(self._path(number).read_bytes())
        except FileNotFoundError:
            return None
        except Damaged as error:
            log.warning("%s is damaged (%s): carrying on without it", self._path(number), error)
            return None

    def newest(self) -> tuple[int, State] | None:
        """The newest version that is whole."""
        for number in reversed(self.numbers()):
            if (state := self.load(number)) is not None:
                return number, state
        return None

    def forget_before(self, number: int) -> None:
        for old in self.numbers():
            if old < number:
                self._path(old).unlink()

    def _path(self, number: int) -> Path:
        return self._folder / f"{number:016d}.state"
