"""The watermark of an asset: it puts its groups' ticks in time order, with a bounded wait."""

from collections import deque
from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from agent.blocks import Block, State
from agent.storage.ticks import TickRecord, stored_block

_MOST_HELD_VALUES = 4_000_000
_NOT_YET = -(1 << 63)


@dataclass(frozen=True)
class _Held:
    block: Block
    since: int
    samples: int


class Watermark:
    """Holds each tick until no group can still send an earlier or equal one, or for `wait`.

    So the foreign channels that a tick reads, and all other evidence of its time, are in its own
    record or an earlier one. The records are journalled, which makes this wait the last thing that
    the wall clock decides: scoring them again gives the same verdicts.
    """

    def __init__(self, groups: Collection[str], wait: int) -> None:
        self._wait = wait
        self._held: dict[str, deque[_Held]] = {group: deque() for group in groups}
        self._complete = dict.fromkeys(groups, _NOT_YET)  # no tick up to this time is still to come
        self._values = 0

    def add(self, group: str, block: Block, samples: int, now: int) -> None:
        """`samples` counts the group's values up to the end of `block`."""
        self._held[group].append(_Held(block, now, samples))
        self._complete[group] = int(block.times[-1]) + block.step - 1
        self._values += block.values.size

    def release(self, released: TickRecord, now: int, patient: bool) -> None:
        """Add the ticks that need wait no longer to `released`."""
        horizon = min(self._complete.values())
        for queue in self._held.values():
            for held in queue:
                waits = patient or abs(now - held.since) < self._wait  # the clock may be set back
                if waits and self._values <= _MOST_HELD_VALUES:
                    break
                horizon = max(horizon, int(held.block.times[-1]))
        for group, queue in self._held.items():
            while queue and queue[0].block.times[0] <= horizon:
                held = queue.popleft()
                block = held.block
                if block.times[-1] <= horizon:
                    released.samples[group] = held.samples
                else:
                    cut = int(np.searchsorted(block.times, horizon, side="right"))
                    queue.appendleft(replace(held, block=block[cut:]))
                    block = block[:cut]
                released.blocks.setdefault(group, []).append(block)
                self._values -= block.values.size

    def holds(self, group: str) -> bool:
        return bool(self._held[group])

    def state(self) -> State:
        return {
            group: {
                "complete": self._complete[group],
                "held": [{**vars(held), "block": vars(held.block)} for held in queue],
            }
            for group, queue in self._held.items()
        }

    def restore(self, state: State) -> None:
        for group in self._held.keys() & state.keys():
            for held in state[group]["held"]:
                self.add(group, stored_block(held["block"]), held["samples"], held["since"])
            self._complete[group] = state[group]["complete"]
