"""Finding actuators: pairs that share one controller's range, such as heating and cooling."""

from collections.abc import Iterator

import numpy as np

from agent.blocks import Singles
from agent.models.mechanisms import RESTING
from agent.models.roles import Role
from agent.records import Records

_MOST_TICKS, _MOST_CHANNELS = 4000, 200
_LEAST_SHUT, _LEAST_MOVING, _MOST_FULL, _OVERLAP = 0.25, 0.15, 0.25, 0.05


def split_ranges(held: Singles, scales: Records) -> Iterator[tuple[int, int]]:
    """Channels that are often exactly shut, modulate when open, and are hardly ever open at once.

    Duty and standby equipment is so too, but each follows a command. `held` is (columns, ticks).
    """
    ticks = np.unique(np.linspace(1, held.shape[1] - 1, _MOST_TICKS).astype(np.int64))
    now, low, high = held[:, ticks], scales["low"][:, None], scales["high"][:, None]
    working, shut = now > low + RESTING * (high - low), now < low + 1e-4
    commands = working[(scales["role"] == Role.SET) & (scales["spread"] > 0)]
    moving = (working & (now != held[:, ticks - 1])).sum(axis=1)
    free = np.isin(scales["role"], (Role.MEASUREMENT, Role.ACTUATOR)) & (len(commands) > 0)
    free &= (shut.mean(axis=1) > _LEAST_SHUT) & (moving > _LEAST_MOVING * working.sum(axis=1))
    free &= (now > high - 1e-4).sum(axis=1) < _MOST_FULL * working.sum(axis=1)
    columns = [
        c
        for c in np.flatnonzero(free)[:_MOST_CHANNELS].tolist()
        if (commands != working[c]).sum(axis=1).min() > _OVERLAP * working[c].sum()
    ]
    each = working[columns].astype(np.float32)
    together = each @ each.T
    apart = together < _OVERLAP * np.minimum.outer(together.diagonal(), together.diagonal())
    paired: set[int] = set()
    for a, b in sorted(np.argwhere(apart).tolist(), key=lambda pair: together[pair[0], pair[1]]):
        if paired.isdisjoint((a, b)):
            paired |= {a, b}
            yield columns[a], columns[b]
