"""`causewatch scan`."""

import sys
from collections.abc import Iterable
from functools import partial
from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.table_flags import TableOptions, reads_tables
from agent.errors import InputError
from agent.spelling import count, printable

if TYPE_CHECKING:
    from rich.progress import Progress

    from agent.config.detection import Detection
    from agent.incidents.events import Event
    from agent.reading.tables import Table

_MOST_PRINTED = 10


@reads_tables
def scan(
    files: Annotated[list[Path], typer.Argument(help="Tables to judge, each on its own.")],
    out: Annotated[Path, typer.Option(help="Gets a folder for each table.", metavar="DIR")],
    options: TableOptions,
    reference: Annotated[
        list[Path] | None, typer.Option(help="Normal data. Repeatable.", metavar="FILE")
    ] = None,
    reference_rows: Annotated[
        int, typer.Option(help="Each table's first N rows are normal.", metavar="N", min=0)
    ] = 0,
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
    config: Annotated[
        Path | None, typer.Option(help="Use this site's detection settings.", metavar="FILE")
    ] = None,
) -> None:
    """Find the incidents in tables, with no broker. Without a reference it learns as it goes."""
    settings = _settings(config, detectors, sensitivity)

    from rich.console import Console
    from rich.progress import Progress

    from agent.engine.trainer import Reference
    from agent.scanning.results import folder_names, write_results
    from agent.scanning.tables import TableScan, learn

    for file in (*(reference or ()), *files):
        if not file.exists():
            raise InputError(f"cannot read {file}: there is no such file")
    normal, terminal = Reference(), Console(stderr=True)
    for file, name in zip(files, folder_names(files), strict=True):
        with Progress(console=terminal, transient=True, disable=not terminal.is_terminal) as bar:
            table = _read(file, options, bar)
            if reference and not normal.model:
                tables = [_read(path, options, bar) for path in reference]
                for path, read in zip(reference, tables, strict=True):
                    _notify(path, read.notices)
                learning = bar.add_task("Learning the reference", total=None)
                normal = learn(tables, settings, like=table)
                bar.remove_task(learning)
            advance = partial(bar.advance, bar.add_task("Scanning", total=len(table)))
            try:
                scanning = TableScan(table, settings, normal, reference_rows)
                incidents = write_results(out / name, file.name, scanning, advance)
            except InputError as error:
                raise InputError(f"{file}: {error}") from None
            except OSError as error:
                raise InputError(f"cannot write to {out / name}: {error.strerror}") from None
        _notify(file, scanning.notices)
        _tell(file, len(table), incidents, out / name, scanning.losses)


def _read(file: Path, options: TableOptions, bar: "Progress") -> "Table":
    from agent.reading.tables import open_table

    task = bar.add_task("Reading", total=1)
    table = open_table(file, options, lambda share: bar.update(task, completed=share))
    bar.remove_task(task)
    return table


def _settings(config: Path | None, detectors: str | None, sensitivity: float | None) -> "Detection":
    from agent.config.detection import Detection, amended

    base = Detection()
    if config:
        from agent.config.loading import load_site

        base = load_site(config).detection
    chosen = None if detectors is None else [name.strip() for name in detectors.split(",")]
    return amended(base, detectors=chosen, sensitivity=sensitivity)


def _notify(file: Path, notices: Iterable[str]) -> None:

    for notice in notices:
        print(printable(f"{file}: {notice}"), file=sys.stderr)


def _tell(file: Path, rows: int, incidents: list["Event"], folder: Path, losses: list[str]) -> None:
    from agent.incidents.events import iso

    found = count(len(incidents), "incident") if incidents else "no incidents"
    found += " in the part that was used" * bool(losses)
    print(printable(f"{file}: {count(rows, 'row')}, {found}; see {folder / 'report.html'}"))
    for loss in losses:
        print(printable(f"  {loss}"))
    for event in incidents[:_MOST_PRINTED]:
        print(printable(f"  {iso(event.opened_at)}  {event.severity:8}  {event.summary}"))
    if len(incidents) > _MOST_PRINTED:
        print(f"  and {len(incidents) - _MOST_PRINTED} more")
