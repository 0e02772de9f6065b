"""What the coordinator does with the state directory."""

from collections.abc import Iterable, Mapping
from contextlib import closing
from dataclasses import replace
from pathlib import Path

import numpy as np

from agent.blocks import Block
from agent.config.site import Site
from agent.engine import periods
from agent.engine.models import Models
from agent.engine.rescan import Finding, rescan
from agent.engine.saving import SavedModel
from agent.engine.scope import Scope
from agent.engine.trainer import Attempt, Reference, Request, retrain
from agent.errors import InputError
from agent.incidents.events import Json
from agent.learning.spreading import Spread
from agent.live.asset import Rescan
from agent.live.model_keys import model_parts, model_steps
from agent.live.references import read_references, tidy
from agent.live.silence import UsualGap
from agent.live.view import Period
from agent.storage.directory import StateDirectory
from agent.storage.stored_history import StoredHistory


def reference_of(site: Site, asset: str, cache: Path | None = None) -> Reference:
    """The asset's model files and references. It has a model if the files alone make it up."""
    parts = [
        SavedModel.load(path).part(names, site.detection)
        for path, names in model_parts(site, asset).items()
    ]
    saved, steps = Reference.together(parts), model_steps(site)
    blocks = {
        group.name: [
            *saved.blocks.get(group.name, ()),
            *read_references(group, cache, steps.get(group.name)),
        ]
        for group in site.assets[asset]
    }
    whole = all(part.model for part in parts) and not any(g.reference for g in site.assets[asset])
    return Reference(blocks, saved.model if whole else None)


def train(site: Site, request: Request, spread: Spread) -> Attempt:
    directory, asset = StateDirectory(site.state_dir), request.asset
    reference = reference_of(site, asset, directory.references)
    if request.first:
        tidy(site, directory.references)
    scope, models = Scope.of(site, asset), Models(directory.models_of(asset))
    with closing(StoredHistory(directory.history)) as history:
        attempt = retrain(scope, request, reference, history, models, spread)
    gaps = {group: _usual_gap(blocks) for group, blocks in reference.blocks.items()}
    return replace(attempt, usual_gaps=gaps)


def judge(site: Site, job: Rescan) -> list[Finding]:
    directory = StateDirectory(site.state_dir)
    model = Models(directory.models_of(job.asset)).get(job.version)
    with closing(StoredHistory(directory.history)) as history:
        return rescan(Scope.of(site, job.asset), model, history, job.spans)


def explain(site: Site, versions: Mapping[str, int], period: Period) -> Json:
    """By each asset's model of that version."""
    directory = StateDirectory(site.state_dir)
    assets = [g.asset for g in site.groups if period.group in ("", g.name)]
    if not assets:
        raise InputError(f"no group is called {period.group!r}")
    if not (assets := [asset for asset in versions if asset in assets]):
        raise InputError("there is no model yet to explain it by")
    models = ((Scope.of(site, a), Models(directory.models_of(a)).get(versions[a])) for a in assets)
    with closing(StoredHistory(directory.history)) as history:
        return periods.explain(models, history, period.start, period.end)


def _usual_gap(references: Iterable[Block]) -> int:
    gaps = UsualGap()
    for block in references:
        gaps.add(np.diff(block.times))
    return gaps.usual()
