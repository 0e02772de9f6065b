"""The equations and calibrations of some of a group's targets: made in blocks, or kept."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass
from typing import Self

import numpy as np

from agent.blocks import Ints
from agent.detecting.registry import DETECTORS
from agent.models.mechanisms import packed
from agent.records import Records

_COLUMN_FIELDS = frozenset(("target", "source", "second"))
_BY_EQUATION = frozenset(detector.name for detector in DETECTORS if detector.by_equation)


@dataclass(frozen=True)
class Fit:
    """Each array is in the order of `targets`."""

    targets: Ints
    equations: Records
    terms: Records
    calibrations: Mapping[str, Records]

    @classmethod
    def joined(cls, parts: Sequence[Self]) -> Self:
        names = parts[0].calibrations
        return cls(
            np.concatenate([part.targets for part in parts]),
            packed(np.concatenate([part.equations for part in parts])),
            np.concatenate([part.terms for part in parts]),
            {name: np.concatenate([part.calibrations[name] for part in parts]) for name in names},
        )

    def of(self, targets: Ints) -> Self:
        """The part of these rising `targets`."""

        def taken(records: Records, owners: Ints) -> Records:
            order = np.argsort(owners, kind="stable")
            return records[order[np.isin(owners[order], targets)]]

        owners = self.equations["target"]
        sizes = self.equations["stop"] - self.equations["start"]
        return type(self)(
            targets.copy(),
            packed(taken(self.equations, owners)),
            taken(self.terms, np.repeat(owners, sizes)),
            {name: taken(part, self._owners(name)) for name, part in self.calibrations.items()},
        )

    def columns(self) -> Ints:
        """All that it names, and perhaps -1."""
        return np.unique(np.concatenate([self.targets, *self._numbers()]))

    def renumber(self, number: Ints) -> None:
        """Column c becomes `number[c]`, in place."""
        for numbers in (self.targets, *self._numbers()):
            numbers[:] = np.append(number, -1)[numbers]

    def _numbers(self) -> list[Ints]:
        arrays = self.equations, self.terms, *self.calibrations.values()
        return [a[name] for a in arrays for name in _COLUMN_FIELDS.intersection(a.dtype.names)]

    def _owners(self, name: str) -> Ints:
        records = self.equations if name in _BY_EQUATION else self.calibrations[name]
        return records["target"] if "target" in records.dtype.names else self.targets
