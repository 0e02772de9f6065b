"""What a model has learnt, in sentences."""

from collections.abc import Iterator

from agent.config.section import format_duration
from agent.models.site import SiteModel
from agent.spelling import count


def learnt(model: SiteModel) -> Iterator[str]:
    for name, group in model.groups.items():
        whose = f"{name}: " if len(model.groups) > 1 else ""
        yield (
            f"{whose}{count(len(group.channels), 'channel')} and "
            f"{count(len(group.edges()), 'edge')}, from {count(group.ticks, 'tick')} "
            f"{format_duration(group.step)} apart."
        )
