"""What a model has learnt, in sentences."""

from collections.abc import Iterator, Sequence

from agent.config.section import format_duration
from agent.models.site import Description, SiteModel
from agent.spelling import count, percent

_MOST_NAMED = 8
_WELL, _HARDLY = 0.9, 0.1  # shares of a channel's variance
_ROLES = {
    "set": "Set by people or programs, and so not judged",
    "driver": "Outside drivers",
    "actuator": "Actuators",
    "state": "States",
    "counter": "Counters",
    "angle": "Angles",
}


def learnt(model: SiteModel, described: Sequence[Description]) -> Iterator[str]:
    for name, group in model.groups.items():
        whose = f"{name}: " if len(model.groups) > 1 else ""
        yield (
            f"{whose}{count(len(group.channels), 'channel')} and "
            f"{count(len(group.edges()), 'edge')}, from {count(group.ticks, 'tick')} "
            f"{format_duration(group.step)} apart."
        )
        for caption, names in _lists([c for c in described if c.channel.group == name]).items():
            if names:
                more = f" and {len(names) - _MOST_NAMED:,} more" if names[_MOST_NAMED:] else ""
                parting = "; " if caption == "Modes" else ", "
                yield f"  {caption}: {parting.join(names[:_MOST_NAMED])}{more}."


def _lists(channels: Sequence[Description]) -> dict[str, list[str]]:
    judged = [c for c in channels if c.role not in ("set", "driver", "state")]
    judged.sort(key=lambda c: -c.explained)
    partly = [c for c in judged if _HARDLY <= c.explained < _WELL]
    return {
        **{
            caption: [c.channel.name for c in channels if c.role == role]
            for role, caption in _ROLES.items()
        },
        "Modes": list(dict.fromkeys(mode for c in channels for mode in c.modes)),
        "Explained well by other channels": [
            c.channel.name for c in judged if c.explained >= _WELL
        ],
        "Explained in part": [f"{c.channel.name} ({percent(c.explained)})" for c in partly],
        "Not explained, and so judged by their own past": [
            c.channel.name for c in judged if c.explained < _HARDLY
        ],
    }
