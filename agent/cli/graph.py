"""`causewatch graph`."""

import os
import sys
from collections.abc import Iterator
from contextlib import contextmanager
from pathlib import Path
from typing import TYPE_CHECKING, Annotated, Literal

import typer

from agent.cli.table_flags import TableOptions, reads_tables
from agent.errors import InputError
from agent.spelling import printable

if TYPE_CHECKING:
    from agent.blocks import Block, Floats
    from agent.graphs.learners.graph import Progress

Method = Literal["bivariate", "conditional", "lasso", "adaptive-lasso", "group-lasso", "mlp"]
Solver = Literal["shotgun", "scd", "sgd", "sgld", "psgd"]
PICTURES = (".png", ".svg", ".pdf")
WINDOW = 200
EVENT = "Round an event"


@reads_tables
def graph(
    file: Annotated[Path, typer.Argument(help="A table with a column per channel.")],
    out: Annotated[Path, typer.Option(help="Where the edges go.", metavar="EDGES.csv")],
    options: TableOptions,
    method: Annotated[Method, typer.Option(help="How to learn the graph.")] = "group-lasso",
    lags: Annotated[
        str, typer.Option(help="How many, or chosen by aic, bic or hq.", metavar="N")
    ] = "bic",
    solver: Annotated[Solver, typer.Option(help="For lasso and adaptive-lasso.")] = "shotgun",
    difference: Annotated[
        bool, typer.Option(help="Difference each channel until it is stationary.")
    ] = True,
    picture: Annotated[
        Path | None, typer.Option(help="Also draw it, as .png, .svg or .pdf.", metavar="FILE")
    ] = None,
    around: Annotated[
        str | None,
        typer.Option(
            help="Learn on the window round this time (a row's number, if the table has no "
            "times), and compare with normal.",
            metavar="TIME",
            rich_help_panel=EVENT,
        ),
    ] = None,
    window: Annotated[
        str | None,
        typer.Option(
            help=f"In steps (default {WINDOW}), or like 30min. A quarter lies before TIME.",
            metavar="LENGTH",
            rich_help_panel=EVENT,
        ),
    ] = None,
    reference: Annotated[
        list[Path] | None,
        typer.Option(
            help="Normal data, in place of the rows before the window. Repeatable.",
            metavar="FILE",
            rich_help_panel=EVENT,
        ),
    ] = None,
) -> None:
    """Learn which channels of a table drive which, and write every ordered pair as CSV."""
    if around is None and (window or reference):
        raise InputError("--window and --reference need --around TIME")
    if picture and picture.suffix.lower() not in PICTURES:
        raise InputError(f"--picture {picture}: the name must end in {', '.join(PICTURES)}")
    _check_outputs([out, *filter(None, [picture])], [file, *(reference or [])])

    from agent.graphs.comparison import Comparison, compare_graphs
    from agent.graphs.edges import summary, write_edges
    from agent.graphs.learners import Graph, learn_graph
    from agent.graphs.stretches import with_gaps

    order = int(lags) if lags.isdecimal() and len(lags) < 10 else lags.lower()
    block, timed = _read(file, options)
    if len(block.channels) < 2:
        raise InputError(f"{file} has one channel, and a graph needs at least two")
    result: Graph | Comparison
    if around is None:
        with _progress() as progress:
            result = learn_graph(
                with_gaps([block], block.channels), method, order,
                difference=difference, solver=solver, progress=progress,
            )  # fmt: skip
    else:
        normal, event = _stretches(block, timed, around, window, reference or [], options)
        with _progress() as progress:
            result = compare_graphs(
                normal, event, method, order,
                difference=difference, solver=solver, progress=progress,
            )  # fmt: skip

    names = [printable(name) for name in block.channels]
    with _writing(out):
        write_edges(out, block.channels, result)
    if picture:
        from agent.graphs.picture import draw

        title = f"{file.name}, {method}" + (f", round {around}" if around else "")
        with _writing(picture):
            draw(picture, names, result, printable(title))
    print("\n".join(summary(names, result)))


