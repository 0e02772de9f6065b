"""Changes that every group must make at the same offset of the log."""

from dataclasses import dataclass, field

from agent.blocks import State

NO_MODEL = -1


@dataclass
class Barriers:
    """Which model scores which records, and where channels were accepted as normal.

    Tying these to offsets swaps a model in whole, and lets a group that restarts repeat them.
    """

    models: list[tuple[int, int]] = field(default_factory=list)  # first offset, version
    accepts: list[tuple[int, str, str]] = field(default_factory=list)  # offset, group, channel
    revocations: list[tuple[int, str, str]] = field(default_factory=list)  # of such acceptances

    @property
    def newest(self) -> int:
        return self.models[-1][1] if self.models else NO_MODEL

    def version_at(self, offset: int) -> int:
        return next((v for first, v in reversed(self.models) if first <= offset), NO_MODEL)

    def accepted(self, group: str, start: int, stop: int) -> list[str]:
        return [name for at, owner, name in self.accepts if owner == group and start <= at < stop]

    def revoked(self, group: str, start: int, stop: int) -> list[str]:
        return [name for at, g, name in self.revocations if g == group and start <= at < stop]

    def after(self, offset: int) -> list[int]:
        """The later offsets at which something changes."""
        offsets = [first for first, _ in self.models]
        offsets += [at for at, _, _ in self.accepts + self.revocations]
        return [later for later in offsets if later > offset]

    def forget_before(self, offset: int) -> None:
        while len(self.models) > 1 and self.models[1][0] <= offset:
            del self.models[0]
        self.accepts = [accept for accept in self.accepts if accept[0] >= offset]
        self.revocations = [undone for undone in self.revocations if undone[0] >= offset]

    def state(self) -> State:
        return vars(self)
