"""Merging the group actors' evidence round by round, with a bounded wait for a slow one."""

from collections.abc import Sequence

from agent.blocks import SECOND, State
from agent.detecting.evidence import Evidence
from agent.live.lanes import Answer, Lane

_FIRST_PATIENCE = 120 * SECOND  # an actor's first answer may have to wait for its kernels


class Merger:
    """Hands on each tick's evidence exactly once, however often it is scored.

    A lane that keeps the others waiting longer than `patience` is left behind. Its evidence is
    then handed on as it comes, and it is waited for again once it has caught up.
    """

    def __init__(self, groups: Sequence[str], patience: int, position: int) -> None:
        self.position = position
        self.taken = dict.fromkeys(groups, position)
        self.behind: set[Lane] = set()
        self._patience = patience

    def horizon(self, lanes: Sequence[Lane], now: int) -> int:
        """The round up to which evidence should be handed on now."""
        front = max(lane.scored for lane in lanes)
        self.behind = {lane for lane in self.behind if lane.scored < self.position}
        for lane in lanes:
            if lane.scored < front and lane not in self.behind:
                waiting = (
                    a for other in lanes for a in other.answers if a.batch.stop > lane.scored
                )
                since = min((answer.arrived for answer in waiting), default=now)
                if now - since > max(self._patience, 0 if lane.answered else _FIRST_PATIENCE):
                    self.behind.add(lane)
        awaited = [lane.scored for lane in lanes if lane not in self.behind]
        return max(self.position, min(awaited, default=front))

    def take(self, lanes: Sequence[Lane], stop: int) -> tuple[list[Evidence], list[Answer]]:
        """The new evidence of the rounds before `stop`, and the answers that are now used up."""
        evidence: list[Evidence] = []
        finished: list[Answer] = []
        for lane in lanes:
            while lane.answers:
                answer = lane.answers[0]
                evidence += answer.evidence(self.taken, stop)
                for group in lane.groups:
                    self.taken[group] = max(self.taken[group], min(stop, answer.batch.stop))
                if answer.batch.stop > stop:
                    break
                finished.append(lane.answers.popleft())
        self.position = stop
        return evidence, finished

    def state(self) -> State:
        return {"position": self.position, "taken": self.taken}

    def restore(self, state: State) -> None:
        self.position = state["position"]
        self.taken = {group: state["taken"].get(group, self.position) for group in self.taken}
