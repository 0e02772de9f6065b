"""The `[ray]` section: the cluster that the agent starts or joins."""

from pydantic import Field

from agent.config.paths import ExistingFile
from agent.config.section import Duration, Section, parse_duration


class Cluster(Section):
    """Without `address`, Ray runs embedded and private, on loopback."""

    address: str | None = Field(default=None, pattern=r"^(auto|[^/\s]+:\d+)$")
    token_file: ExistingFile | None = None
    """The token of the cluster at `address`, unless Ray's own variables give it."""
    dashboard: bool = True
    dashboard_port: int = Field(default=8265, ge=1, le=65_535)
    workers: int | None = Field(default=None, ge=1, le=4096)
    """Training tasks that run at once. Left out, one for each core."""
    group_actors: int = Field(default=4, ge=1, le=1024)
    """Each actor is a process, so past this number groups share them."""
    patience: Duration = Field(default=parse_duration("15s"), gt=0)
    """How long diagnosis waits for a slow or restarting group before it goes on without it."""
