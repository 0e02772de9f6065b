"""What an engine knows about itself."""

from dataclasses import dataclass, field

from agent.incidents.events import Json


@dataclass(frozen=True)
class GroupProgress:
    modelled: bool = False
    progress: float = 0.0
    time_left: float | None = None  # of the warm-up, in seconds
    processed: int = 0
    lag: float = 0.0
    behind: bool = False
    waiting: str | None = None


@dataclass(frozen=True)
class EngineStatus:
    """Of one engine, or of all those of a site."""

    versions: dict[str, int] = field(default_factory=dict)  # of the models in use, by asset
    age: float = 0.0
    workers: int = 0
    training: bool = False
    latency: float = 0.0
    problems: list[str] = field(default_factory=list)
    drops: dict[str, int] = field(default_factory=dict)
    groups: dict[str, GroupProgress] = field(default_factory=dict)
    # Of a running site:
    silent: dict[str, int] = field(default_factory=dict)  # since when, by group
    passes: list[Json] = field(default_factory=list)  # the latest summaries, oldest first
    notices: list[str] = field(default_factory=list)  # on the data, since the latest training
