"""When a group is due for training, on event time, and which of its history is used."""

from collections.abc import Sequence

import numpy as np

from agent.blocks import Block, Ints, State, newest
from agent.config.detection import Detection

_NEVER = 1 << 62


class Schedule:
    """The first model comes after the warm-up, and the next every `retrain`, given enough rows.

    A model with a short history is also renewed each time that half as many rows again have come.
    """

    def __init__(self, settings: Detection) -> None:
        self._settings = settings
        self._seen = 0
        self._fresh = 0  # ticks since the last training
        self._rows = 0  # that it used
        self._needed = settings.warmup  # fresh ticks after which it is due, whatever the time
        self._since: int | None = None
        self._latest = 0

    @property
    def due(self) -> bool:
        if self._fresh >= self._needed:
            return True
        elapsed = 0 if self._since is None else self._latest - self._since
        return self._fresh >= self._enough and elapsed >= self._settings.retrain

    @property
    def progress(self) -> float:
        """Of the warm-up, from 0 to 1."""
        return 1.0 if self._rows else 1 - max(self._needed - self._fresh, 0) / self._settings.warmup

    def ticks_until_due(self, times: Ints) -> int:
        """How many of the coming `times` make it due; all of them, if they do not."""
        since = int(times[0]) if self._since is None else self._since
        timely = int(np.searchsorted(times, since + self._settings.retrain)) + 1
        ticks = min(self._needed - self._fresh, max(timely, self._enough - self._fresh))
        return int(np.clip(ticks, 1, len(times)))

    def advance(self, times: Ints) -> None:
        if len(times):
            self._since = int(times[0]) if self._since is None else self._since
            self._seen, self._fresh = self._seen + len(times), self._fresh + len(times)
            self._latest = int(times[-1])

    def trained(self, rows: int) -> None:
        """A training has been tried, on `rows` ticks of this group."""
        settings = self._settings
        if not rows:  # incidents may have taken part of the warm-up
            self._needed = max(settings.warmup - self._seen, settings.warmup // 4)
        else:
            growing = 1.5 * rows <= settings.history
            self._needed = max(rows // 2, settings.warmup) if growing else _NEVER
        self._rows, self._fresh, self._since = rows, 0, None

    def state(self) -> State:
        return {name[1:]: value for name, value in vars(self).items() if name != "_settings"}

    def restore(self, state: State) -> None:
        vars(self).update({f"_{name}": value for name, value in state.items()})

    @property
    def _enough(self) -> int:
        """Fewer new ticks would change the model too little to pay for it."""
        return max(self._settings.warmup, self._rows // 20)


def select_history(
    reference: Sequence[Block],
    recent: Sequence[Block],
    disturbed: Sequence[tuple[int, int]],
    settings: Detection,
) -> list[Block]:
    """The reference, then the newest ticks outside the `disturbed` spans (first and last time).

    Each of the two may have half of `settings.history`, and what the other leaves.
    """
    calm = []
    for block in recent:
        kept = np.ones(len(block), np.bool_)
        for first, last in disturbed:
            kept[
                np.searchsorted(block.times, first) : np.searchsorted(block.times, last, "right")
            ] = False
        if kept.any():
            calm.append(block if kept.all() else block[kept])
    given, live = sum(map(len, reference)), sum(map(len, calm))
    if not given and live < 0.75 * settings.warmup:
        return []
    given = min(given, max(settings.history // 2, settings.history - live))
    return newest(reference, given) + newest(calm, settings.history - given)
