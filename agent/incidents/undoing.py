"""Which of an incident's actions `undo` takes back."""

from collections.abc import Sequence

from agent.incidents.events import Json

_WHILE_OPEN = ("acknowledged", "shelved")
_LASTING = ("accepted", "dismissed", "confirmed")


def last_action(events: Sequence[Json]) -> int | None:
    """The place among `events` of the newest action that still has an effect."""
    actions: list[int] = []
    for place, event in enumerate(events):
        happening = event["event"]
        if happening in (*_WHILE_OPEN, *_LASTING):
            actions.append(place)
        elif happening == "undone":
            undone = _newest(actions, events[:place])
            actions = [action for action in actions if action != undone]
        elif happening == "unshelved":
            actions = [action for action in actions if events[action]["event"] != "shelved"]
        elif happening == "opened":
            actions = []
    return _newest(actions, events)


def _newest(actions: Sequence[int], events: Sequence[Json]) -> int | None:
    closed = events[-1]["state"] == "closed"
    return max((a for a in actions if not closed or events[a]["event"] in _LASTING), default=None)
