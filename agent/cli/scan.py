"""`causewatch scan`."""

from pathlib import Path
from typing import TYPE_CHECKING, Annotated

import typer

from agent.cli.learning import Choices, check_files, learns, notify, prepared, progress_bar
from agent.cli.table_flags import TableOptions, reads_tables
from agent.errors import InputError
from agent.spelling import count, printable, span

if TYPE_CHECKING:
    from agent.scanning.files import Result

_MOST_PRINTED = 10


@reads_tables
@learns
def scan(
    files: Annotated[list[Path], typer.Argument(help="Tables to judge, each on its own.")],
    out: Annotated[Path, typer.Option(help="Gets a folder for each table.", metavar="DIR")],
    options: TableOptions,
    choices: Choices,
    reference: Annotated[
        list[Path] | None, typer.Option(help="Normal data. Repeatable.", metavar="FILE")
    ] = None,
    reference_rows: Annotated[
        int, typer.Option(help="Each table's first N rows are normal.", metavar="N", min=0)
    ] = 0,
    model: Annotated[
        Path | None, typer.Option(help="What `causewatch fit` has learnt.", metavar="FILE")
    ] = None,
) -> None:
    """Find the incidents in tables, with no broker. Without a reference it learns as it goes."""
    if model and reference:
        raise InputError("a model holds its normal data: give --model or --reference, not both")
    check_files([*(reference or ()), *files])
    with progress_bar() as bar:
        plan, options = prepared(choices, options, reference or (), bar, model, like=files[0])
        from agent.scanning.files import Scanner, scan_files
        from agent.scanning.results import folder_names

        jobs = list(zip(files, (out / name for name in folder_names(files)), strict=True))
        task, shares = bar.add_task("Scanning", total=len(jobs)), [0.0] * len(jobs)

        def advance(number: int, share: float) -> None:
            shares[number] = share
            bar.update(task, completed=sum(shares))

        results = scan_files(Scanner(plan, options, reference_rows), jobs, advance)
        for (file, folder), result in zip(jobs, results, strict=True):
            notify(file, result.notices)
            _tell(file, result, folder)


def _tell(file: Path, result: "Result", folder: Path) -> None:
    from agent.blocks import SECOND
    from agent.incidents.events import SEVERITIES, iso

    found = count(len(result.incidents), "incident") if result.incidents else "no incidents"
    found += " in the part that was used" if result.losses else ""
    print(printable(f"{file}: {count(result.rows, 'row')}, {found}; see {folder / 'report.html'}"))
    for loss in result.losses:
        print(printable(f"  {loss}"))
    ranked = sorted(result.incidents, key=lambda each: -SEVERITIES.index(each.gravest.severity))
    for gravest, last in ranked[:_MOST_PRINTED]:
        closed = last.state == "closed"
        end = f"Closed after {span((last.at - last.onset) / SECOND)}." if closed else "Still open."
        print(printable(f"  {iso(last.onset)}  {gravest.severity:8}  {gravest.summary} {end}"))
    if len(ranked) > _MOST_PRINTED:
        print(f"  and {len(ranked) - _MOST_PRINTED} more")
