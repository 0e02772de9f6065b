"""Noticing that a group's messages do not carry the names that its model has learnt."""

from collections.abc import Sequence

import numpy as np

from agent.detecting.evidence import Evidence
from agent.models.site import SiteModel


class Matching:
    """The usual cause is a topic level that is part of the live names and not of a reference's."""

    def __init__(self) -> None:
        self.complaints: dict[str, str] = {}  # by group
        self._matched: set[str] = set()

    def check(self, evidence: Sequence[Evidence], model: SiteModel | None) -> None:
        for part in evidence:
            if model is None or part.group in self._matched or part.group not in model.groups:
                continue
            learnt = len(model.groups[part.group].channels)  # these come first in the evidence
            if not np.isnan(part.findings["value"][:, :learnt]).all():
                self._matched.add(part.group)
                self.complaints.pop(part.group, None)
            elif len(part.channels) > learnt:
                self.complaints[part.group] = (
                    f"None of the channels that were learnt, such as {part.channels[0]!r}, has "
                    f"come. The messages carry names such as {part.channels[learnt]!r}: give the "
                    "reference's columns those names, or change the topics."
                )
