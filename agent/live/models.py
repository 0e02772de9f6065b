"""The site's models, by version."""

from agent.models.site import GroupModel, SiteModel
from agent.storage.directory import StateDirectory
from agent.storage.versions import Versions


class Models:
    """Holds the two that were asked for last, which is what a swap needs."""

    def __init__(self, directory: StateDirectory) -> None:
        self.stored = Versions(directory.models)
        self._held: dict[int, SiteModel | None] = {}

    def get(self, version: int) -> SiteModel | None:
        """None if there is no such version, or it is damaged."""
        if version not in self._held:
            state = self.stored.load(version)
            model = None if state is None else SiteModel.from_state(state)
            self._held = dict([*list(self._held.items())[-1:], (version, model)])
        return self._held[version]

    def of_group(self, version: int, group: str) -> GroupModel | None:
        model = self.get(version)
        return model.groups.get(group) if model else None
