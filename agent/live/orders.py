"""Changes that every group must make at the same place in the journal."""

from dataclasses import dataclass, field

from agent.blocks import State

NO_MODEL = -1


@dataclass
class Orders:
    """Which model scores which round, and where channels were accepted as normal.

    Tying these to rounds swaps a model in whole, and lets a group that restarts repeat them.
    """

    models: list[tuple[int, int]] = field(default_factory=list)  # first round, version
    accepts: list[tuple[int, str, str]] = field(default_factory=list)  # round, group, channel

    @property
    def newest(self) -> int:
        return self.models[-1][1] if self.models else NO_MODEL

    def version_at(self, round: int) -> int:
        return next((v for first, v in reversed(self.models) if first <= round), NO_MODEL)

    def accepted(self, group: str, start: int, stop: int) -> list[str]:
        return [name for at, owner, name in self.accepts if owner == group and start <= at < stop]

    def after(self, round: int) -> list[int]:
        """The later rounds at which something changes."""
        rounds = [first for first, _ in self.models] + [at for at, _, _ in self.accepts]
        return [later for later in rounds if later > round]

    def forget_before(self, round: int) -> None:
        while len(self.models) > 1 and self.models[1][0] <= round:
            del self.models[0]
        self.accepts = [order for order in self.accepts if order[0] >= round]

    def state(self) -> State:
        return vars(self)
