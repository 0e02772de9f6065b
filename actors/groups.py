"""A group actor: the detectors of one metric group, or of several past `[ray] group_actors`."""

from actors.copies import Copy
from actors.process import start_actor
from agent.config.detection import Detection
from agent.engine.scoring import Scorer, Work


def group_actor_name(groups: tuple[str, ...]) -> str:
    more = f" and {len(groups) - 1} more" if len(groups) > 1 else ""
    return f"group {groups[0]}{more}"


class GroupActor:
    """It starts empty, on any node. Its state comes with its first work."""

    def __init__(self, groups: tuple[str, ...], settings: Detection) -> None:
        start_actor()
        self._groups, self._scorer = groups, Scorer(settings)

    def __repr__(self) -> str:
        return f"scores the ticks of {', '.join(self._groups)}"

    def score(self, batch: list[Work]) -> Copy:
        return Copy(self._scorer.score(batch))
