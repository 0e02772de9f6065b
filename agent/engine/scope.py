"""What one engine watches."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field

from agent.config.detection import Detection
from agent.config.groups import Maintenance
from agent.config.site import Site

NEVER = 1 << 62
_MOST_UNSAVED_BYTES = 32 << 20  # of the journal; a restart takes a few seconds to score them


@dataclass(frozen=True)
class Scope:
    """The groups of one asset. No edge or incident leaves it."""

    settings: Detection
    groups: Mapping[str, Sequence[Maintenance]]
    asset: str = ""
    scorers: Mapping[str, int] = field(default_factory=dict)  # by group; 0 unless given
    patience: int = NEVER  # for a slow scorer
    checkpoint_time: int = NEVER
    checkpoint_bytes: int = NEVER

    @classmethod
    def of(cls, site: Site, asset: str) -> "Scope":
        return cls(
            site.detection,
            {group.name: group.maintenance for group in site.assets[asset]},
            asset,
            {name: number for number, names in enumerate(site.shares) for name in names},
            site.ray.patience,
            site.storage.checkpoint,
            # Retention must not delete the records that follow a checkpoint.
            min(_MOST_UNSAVED_BYTES, site.storage.journal_size // 4),
        )

    @property
    def partitions(self) -> dict[int, tuple[str, ...]]:
        """The groups of each scorer."""
        numbers = {group: self.scorers.get(group, 0) for group in self.groups}
        return {n: tuple(g for g in numbers if numbers[g] == n) for n in numbers.values()}
