"""What `scan` and `fit` share: their flags, their progress bar, and learning from files."""

import os
import sys
from collections.abc import Iterable, Sequence
from dataclasses import dataclass, fields, replace
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.flags import Command, in_place_of
from agent.config.tables import TableOptions
from agent.errors import InputError
from agent.spelling import printable

if TYPE_CHECKING:
    from rich.progress import Progress

    from agent.config.detection import Detection
    from agent.scanning.plan import Plan


@dataclass(frozen=True)
class Choices:
    config: Path | None
    step: str | None
    detection: dict[str, object]  # keys of `[detection]`, None where no flag gives one
    context: tuple[str, ...]

    def over(self, settings: "Detection") -> "Detection":
        from agent.config.detection import amended

        return amended(settings, **self.detection).with_context(self.context)


def _choices(
    detectors: Annotated[
        str | None,
        typer.Option(
            help="Some of forecast, opuad, granger (the default three), ggm-c, ggm-n and "
            "opuad-published.",
            metavar="A,B",
        ),
    ] = None,
    sensitivity: Annotated[
        float | None, typer.Option(help="False incidents a day to put up with.", metavar="N")
    ] = None,
    context: Annotated[
        list[str] | None,
        typer.Option(
            help="Channels that people or programs set, such as setpoints. Repeatable.",
            metavar="PATTERN",
        ),
    ] = None,
    step: Annotated[
        str | None, typer.Option(help="The time between ticks, such as 10s.", metavar="DURATION")
    ] = None,
    config: Annotated[
        Path | None,
        typer.Option(help="Use this site's groups, references and settings.", metavar="FILE"),
    ] = None,
) -> Choices:
    chosen = None if detectors is None else [name.strip() for name in detectors.split(",")]
    detection: dict[str, object] = {"detectors": chosen, "sensitivity": sensitivity}
    return Choices(config, step, detection, tuple(context or ()))


def learns(command: Command) -> Command:
    """Give a command the flags above in place of its parameter `choices: Choices`."""
    return in_place_of("choices", _choices, command)


def progress_bar() -> "Progress":
    """On the terminal only."""
    from rich.console import Console
    from rich.progress import Progress

    terminal = Console(stderr=True)
    return Progress(
        console=terminal,
        transient=True,
        disable=not terminal.is_terminal,
        redirect_stdout=sys.stdout.isatty(),
    )


def check_files(files: Iterable[Path]) -> None:
    for file in files:
        if not file.exists():
            raise InputError(f"cannot read {file}: there is no such file")


def notify(source: Path | str, notices: Iterable[str]) -> None:
    for notice in notices:
        print(printable(f"{source}: {notice}"), file=sys.stderr)


def prepared(
    choices: Choices,
    options: TableOptions,
    references: Sequence[Path],
    bar: "Progress",
    model: Path | None = None,
    like: Path | None = None,
) -> tuple["Plan", TableOptions]:
    """The learnt plan, and how to read tables. Untimed references get the step of `like`."""
    task = bar.add_task("Starting", total=None)
    # Its threads would never be used, and spin for a while once NumPy is imported.
    os.environ.setdefault("OPENBLAS_NUM_THREADS", "1")
    from agent.reading.tables import open_table
    from agent.scanning.plan import step_of

    plan, options = _plan(choices, options, model)
    tables = []
    for path in references:
        bar.update(task, description="Reading the reference")
        tables.append(open_table(path, options))
        notify(path, tables[-1].notices)
    bar.update(task, description="Learning")
    if tables:
        step = next(filter(None, map(step_of, tables)), None)
        if like and not (step or plan.step):
            step = step_of(open_table(like, replace(options, units={})))
        plan = replace(plan.taught(tables, step), units=options.units or {})
    else:
        plan = plan.learnt()
    notify("the reference", plan.reference.notices)
    bar.remove_task(task)
    return plan, options


def _plan(
    choices: Choices, options: TableOptions, model: Path | None
) -> tuple["Plan", TableOptions]:
    from agent.config.detection import Detection
    from agent.config.loading import load_site
    from agent.config.section import parse_duration
    from agent.config.xtce import with_parameter_facts
    from agent.engine.saving import SavedModel
    from agent.live.model_keys import with_model_settings
    from agent.scanning.columns import TABLE
    from agent.scanning.plan import Plan

    step = None if choices.step is None else parse_duration(choices.step)
    if step == 0:
        raise InputError("--step must be longer than zero")
    if not choices.config:
        saved = SavedModel.load(model) if model else None
        settings = saved.settings if saved else Detection()
        if options.xtce:
            settings = with_parameter_facts(settings, {TABLE.name: options.xtce}, saved=True)
        plan = Plan(choices.over(settings), step=step)
        plan = plan.from_file(saved) if saved else plan
    else:
        site = load_site(choices.config)
        if model:
            bare = tuple(g.model_copy(update={"model": None, "reference": ()}) for g in site.groups)
            site = site.model_copy(update={"model": model, "groups": bare})
        site = with_model_settings(site)
        plan = Plan.of_site(site, choices.over(site.detection), step)
        for group in site.groups:
            options = _completed(options, group.table_options())
    return plan, replace(options, step=min(plan.steps.values(), default=step))


def _completed(given: TableOptions, group: TableOptions) -> TableOptions:
    """A group's keys hold where no flag says otherwise. Its patterns apply to its own columns."""
    unset, names = TableOptions(), {key.name for key in fields(group)}
    names -= {"include", "exclude", "units"}
    taken = {n: getattr(group, n) for n in names if getattr(given, n) == getattr(unset, n)}
    return replace(given, **taken)
