"""Files and data frames as rows of numbers.

`text`, `workbooks` and `frames` give the cells of a file, and `layout` finds the table among them.
`roles` says what each column is for, `contents` reads the columns with `numbers` and `times`,
`channels` picks the channels, `long_form` turns samples into rows, and `table` runs these steps.
"""

from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import TYPE_CHECKING

import numpy as np

from agent.blocks import SECOND, Block
from agent.config.tables import TableOptions
from agent.errors import InputError
from agent.reading.samples import Rows
from agent.reading.tables.files import find_sheet, open_file
from agent.reading.tables.table import Table, read_table
from agent.reading.ticks import Aligner

if TYPE_CHECKING:
    import pandas as pd

__all__ = ["Table", "TableOptions", "from_frame", "open_table", "read_block", "to_block"]

_DEFAULTS = TableOptions()


def open_table(
    path: Path | str,
    options: TableOptions = _DEFAULTS,
    progress: Callable[[float], None] = lambda _share: None,
) -> Table:
    """Read and check the whole file now, so that no fault in it turns up halfway through a scan.

    `progress` is told the share that has been read.
    """
    try:
        with open_file(Path(path)) as file:
            return read_table(*find_sheet(file, options), progress)
    except OSError as error:
        raise InputError(f"cannot read {path}: {error.strerror or error}") from None
    except InputError as error:
        raise InputError(f"{path}: {error}") from None


def from_frame(frame: "pd.DataFrame", options: TableOptions = _DEFAULTS) -> Table:
    """The table in a data frame, whose index or one of whose columns may hold the time."""
    from agent.reading.tables.frames import frame_sheet

    return read_table(frame_sheet(frame), options, lambda _share: None)


def to_block(table: Table, step: int | None = None) -> Block:
    """All ticks of a table. Without a time column, each row is one step."""
    aligner = Aligner(step)
    blocks = [
        aligner.feed(
            table.channels,
            Rows(times if table.timed else times // SECOND * (step or SECOND), values),
        )[0]
        for times, values in table.chunks()
    ]
    blocks.append(aligner.finish(table.channels))
    times = np.concatenate([block.times for block in blocks])
    values = np.concatenate([block.values for block in blocks])
    return Block(table.channels, blocks[-1].step, times, values)


def read_block(
    path: Path | str, options: TableOptions = _DEFAULTS, step: int | None = None
) -> Block:
    """All ticks of a file."""
    return to_block(open_table(path, replace(options, step=step)), step)
