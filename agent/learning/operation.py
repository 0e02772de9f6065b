"""How a site is operated: which channels are set, which respond to them, and in which modes.

A channel is set if it rests between steps, if nothing announces those steps, and if other channels
move after them. Where a quarter of the site responds so, slow channels that neither respond
nor follow those that do are its outside drivers.
"""

from dataclasses import dataclass

import numpy as np
from scipy.special import bdtrc

from agent.blocks import Flags, Floats, Ints, Singles
from agent.learning.actuators import split_ranges
from agent.models.mechanisms import MOST_COMMANDS, MOST_MODES, MOST_SWITCHES, RESTING, UNCONDITIONAL
from agent.models.roles import Role
from agent.models.signals import GAP
from agent.records import Records

# Ticks after a step within which a response counts, and before it within which a cause does.
_HORIZONS, _LEAD = (2, 8, 32, 128), 4
_MOST_STEPS, _MOST_SERIES, _BASELINE_TICKS = 48, 200, 1000
_LEAST_RESPONDING, _LEAST_ANNOUNCED = 0.15, 0.8
# A level that lasts fewer ticks is a pulse and no mode.
_LEAST_DWELL = 20
_LEAST_RESTING = 0.1
_OPERATED_SHARE, _SLOW = 0.25, 0.5
# A channel is driven if another foretells this share of its moves over a few ticks.
_MOVE, _MOVES, _FORETOLD = 3, 3000, 0.05


@dataclass(frozen=True)
class _Series:
    """A channel that rests between steps, or whether a measurement is off its resting value."""

    column: int
    threshold: float  # NaN for the first kind
    levels: Floats
    steps: Ints  # some of the ticks at which it changes
    lasting: bool  # its levels last, and are few, so that they can be modes


def find_operation(
    held: Singles, raw: Floats, skipped: Ints, scales: Records, told: Flags
) -> Records:
    """Each column's conditions. Roles that were not `told` may become `SET` or `DRIVER`.

    `held` (columns, ticks) is in standard units.
    """
    conditions, roles = np.full(len(held), UNCONDITIONAL), scales["role"]
    found = (_series(c, held[c], raw[c], skipped, scales[c]) for c in range(len(held)))
    series = sorted(filter(None, found), key=lambda s: roles[s.column] != Role.SET)[:_MOST_SERIES]
    if not series:
        return conditions
    continuous = ~np.isin(roles, (Role.SET, Role.STATE)) & (scales["spread"] > 0)
    responses, announced = _responses(held, series)
    responses *= continuous
    enough = 2 * np.log(len(held)) + 2
    for one, evidence, follows in zip(series, responses, announced, strict=True):
        free = np.isnan(one.threshold) and not told[one.column]
        if free and not follows and evidence.sum() > enough and _dwells(one):
            roles[one.column] = Role.SET

    tables: dict[tuple[int, ...], Floats | None] = {}
    for c in np.flatnonzero(continuous):
        ranked = [i for i in np.argsort(-responses[:, c], kind="stable") if responses[i, c]]
        commands = [i for i in ranked if roles[series[i].column] == Role.SET][:MOST_COMMANDS]
        conditions["commands"][c, : len(commands)] = [series[i].column for i in commands]
        running = [i for i in ranked if not np.isnan(series[i].threshold)][:1]
        switches: tuple[int, ...] = ()
        for i in [i for i in commands if series[i].lasting] or running:
            more = (*switches, i)
            if more not in tables:
                tables[more] = _modes([series[k].levels for k in more])
            if (modes := tables[more]) is not None and len(more) <= MOST_SWITCHES:
                switches = more
                conditions["switches"][c, len(more) - 1] = series[i].column
                conditions["thresholds"][c, len(more) - 1] = series[i].threshold
                conditions["levels"][c] = np.nan
                conditions["levels"][c, : len(modes), : len(more)] = modes

    for pair in split_ranges(held, scales):
        conditions["opposite"][list(pair)] = pair[::-1]
        roles[[c for c in pair if not told[c]]] = Role.ACTUATOR

    responding = conditions["commands"][:, 0] >= 0
    if responding.sum() >= _OPERATED_SHARE * continuous.sum():
        slow = (roles == Role.MEASUREMENT) & (scales["roughness"] < _SLOW) & continuous
        free = slow & ~responding & ~told
        free[[one.column for one in series]] = False  # it rests at the end of its range
        roles[_undriven(held, free, continuous)] = Role.DRIVER
    return conditions


