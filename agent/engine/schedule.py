"""When a group is due for training, on event time."""

from collections.abc import Collection

import numpy as np

from agent.blocks import DAY, SECOND, Ints, State
from agent.config.detection import Detection
from agent.engine.scope import NEVER

MATURE_TICKS = 20_000  # a model of this many gains little from half as many again
MEMORY = 28 * DAY  # how far back the history reaches, unless that is configured


class Schedule:
    """The first model comes after the warm-up, and the next every `retrain`, given enough rows.

    A model with a short history is also renewed each time that half as many rows again have come.
    Unless `retrain` was given, one with a long history learns only its novel channels until that
    history has doubled, and sits out the rounds without any.
    """

    def __init__(self, settings: Detection) -> None:
        self._settings = settings
        self._step = SECOND
        self._seen = 0
        self._fresh = 0  # ticks since the last training of all channels
        self._rows = 0  # that it used
        self._since: int | None = None
        self._latest = 0
        self._unlearnt: list[str] = []  # channels that have been novel since the last training

    @property
    def due(self) -> bool:
        return self._fresh >= self._needed or self._timely

    @property
    def novel(self) -> list[str] | None:
        """The channels that a training now should learn. None: all of them."""
        if not self._rows or "retrain" in self._settings.model_fields_set:
            return None
        # On a large or fast site, the rows were a sample of many more.
        history = min(self._seen - self._fresh, MEMORY // self._step)
        covered = self._rows if self._settings.history else max(self._rows, history)
        return self._unlearnt if covered > max(self._fresh, MATURE_TICKS) else None

    @property
    def progress(self) -> float:
        """Of the warm-up, from 0 to 1."""
        return 1.0 if self._rows else 1 - self._lacking / self._warmup

    @property
    def time_left(self) -> int | None:
        """Of the warm-up, if ticks keep coming at their step. None before the first."""
        return self._lacking * self._step if self._seen and not self._rows else None

    def ticks_until_due(self, times: Ints, step: int) -> int:
        """How many of the coming `times` make it due; more than there are, if they do not."""
        self._step = step
        since = int(times[0]) if self._since is None else self._since
        timely = int(np.searchsorted(times, since + self._settings.retrain)) + 1
        return max(1, min(self._needed - self._fresh, max(timely, self._enough - self._fresh)))

    def advance(self, times: Ints, step: int, *, novel: Collection[str] = ()) -> None:
        """Back-filled ticks count too, but move no clock."""
        self._step, first, last = step, int(times[0]), int(times[-1])
        self._latest = max(self._latest, last) if self._seen else last
        if self._since is None:
            self._since = first if last == self._latest else self._latest
        self._seen, self._fresh = self._seen + len(times), self._fresh + len(times)
        if novel:
            self._unlearnt = sorted({*self._unlearnt, *novel})
        if self._timely and self.novel == []:
            self._since = None

    def trained(self, rows: int | None, *, refused: bool = False) -> None:
        """A training has been tried, on `rows` ticks of this group. None: of its novel channels."""
        self._since, self._unlearnt = None, self._unlearnt if refused else []
        if rows is not None:
            self._rows, self._fresh = rows, 0

    def state(self) -> State:
        return {name[1:]: value for name, value in vars(self).items() if name != "_settings"}

    def restore(self, state: State) -> None:
        vars(self).update({f"_{n}": value for n, value in state.items() if f"_{n}" in vars(self)})

    @property
    def _timely(self) -> bool:
        elapsed = 0 if self._since is None else self._latest - self._since
        return self._fresh >= self._enough and elapsed >= self._settings.retrain

    @property
    def _warmup(self) -> int:
        return self._settings.warmup.ticks(self._step)

    @property
    def _lacking(self) -> int:
        return max(self._needed - self._fresh, 0)

    @property
    def _needed(self) -> int:
        """Fresh ticks after which it is due, whatever the time."""
        if not self._rows:  # incidents may have taken part of the warm-up
            return max(self._warmup - (self._seen - self._fresh), self._warmup // 4)
        history = self._settings.history
        most = min(MATURE_TICKS, history.ticks(self._step) if history else NEVER)
        return max(self._rows // 2, self._warmup) if 1.5 * self._rows <= most else NEVER

    @property
    def _enough(self) -> int:
        """Fewer new ticks would change the model too little to pay for it."""
        return max(self._warmup, min(self._rows, MATURE_TICKS) // 20)
