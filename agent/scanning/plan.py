"""What tables are judged by: the settings, the groups, and the normal data with its model."""

from collections.abc import Iterator, Mapping, Sequence
from dataclasses import dataclass, field, replace
from pathlib import Path

from agent.blocks import SECOND, Block
from agent.config.detection import Detection
from agent.config.groups import Group
from agent.config.site import Site
from agent.engine.sampling import Sample
from agent.engine.saving import SavedModel
from agent.engine.scope import Scope
from agent.engine.trainer import Reference
from agent.errors import InputError
from agent.live.jobs import reference_of
from agent.models.site import Description
from agent.reading.samples import Rows
from agent.reading.states import worded
from agent.reading.tables import Table
from agent.reading.ticks.steps import usual_interval
from agent.scanning.columns import TABLE, Columns, assign
from agent.scanning.ticks import TableTicks

_ROWS_THAT_SHOW_THE_STEP = 25


@dataclass(frozen=True)
class Plan:
    """Scanning never changes it, so it serves any number of tables, in any process."""

    settings: Detection
    groups: tuple[Group, ...] = (TABLE,)
    reference: Reference = field(default_factory=Reference)
    step: int | None = None  # of every group, if it was given
    units: Mapping[str, str] = field(default_factory=dict)
    known: Mapping[str, frozenset[str]] = field(default_factory=dict)  # each group's channels
    words: tuple[str, ...] = ()  # of the text states in the normal data

    @classmethod
    def of_site(cls, site: Site, settings: Detection, step: int | None) -> "Plan":
        """With the site's own references and models, which are not learnt yet."""
        groups = tuple(g.model_copy(update={"step": step or g.step}) for g in site.groups)
        site = site.model_copy(update={"detection": settings, "groups": groups})
        if sum(not group.include for group in groups) > 1 and TABLE.name not in site.names:
            groups += (TABLE,)
        parts = [reference_of(site, asset) for asset in site.assets]
        return cls(settings, groups, step=step).given(Reference.together(parts))

    def given(self, reference: Reference) -> "Plan":
        known = {g: frozenset(reference.channels(g)) for g in reference.blocks}
        return replace(self, reference=reference, known={**self.known, **known})

    def from_file(self, saved: SavedModel) -> "Plan":
        """For a plan without groups of its own."""
        groups = tuple(
            TABLE if name == TABLE.name else Group(name=name, topics=("#",), asset=asset)
            for name, asset in saved.assets.items()
        )
        reference = saved.part({name: name for name in saved.assets}, self.settings)
        if self.step and any(reference.step(name) != self.step for name in saved.assets):
            raise InputError("the model was fitted at another step: give --step to fit instead")
        return replace(self, groups=groups, units=saved.units, words=saved.words).given(reference)

    def learnt(self, more: Sample | None = None) -> "Plan":
        """With a model of each asset's normal data, and of `more`."""
        parts = []
        for scope in self.scopes:
            own = self.reference.of(scope.groups)
            blocks = {g: [*own.blocks.get(g, ()), *(more or {}).get(g, ())] for g in scope.groups}
            added = any((more or {}).get(group) for group in scope.groups)
            if any(blocks.values()):
                parts.append(own if own.model and not added else Reference.learn(scope, blocks))
        return self.given(Reference.together(parts))

    def taught(self, tables: Sequence[Table], untimed_step: int | None = None) -> "Plan":
        """With a model of these tables in place of its references, each a stretch of time."""
        words = tuple(dict.fromkeys(word for table in tables for word in table.words))
        plan = replace(self, reference=Reference(), words=words)
        steps, sample = plan.steps, dict[str, list[Block]]()
        for table in tables:
            ticks = TableTicks(self.columns(table.channels), steps)
            step = plan.untimed_step(untimed_step or next(iter(steps.values()), None))
            for group, block in ticks.whole(chunks(table, step)).items():
                sample.setdefault(group, []).append(block)
                steps.setdefault(group, block.step)
        if not sample:
            raise InputError("no column of the normal data belongs to a group")
        return plan.learnt(sample)

    def save(self, path: Path) -> None:
        assets = {group.name: group.asset for group in self.groups}
        SavedModel(self.settings, self.reference, assets, self.units, self.words).save(path)

    def describe(self) -> list[Description]:
        """With the units and the words that the files had."""
        return [
            replace(
                known,
                unit=known.unit or self.units.get(known.channel.name, ""),
                modes=tuple(worded(mode, self.words) for mode in known.modes),
            )
            for known in (self.reference.model.describe() if self.reference.model else ())
        ]

    @property
    def scopes(self) -> list[Scope]:
        return [
            Scope(self.settings, {g.name: g.maintenance for g in self.groups if g.asset == a}, a)
            for a in dict.fromkeys(group.asset for group in self.groups)
        ]

    @property
    def steps(self) -> dict[str, int]:
        """Those that are known before a table is read."""
        steps = {g.name: self.reference.step(g.name) or self.step or g.step for g in self.groups}
        return {group: step for group, step in steps.items() if step}

    def untimed_step(self, otherwise: int | None = None) -> int:
        """How far apart the rows of a table without times are taken to be."""
        return min(self.steps.values(), default=self.step or otherwise or SECOND)

    def columns(self, names: Sequence[str]) -> dict[str, Columns]:
        return assign(names, self.groups, self.known)


def chunks(table: Table, untimed_step: int) -> Iterator[Rows]:
    for times, values in table.chunks():
        yield Rows(times if table.timed else times // SECOND * untimed_step, values)


def step_of(table: Table) -> int | None:
    return usual_interval(table.times[:_ROWS_THAT_SHOW_THE_STEP].tolist()) if table.timed else None