def _undriven(held: Singles, free: Flags, continuous: Flags) -> Flags:
    """Those of the `free` columns whose next move no move of the others foretells."""
    ticks = np.unique(np.linspace(2 * _MOVE, held.shape[1] - _MOVE - 1, _MOVES).astype(np.int64))
    now, earlier, earliest, later = (held[:, ticks + k * _MOVE] for k in (0, -1, -2, 1))
    moves, before, coming = np.nan_to_num([now - earlier, earlier - earliest, later - now])
    free, driven = free.copy(), np.flatnonzero(continuous & ~free)
    while len(driven):
        sources, driven = moves[driven], np.zeros(0, np.int64)
        for c in np.flatnonzero(free):
            own = np.linalg.qr(np.column_stack([moves[c], before[c], np.ones(len(ticks))]))[0]
            target, others = (x - (x @ own) @ own.T for x in (coming[c], sources))
            shares = (others @ target) ** 2 / ((others**2).sum(axis=1) * (target @ target) + 1e-30)
            if shares.max() > _FORETOLD:
                free[c], driven = False, np.append(driven, c)
    return free


def _series(c: int, held: Singles, raw: Floats, skipped: Ints, scale: Records) -> _Series | None:
    if not scale["spread"] or scale["role"] in (Role.COUNTER, Role.ANGLE):
        return None
    latest = np.maximum.accumulate(np.where(np.isnan(raw), 0, np.arange(len(raw))))
    levels, threshold = np.where(np.isnan(held), np.nan, raw[latest]), np.nan
    if scale["role"] not in (Role.SET, Role.STATE):
        least = np.nanmin(levels)
        if np.mean(levels == least) < _LEAST_RESTING:
            return None
        threshold = least + RESTING * scale["spread"] * (scale["high"] - scale["low"])
        levels = np.where(np.isnan(levels), np.nan, levels > threshold)
    steps = 1 + np.flatnonzero((np.abs(np.diff(levels)) > 0) & (skipped[1:] != GAP))
    if not len(steps):
        return None
    count = len(np.unique(levels[~np.isnan(levels)]))
    dwell = np.median(np.diff(steps, prepend=0, append=len(levels)))
    # Levels that do not come back are those of a setpoint.
    lasting = dwell >= _LEAST_DWELL and count <= min(MOST_MODES, max(len(steps) // 2, 2))
    if not (lasting or np.isnan(threshold)):
        return None
    some = steps[np.linspace(0, len(steps) - 1, min(len(steps), _MOST_STEPS)).astype(np.int64)]
    return _Series(c, threshold, levels, some, bool(lasting))


def _dwells(one: _Series) -> bool:
    changes = np.flatnonzero(np.abs(np.diff(one.levels)) > 0)
    return bool(np.median(np.diff(changes, prepend=0, append=len(one.levels))) >= _LEAST_DWELL)


def _responses(held: Singles, series: list[_Series]) -> tuple[Floats, Flags]:
    """(series, columns): the evidence that it moves after the steps; and which are announced."""
    last = held.shape[1] - 1
    usual = np.linspace(1, last, min(last, _BASELINE_TICKS)).astype(np.int64)
    ticks = np.concatenate([usual, *(one.steps for one in series)])
    origin = held[:, ticks - 1]

    def unusual(other: Ints) -> Flags:
        sizes = np.nan_to_num(np.abs(held[:, other.clip(0, last)] - origin))
        return sizes > 2 * np.quantile(sizes[:, : len(usual)], 0.9, axis=1, keepdims=True)

    after = np.any([unusual(ticks + horizon - 1) for horizon in _HORIZONS], axis=0)
    before = unusual(ticks - 1 - _LEAD)
    counts = np.array([len(one.steps) for one in series])[:, None]
    starts = len(usual) + np.cumsum(counts) - counts[:, 0]
    found = []
    for moved, least in ((after, _LEAST_RESPONDING), (before, _LEAST_ANNOUNCED)):
        hits = np.add.reduceat(moved, starts, axis=1, dtype=np.int64).T
        chance = bdtrc(hits - 1, counts, moved[:, : len(usual)].mean(axis=1).clip(0.005, 0.995))
        plain = (hits >= least * counts) & (chance < 0.1 / counts**2)
        plain[np.arange(len(series)), [one.column for one in series]] = False
        found.append(np.where(plain, -np.log(chance + 1e-300), 0))
    return found[0], (found[1] > np.log(len(held)) + 3).any(axis=1)


def _modes(levels: list[Floats]) -> Floats | None:
    """The combinations that last, commonest first; None if they are too many or only one."""
    table = np.column_stack(levels)
    table = table[~np.isnan(table).any(axis=1)]
    starts = np.flatnonzero(np.diff(table, axis=0, prepend=np.nan).any(axis=1))
    modes, which = np.unique(table[starts], axis=0, return_inverse=True)
    ticks = np.bincount(which.ravel(), np.diff(starts, append=len(table)))
    modes = modes[np.argsort(-ticks, kind="stable")][: np.count_nonzero(ticks >= _LEAST_DWELL)]
    return modes if 1 < len(modes) <= MOST_MODES else None