def _check_outputs(outputs: list[Path], inputs: list[Path]) -> None:
    """Before the work, so that a slip of the hand costs neither the data nor the wait."""
    for place, path in enumerate(outputs):
        with _writing(path):
            if any(_same_file(path, other) for other in inputs + outputs[:place]):
                raise InputError(f"{path} would be overwritten: give the result a name of its own")
            if path.is_dir():
                raise InputError(f"{path} is a folder: name a file")
            path.parent.mkdir(parents=True, exist_ok=True)


def _same_file(one: Path, other: Path) -> bool:
    if one.exists() and other.exists():
        return one.samefile(other)
    return os.path.realpath(one) == os.path.realpath(other)


def _read(file: Path, options: TableOptions, step: int | None = None) -> tuple["Block", bool]:
    """The ticks of a file, and whether they have times."""
    from agent.graphs.learners import check_size
    from agent.reading.tables import open_table, to_block

    table = open_table(file, options)
    for notice in table.notices:
        _notify(f"{file}: {notice}")
    check_size(len(table), len(table.channels), "lasso", 1)
    block = to_block(table, step)
    if len(block) < len(table):
        _notify(f"{file}: {len(table) - len(block):,} rows are repeated, late or between steps")
    return block, table.timed


def _stretches(
    block: "Block",
    timed: bool,
    moment: str,
    length: str | None,
    references: list[Path],
    options: TableOptions,
) -> tuple["Floats", "Floats"]:
    """The normal rows and the window's."""
    from agent.graphs.stretches import around, with_gaps

    span = _span(length or str(WINDOW), block)
    try:
        event, normal = around(block, _time(moment, block, timed, options), span)
    except InputError as error:
        raise InputError(f"--around {moment}: {error}. The table {_extent(block, timed)}") from None
    if references:
        normal = [_read(path, options, block.step)[0] for path in references]
        for path, part in zip(references, normal, strict=True):
            if not set(part.channels) & set(block.channels):
                raise InputError(f"{path} has none of the table's channels")
    elif not normal:
        raise InputError("the window leaves no normal rows: shorten --window, or give --reference")
    elif normal[-1].times[-1] > event.times[-1]:
        _notify("few rows precede the window, so those after it count as normal too")
    print(f"The window {_extent(event, timed)}. Normal is {sum(map(len, normal)):,} rows.")
    return with_gaps(normal, block.channels), with_gaps([event], block.channels)


def _time(text: str, block: "Block", timed: bool, options: TableOptions) -> int:
    from agent.reading.stamps import StampReader

    if timed:
        return StampReader(options.timezone, options.day_first).read(text)
    if not text.isdecimal() or len(text) > 9:
        raise InputError("the table has no times, so give a row's number")
    return (int(text) - 1) * block.step


def _span(text: str, block: "Block") -> int:
    from agent.config.section import parse_duration

    try:
        in_steps = text.isdecimal() and len(text) < 10
        span = int(text) * block.step if in_steps else parse_duration(text)
    except InputError as error:
        raise InputError(f"--window {text}: {error}") from None
    if span < block.step:
        raise InputError(f"--window {text}: that is less than one step of the table")
    return min(span, 4 * int(block.times[-1] - block.times[0] + block.step))


def _extent(block: "Block", timed: bool) -> str:
    import numpy as np

    ends = block.times[[0, -1]]
    if timed:
        first, last = np.datetime_as_string(ends.astype("M8[ns]"), "s", "UTC")
        return f"runs from {first} to {last}"
    return "runs from row {} to row {}".format(*ends // block.step + 1)


def _notify(text: str) -> None:

    print(printable(text), file=sys.stderr)


@contextmanager
def _progress() -> Iterator["Progress"]:
    from rich.console import Console
    from rich.progress import Progress as Bar

    with Bar(console=Console(stderr=True), transient=True, disable=not sys.stderr.isatty()) as bar:
        task = bar.add_task("Learning", total=1)
        yield lambda share: bar.update(task, completed=share)


@contextmanager
def _writing(path: Path) -> Iterator[None]:
    try:
        yield
    except OSError as error:
        raise InputError(f"cannot write {path}: {error.strerror or error}") from None
