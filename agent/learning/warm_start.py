"""Retraining from the last model: a channel that has met nothing new keeps its mechanism."""

from collections.abc import Collection
from dataclasses import dataclass, replace

import numpy as np

from agent.blocks import Flags, Floats, Ints, places
from agent.detecting.registry import DETECTORS
from agent.learning.fits import Fit
from agent.learning.table import Table
from agent.models.roles import Role
from agent.models.site import GroupModel
from agent.models.situations import BEYOND
from agent.records import Records, from_state


@dataclass(frozen=True)
class WarmStart:
    table: Table  # in the last model's standard units, wherever those still fit
    stale: Flags  # the group's own channels that are to be fitted again
    previous: GroupModel

    def kept(self, fitted: Fit) -> Fit | None:
        """The other channels. None if they lack a calibration that the `fitted` ones have."""
        model, mechanisms, calibrations = self.previous, self.previous.mechanisms, {}
        for detector in (kind for kind in DETECTORS if kind.name in fitted.calibrations):
            stored = model.calibrations.get(detector.name, {})
            if stored.get("version") != detector.version:
                return None
            dtype = fitted.calibrations[detector.name].dtype
            calibrations[detector.name] = from_state(dtype, stored["records"])
        whole = Fit(np.arange(model.own), mechanisms.equations, mechanisms.terms, calibrations)
        kept = whole.of(np.flatnonzero(~self.stale))
        kept.renumber(places(mechanisms.columns, self.table.columns))
        return kept


def warm_start(
    previous: GroupModel, table: Table, own: Ints, lags: int, novel: Collection[str]
) -> WarmStart | None:
    """None if the group's channels, step or lags are no longer those of `previous`.

    Stale are the `novel` channels, those whose role, range or conditions have changed, and those
    that read a channel whose role or range has.
    """
    old, number = previous.mechanisms, places(previous.mechanisms.columns, table.columns)
    alike = (old.step, old.lags) == (table.step, lags) and np.array_equal(
        number[: previous.own], own
    )
    if not alike or (number < 0).any():
        return None
    scales = table.scales.copy()
    moved = _moved(old.scales, scales[number])
    scales[number[~moved]] = old.scales[~moved]

    stale = moved | _reconditioned(old.conditions, table.conditions[number], number)
    stale |= [channel.name in novel for channel in old.columns]
    # The rules of discrete channels read others too, and cost little.
    stale |= (old.scales["role"] == Role.STATE) & moved.any()
    unsound = np.append(moved | ~table.readable[number], False)
    readers = old.equations["target"][old.owners()]
    for factor in (old.terms["source"], old.terms["second"]):
        stale[readers[unsound[factor] & (factor != readers)]] = True
    stale = stale[: previous.own]
    return WarmStart(replace(table, scales=scales), stale, previous) if stale.any() else None


def _moved(was: Records, now: Records) -> Flags:
    def ends(scales: Records) -> Floats:
        return scales["centre"] + scales["spread"] * np.array([scales["low"], scales["high"]])

    low, high = before = ends(was)
    moved = np.abs(ends(now) - before).max(axis=0) > BEYOND * (high - low)
    moved |= (was["spread"] > 0) != (now["spread"] > 0)
    return np.any([moved, *(was[name] != now[name] for name in ("role", "linear", "daily"))], 0)


def _reconditioned(was: Records, now: Records, number: Ints) -> Flags:
    """Column c of `was` is column `number[c]` of `now`."""
    number = np.append(number, -1)
    same = (np.sort(number[was["commands"]]) == np.sort(now["commands"])).all(axis=1)
    same &= (number[was["switches"]] == now["switches"]).all(axis=1)
    same &= np.isclose(was["levels"], now["levels"], 0, 0, equal_nan=True).all(axis=(1, 2))
    return ~same
