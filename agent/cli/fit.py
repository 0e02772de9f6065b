"""`causewatch fit`."""

from pathlib import Path
from typing import Annotated

import typer

from agent.cli.learning import Choices, check_files, learns, prepared, progress_bar
from agent.cli.table_flags import TableOptions, reads_tables
from agent.errors import InputError
from agent.spelling import printable


@reads_tables
@learns
def fit(
    out: Annotated[Path, typer.Option(help="The model's file.", metavar="MODEL")],
    options: TableOptions,
    choices: Choices,
    files: Annotated[
        list[Path] | None, typer.Argument(help="Normal data; else the references of --config.")
    ] = None,
) -> None:
    """Learn a model from normal data, as one file for `scan --model` or a `model` key."""
    check_files(files or ())
    if any(out.exists() and out.samefile(file) for file in files or ()):
        raise InputError(f"{out} is one of the inputs: give the model another name")
    with progress_bar() as bar:
        plan, _ = prepared(choices, options, files or (), bar)
    if plan.reference.model is None:
        raise InputError("fit needs files of normal data, or a --config that names references")
    plan.save(out)
    from agent.reports.learnt import learnt

    for line in learnt(plan.reference.model, plan.describe()):
        print(printable(line))
    print(printable(f"The model is in {out}."))
