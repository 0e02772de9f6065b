"""From evidence to the ticks of the trends."""

import zlib
from collections.abc import Iterable

import numpy as np

from agent.blocks import Ints
from agent.detecting.evidence import Evidence
from agent.models.mechanisms import NEW_MODE
from agent.models.site import GroupModel
from agent.storage.trends import Ticks

NO_MODE, UNSEEN_MODE = 0, 127


def mode_codes(names: Iterable[str]) -> dict[str, int]:
    """A byte for each of a channel's modes. Unlike its number, it outlasts a retraining."""
    codes: dict[str, int] = {}
    for name in sorted(names):
        code = zlib.crc32(name.encode(errors="replace"))
        while code % (UNSEEN_MODE - 1) + 1 in codes.values():
            code += 1
        codes[name] = code % (UNSEEN_MODE - 1) + 1
    return codes


class Trending:
    """Keeps the codes of each group's model."""

    def __init__(self) -> None:
        self._codes: dict[str, tuple[GroupModel, Ints]] = {}

    def ticks(self, evidence: Evidence, model: GroupModel | None) -> Ticks:
        findings = evidence.findings
        modes = np.full(findings.shape, NO_MODE)
        if model:
            own = min(model.own, len(evidence.channels))  # these come first in the evidence
            codes = self._codes_of(evidence.group, model)
            modes[:, :own] = codes[np.arange(own), findings["mode"][:, :own]]
        value, expected, band, score = (findings[n] for n in ("value", "expected", "band", "score"))
        return Ticks(
            evidence.group, evidence.channels, evidence.times, value, expected, band, score, modes
        )

    def _codes_of(self, group: str, model: GroupModel) -> Ints:
        """(channels, modes)"""
        if group not in self._codes or self._codes[group][0] is not model:
            table = np.full((model.own, NEW_MODE + 1), NO_MODE)
            for row, described in zip(table, model.describe(), strict=True):
                codes = mode_codes(described.modes)
                row[: len(described.modes)] = [codes[name] for name in described.modes]
                row[NEW_MODE] = UNSEEN_MODE
            self._codes[group] = model, table
        return self._codes[group][1]
