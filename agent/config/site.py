"""The whole configuration file."""

from collections import Counter
from pathlib import Path
from typing import Literal

from pydantic import Field, field_validator

from agent.config.cluster import Cluster
from agent.config.console import Console, Notification, Webhook
from agent.config.detection import Detection
from agent.config.groups import Group, Name
from agent.config.mqtt import Mqtt
from agent.config.paths import ExistingFile, Location
from agent.config.reading import Limits
from agent.config.section import Section
from agent.config.storage import Storage
from agent.errors import InputError

OwnTopic = Literal["events", "open", "status", "passes", "commands"]


class Site(Section):
    """One agent: one broker, one state directory and one graph over all its groups."""

    site: Name
    state_dir: Location = Field(default=Path("state"), validate_default=True)
    groups: tuple[Group, ...] = Field(min_length=1)
    model: ExistingFile | None = None
    """For the groups that name none."""
    mqtt: Mqtt = Mqtt()
    detection: Detection = Detection()
    limits: Limits = Limits()
    storage: Storage = Storage()
    console: Console = Console()
    webhook: Webhook | None = None
    notifications: tuple[Notification, ...] = ()
    ray: Cluster = Cluster()

    @field_validator("groups")
    @classmethod
    def _distinct(cls, groups: tuple[Group, ...]) -> tuple[Group, ...]:
        for name, count in Counter(group.name for group in groups).items():
            if count > 1:
                raise InputError(f"{count} groups are named {name!r}")
        return groups

    @property
    def prefix(self) -> str:
        """What the agent's own topics start with."""
        return f"causewatch/{self.site}/"

    def own_topic(self, name: OwnTopic) -> str:
        return self.prefix + name

    @property
    def topics(self) -> list[str]:
        """Every subscription, once."""
        return list(dict.fromkeys(topic for group in self.groups for topic in group.topics))

    @property
    def names(self) -> tuple[str, ...]:
        return tuple(group.name for group in self.groups)

    @property
    def assets(self) -> dict[str, tuple[Group, ...]]:
        """The groups of each asset. Those that name none are together under the empty name."""
        names = dict.fromkeys(group.asset for group in self.groups)
        return {name: tuple(g for g in self.groups if g.asset == name) for name in names}

    @property
    def shares(self) -> list[tuple[str, ...]]:
        """The groups that each group actor scores."""
        actors = min(len(self.groups), self.ray.group_actors)
        return [self.names[first::actors] for first in range(actors)]
