"""Merging the scorers' answers in the order of the log, with a bounded wait for a slow one."""

from collections.abc import Collection, Sequence
from dataclasses import dataclass, field

import numpy as np

from agent.blocks import SECOND, Block, State
from agent.detecting.evidence import Evidence
from agent.engine.partitions import Answer, Partition

_FIRST_PATIENCE = 120 * SECOND  # a scorer's first answer may have to wait for its kernels


@dataclass
class Merged:
    """What some records held, all under the model of `version`."""

    version: int
    evidence: list[Evidence] = field(default_factory=list)
    late: list[tuple[str, Block]] = field(default_factory=list)
    # For the history. After a restart these include the ticks that are being scored again.
    ticks: list[tuple[str, Block]] = field(default_factory=list)
    finished: list[Answer] = field(default_factory=list)


class Merger:
    """Hands on each tick's evidence exactly once, however often it is scored.

    A partition that keeps the others waiting longer than `patience` is left behind. Its evidence
    is then handed on as it comes, and it is waited for again once it has caught up.
    """

    def __init__(self, groups: Collection[str], patience: int, position: int) -> None:
        self.position = position
        self.taken = dict.fromkeys(groups, position)
        self.behind: set[Partition] = set()
        self._patience = patience
        self._listed = dict.fromkeys(groups, 0)  # like `taken`, but forgotten at a restart

    def horizon(self, partitions: Sequence[Partition], now: int) -> int:
        """The offset up to which evidence should be handed on now."""
        front = max(part.scored for part in partitions)
        self.behind = {part for part in self.behind if part.scored < self.position}
        for part in partitions:
            if part.scored < front and part not in self.behind:
                waiting = (a for p in partitions for a in p.answers if a.batch.stop > part.scored)
                since = min((answer.arrived for answer in waiting), default=now)
                if now - since > max(self._patience, 0 if part.answered else _FIRST_PATIENCE):
                    self.behind.add(part)
        awaited = [part.scored for part in partitions if part not in self.behind]
        return max(self.position, min(awaited, default=front))

    def take(self, partitions: Sequence[Partition], stop: int, version: int) -> Merged:
        """What is new in the records before `stop`."""
        merged = Merged(version)
        for part in partitions:
            while part.answers:
                answer = part.answers[0]
                self._add(answer, stop, merged)
                for group in part.groups:
                    for reached in (self.taken, self._listed):
                        reached[group] = max(reached[group], min(stop, answer.batch.stop))
                if answer.batch.stop > stop:
                    break
                merged.finished.append(part.answers.popleft())
        self.position = stop
        return merged

    def state(self) -> State:
        return {"position": self.position, "taken": self.taken}

    def restore(self, state: State) -> None:
        self.position = state["position"]
        self.taken = {group: state["taken"].get(group, self.position) for group in self.taken}

    def _add(self, answer: Answer, stop: int, merged: Merged) -> None:
        for scores in answer.scores:
            group, blocks = scores.group, answer.batch.blocks.get(scores.group, ())
            for evidence, (block, offsets) in zip(scores.evidence, blocks, strict=True):
                bounds = self._listed[group], self.taken[group], stop
                listed, first, last = np.searchsorted(offsets, bounds)
                if listed < last:
                    merged.ticks.append((group, block[listed:last]))
                if evidence is not None and first < last:
                    whole = last - first == len(block)
                    merged.evidence.append(evidence if whole else evidence[first:last])
        for offset, group, block in answer.batch.late:
            if self.taken[group] <= offset < stop:
                merged.late.append((group, block))
