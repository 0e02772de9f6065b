"""One engine's models, by version."""

import logging
from pathlib import Path

from agent.models.site import GroupModel, SiteModel
from agent.storage.versions import Versions

log = logging.getLogger(__name__)


class Models:
    """Holds the two that were used last, which is what a swap needs. A `folder` holds the rest."""

    def __init__(self, folder: Path | None = None) -> None:
        self._stored = Versions(folder) if folder else None
        self._held: dict[int, SiteModel | None] = {}

    def versions(self) -> list[int]:
        """Oldest first."""
        return self._stored.numbers() if self._stored else sorted(self._held)

    def add(self, model: SiteModel) -> int:
        version = max([0, *self.versions()]) + 1
        if self._stored:
            self._stored.save(version, model.state())
        self._hold(version, model)
        return version

    def get(self, version: int) -> SiteModel | None:
        """None if there is no such version, or it is damaged."""
        if version not in self._held and version >= 0 and self._stored:
            state = self._stored.load(version)
            try:
                self._hold(version, None if state is None else SiteModel.from_state(state))
            except Exception:
                log.exception("model %d cannot be read: carrying on without it", version)
                self._hold(version, None)
        return self._held.get(version)

    def of_group(self, version: int, group: str) -> GroupModel | None:
        model = self.get(version)
        return model.groups.get(group) if model else None

    def forget_before(self, version: int) -> None:
        if self._stored:
            self._stored.forget_before(version)

    def _hold(self, version: int, model: SiteModel | None) -> None:
        self._held = dict([*list(self._held.items())[-1:], (version, model)])
