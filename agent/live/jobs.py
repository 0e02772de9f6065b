"""What the coordinator does with the state directory."""

from contextlib import closing

from agent.config.site import Site
from agent.engine.models import Models
from agent.engine.scope import Scope
from agent.engine.trainer import Attempt, Reference, Request, retrain
from agent.learning.screening import Spread
from agent.live.references import read_references, tidy
from agent.storage.directory import StateDirectory
from agent.storage.stored_history import StoredHistory


def train(site: Site, request: Request, spread: Spread) -> Attempt:
    directory, asset = StateDirectory(site.state_dir), request.asset
    blocks = {g.name: list(read_references(g, directory.references)) for g in site.assets[asset]}
    if request.first:
        tidy(site, directory.references)
    models = Models(directory.models_of(asset))
    with closing(StoredHistory(directory.history)) as history:
        return retrain(Scope.of(site, asset), request, Reference(blocks), history, models, spread)
