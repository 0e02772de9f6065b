"""What the coordinator does with the state directory."""

from collections.abc import Iterable
from contextlib import closing
from dataclasses import replace

import numpy as np

from agent.blocks import Block
from agent.config.site import Site
from agent.engine.models import Models
from agent.engine.rescan import Finding, rescan
from agent.engine.scope import Scope
from agent.engine.trainer import Attempt, Reference, Request, retrain
from agent.learning.screening import Spread
from agent.live.asset import Rescan
from agent.live.references import read_references, tidy
from agent.live.silence import UsualGap
from agent.storage.directory import StateDirectory
from agent.storage.stored_history import StoredHistory


def train(site: Site, request: Request, spread: Spread) -> Attempt:
    directory, asset = StateDirectory(site.state_dir), request.asset
    blocks = {g.name: list(read_references(g, directory.references)) for g in site.assets[asset]}
    if request.first:
        tidy(site, directory.references)
    scope, models = Scope.of(site, asset), Models(directory.models_of(asset))
    with closing(StoredHistory(directory.history)) as history:
        attempt = retrain(scope, request, Reference(blocks), history, models, spread)
    return replace(attempt, usual_gaps={group: _usual_gap(b) for group, b in blocks.items()})


def judge(site: Site, job: Rescan) -> list[Finding]:
    directory = StateDirectory(site.state_dir)
    model = Models(directory.models_of(job.asset)).get(job.version)
    with closing(StoredHistory(directory.history)) as history:
        return rescan(Scope.of(site, job.asset), model, history, job.spans)


def _usual_gap(references: Iterable[Block]) -> int:
    gaps = UsualGap()
    for block in references:
        gaps.add(np.diff(block.times))
    return gaps.usual()
