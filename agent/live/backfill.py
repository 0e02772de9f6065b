"""The back-fill that waits to be judged, which happens apart from the live ticks."""

import logging
from collections import Counter
from collections.abc import Callable, Sequence
from concurrent.futures import Future

import numpy as np

from agent.blocks import SECOND, Block, State
from agent.engine.rescan import Finding, LateSpan

log = logging.getLogger(__name__)

_APART = 100  # steps between late ticks that make them two spans
_MOST_SPANS = 1000
_DEADLINE = 3600 * SECOND
_MOST_TRIES = 5
_REST = 2  # times as long as a scan took, before the next
_LONGEST_REST = 3 * SECOND


class BackfillQueue:
    """One scan at a time takes all the spans that wait."""

    def __init__(self, state: State, drops: Counter[str]) -> None:
        self.spans = [LateSpan(*span) for span in state.get("spans", ())]
        self._drops = drops
        self._call: Future[list[Finding]] | None = None
        self._sent = self._sent_at = self._next_at = self._tries = 0

    @property
    def running(self) -> bool:
        return self._call is not None

    def add(self, group: str, block: Block) -> None:
        cuts = np.flatnonzero(np.diff(block.times) > _APART * block.step) + 1
        counts = np.split((block.values == block.values).sum(axis=1), cuts)
        for times, values in zip(np.split(block.times, cuts), counts, strict=True):
            span = LateSpan(int(times[0]), int(times[-1]), group, int(values.sum()))
            unsent = range(len(self.spans) - 1, self._sent - 1, -1)
            same = (i for i in unsent if self.spans[i].group == group)
            if len(self.spans) >= _MOST_SPANS and (i := next(same, None)) is not None:
                first, last, _, count = self.spans.pop(i)
                span = LateSpan(
                    min(first, span.first), max(last, span.last), group, count + span.values
                )
            self.spans.append(span)

    def unjudged(self, group: str) -> int:
        return sum(span.values for span in self.spans if span.group == group)

    def dispatch(
        self, submit: Callable[[Sequence[LateSpan]], Future[list[Finding]]], now: int
    ) -> None:
        if self.spans and self._call is None and not self._sent_at <= now < self._next_at:
            self._sent, self._sent_at = len(self.spans), now
            self._call = submit(tuple(self.spans))

    def collect(self, now: int, abort: Callable[[], None]) -> list[Finding] | None:
        """The findings of a scan that has just ended. `abort` ends one that is overdue."""
        if (call := self._call) is None:
            return None
        if call.done():
            error = call.exception()
        elif now - self._sent_at > _DEADLINE:
            abort()
            error = TimeoutError("it has missed its deadline")
        else:
            return None
        sent, self._call, self._sent = self._sent, None, 0
        self._tries = self._tries + 1 if error else 0
        rest = min(_REST * (now - self._sent_at), _LONGEST_REST)
        self._next_at = now + (3**self._tries * SECOND if error else rest)
        if error:
            log.warning("back-fill could not be judged: %s", str(error).strip()[-200:])
            if self._tries < _MOST_TRIES:
                return None
            self._drops["back-filled values not judged"] += sum(s.values for s in self.spans[:sent])
            self._tries = 0
        del self.spans[:sent]
        return [] if error else call.result()

    def state(self) -> State:
        return {"spans": self.spans}
