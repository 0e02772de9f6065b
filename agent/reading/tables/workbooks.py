"""Excel workbooks."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from typing import IO
from zipfile import ZipFile

import openpyxl

from agent.config.tables import TableOptions
from agent.errors import InputError
from agent.reading.tables.layout import find_table
from agent.reading.tables.sheets import Sheet, cell_text, listed

_MOST_ROWS = 1 << 20  # Excel's own limit


def workbook_sheet(
    file: IO[bytes], options: TableOptions, most_bytes: int, share_read: Callable[[], float]
) -> Sheet:
    """The table on the sheet that `options` names, else on the first sheet that has one."""
    with _workbook_errors():
        members = ZipFile(file).infolist()
        if not any(member.filename.startswith("xl/") for member in members):
            raise InputError("this archive is not an xlsx workbook: unpack it, or save it as CSV")
        if sum(member.file_size for member in members) > most_bytes:
            raise InputError("it unpacks to over 200 times its size: save it as CSV")
        book = openpyxl.load_workbook(file, read_only=True, data_only=True)
        titles = [sheet.title for sheet in book.worksheets]
    if options.sheet and options.sheet not in titles:
        raise InputError(f"there is no sheet {options.sheet!r}; there are {listed(titles, 20)}")
    failure = InputError("the workbook has no sheets")
    for title in [options.sheet] if options.sheet else titles:

        def lines(title: str = title) -> Iterator[tuple[int, list[str]]]:
            with _workbook_errors():
                book[title].reset_dimensions()  # some writers state a wrong size
                rows = book[title].iter_rows(values_only=True)
                width = 0  # a row ends at its last cell, so the empty ones are added
                for number, row in zip(range(1, _MOST_ROWS + 1), rows, strict=False):
                    width = max(width, len(row))
                    yield number, [*map(cell_text, row), *[""] * (width - len(row))]

        chosen = len(titles) > 1 and not options.sheet
        notices = [f"read sheet {title!r} of {listed(titles)}; --sheet picks another"] * chosen
        try:
            return find_table(lines, share_read, notices)
        except InputError as error:
            failure = error
    raise failure


@contextmanager
def _workbook_errors() -> Iterator[None]:
    # Its warnings are about styles and extensions, which do not matter here.
    warnings.filterwarnings("ignore", module="openpyxl")
    try:
        yield
    except InputError:
        raise
    except Exception as error:  # the library has no one error for a damaged file
        raise InputError(f"the workbook is damaged or cut short: {error!r:.200}") from None
