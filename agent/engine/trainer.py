"""One training: what the coordinator does."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field

import numpy as np
from threadpoolctl import threadpool_limits

from agent.blocks import Flags, Ints
from agent.engine.barriers import NO_MODEL
from agent.engine.models import Models
from agent.engine.sampling import Sample, draw
from agent.engine.scope import Scope
from agent.errors import InputError
from agent.incidents.policy import Exclusions
from agent.learning.spreading import Spread
from agent.learning.training import train
from agent.models.site import SiteModel
from agent.storage.history import History, MemoryHistory
from agent.threads import threaded

_THREADED_TICKS = 5000  # with fewer, most of the time goes to Python, which threads cannot share


@dataclass(frozen=True)
class Reference:
    """Normal data that the user gave, and the model of it if that has been trained already."""

    blocks: Sample = field(default_factory=dict)
    model: SiteModel | None = None
    notices: tuple[str, ...] = ()

    @classmethod
    def learn(cls, scope: Scope, blocks: Sample) -> "Reference":
        """Raises `InputError` if there is too little to learn from."""
        sample, notices = draw(
            scope.settings, scope.groups, blocks, MemoryHistory(), Exclusions().learnable
        )
        model = _train(scope, sample)
        return cls(sample, model, (*notices, *model.notices))

    @classmethod
    def together(cls, parts: Sequence["Reference"]) -> "Reference":
        """Of different groups. A group whose part has no model has none in it."""
        models = {g: model for p in parts if p.model for g, model in p.model.groups.items()}
        return cls(
            {group: blocks for part in parts for group, blocks in part.blocks.items() if blocks},
            SiteModel(models) if models else None,
            tuple(notice for part in parts for notice in part.notices),
        )

    def of(self, groups: Collection[str]) -> "Reference":
        """The part of these groups, which read no others."""
        models = {g: m for g, m in self.model.groups.items() if g in groups} if self.model else {}
        blocks = {group: self.blocks[group] for group in self.blocks if group in groups}
        return Reference(blocks, SiteModel(models) if models else None)

    def step(self, group: str) -> int | None:
        return blocks[-1].step if (blocks := self.blocks.get(group)) else None

    def channels(self, group: str) -> tuple[str, ...]:
        return tuple(dict.fromkeys(n for b in self.blocks.get(group, ()) for n in b.channels))


@dataclass(frozen=True)
class Request:
    asset: str
    exclusions: Exclusions
    previous: int = NO_MODEL
    first: bool = False  # since the references or the settings were given
    withheld: tuple[tuple[int, int], ...] = ()  # first and last times, beside the exclusions
    novel: Mapping[str, Collection[str]] = field(default_factory=dict)  # as `train` takes it

    def learnable(self, group: str, times: Ints) -> Flags:
        kept = self.exclusions.learnable(group, times)
        for first, last in self.withheld:
            kept[np.searchsorted(times, first) : np.searchsorted(times, last, "right")] = False
        return kept


@dataclass(frozen=True)
class Attempt:
    """A stored model's version, or why there is none."""

    rows: dict[str, int]
    version: int | None = None
    refusal: str | None = None
    refusals: Mapping[str, str] = field(default_factory=dict)  # why a group kept its old part
    notices: tuple[str, ...] = ()
    workers: int = 0
    usual_gaps: Mapping[str, int] = field(default_factory=dict)  # in each group's references


def retrain(
    scope: Scope,
    request: Request,
    reference: Reference,
    history: History,
    models: Models,
    spread: Spread | None = None,
) -> Attempt:
    """Scoring sees nothing of a model until it is whole and stored."""
    previous = models.get(request.previous)
    if request.first and reference.model:
        rows = {group: sum(map(len, blocks)) for group, blocks in reference.blocks.items()}
        others = {g: m for g, m in previous.groups.items() if g in scope.groups} if previous else {}
        added = others.keys() - reference.model.groups.keys()
        model = SiteModel({**others, **reference.model.groups}) if added else reference.model
        return Attempt({group: n for group, n in rows.items() if n}, models.add(model))
    sample, notices = draw(
        scope.settings, scope.groups, reference.blocks, history, request.learnable
    )
    rows = {group: sum(map(len, blocks)) for group, blocks in sample.items()}
    try:
        model = _train(scope, sample, previous, request.novel, spread)
    except InputError as error:
        return Attempt(rows, refusal=str(error))
    return Attempt(rows, models.add(model), None, model.refusals, (*notices, *model.notices))


def _train(
    scope: Scope,
    sample: Sample,
    previous: SiteModel | None = None,
    novel: Mapping[str, Collection[str]] | None = None,
    spread: Spread | None = None,
) -> SiteModel:
    if spread is None:
        ticks = max((sum(map(len, blocks)) for blocks in sample.values()), default=0)
        spread = threaded if ticks >= _THREADED_TICKS else map
    # More BLAS threads would add in another order, and gain little.
    with threadpool_limits(1):
        return train(sample, scope.settings, previous=previous, novel=novel, spread=spread)
