"""The models in use on a running site, for those who only look at them."""

from collections.abc import Mapping

from agent.config.site import Site
from agent.engine.models import Models
from agent.models.site import SiteModel
from agent.storage.directory import StateDirectory


class SiteModels:
    def __init__(self, site: Site) -> None:
        directory = StateDirectory(site.state_dir)
        self._models = {asset: Models(directory.models_of(asset)) for asset in site.assets}

    def get(self, versions: Mapping[str, int]) -> SiteModel:
        """The groups of all assets, given each one's version."""
        found = (self._models[asset].get(version) for asset, version in versions.items())
        return SiteModel({g: part for model in found if model for g, part in model.groups.items()})
