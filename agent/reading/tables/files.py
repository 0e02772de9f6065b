"""Telling the kind of a file by its first bytes, since names lie."""

import bz2
import gzip
import lzma
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from agent.config.tables import TableOptions
from agent.errors import InputError
from agent.reading.tables.layout import find_table
from agent.reading.tables.sheets import Sheet
from agent.reading.tables.text import Text

_PACKED: dict[bytes, Callable[[IO[bytes]], Any]] = {
    b"\x1f\x8b": gzip.open,
    b"BZh91AY": bz2.open,
    b"\xfd7zXZ": lzma.open,
}
_FOREIGN = {
    b"\xd0\xcf\x11\xe0": "an old or password-protected Excel workbook",
    b"\x89HDF": "an HDF5 file",
    b"\x28\xb5\x2f\xfd": "compressed with Zstandard",
    b"SQLite format": "an SQLite database",
    b"%PDF": "a PDF document",
    b"<?xml": "XML",
    b"<!DOCTYPE": "a web page",
    b"<html": "a web page",
    b'{"': "JSON",
    b"[{": "JSON",
    b"{\n": "JSON",
    b"[\n": "JSON",
}


def most_unpacked(size: int) -> int:
    """The most bytes that a compressed file of `size` bytes may hold."""
    return max(64 << 20, 200 * size)


@contextmanager
def open_sheet(path: Path, options: TableOptions) -> Iterator[Sheet]:
    """The table in a file of any supported kind."""
    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        if not file.seekable():  # a pipe
            pipe, file = file, stack.enter_context(TemporaryFile())
            shutil.copyfileobj(pipe, file)
        try:
            yield _sheet(file, options)
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
            raise InputError(f"the compressed file is damaged or cut short: {error}") from None


def _sheet(file: IO[bytes], options: TableOptions) -> Sheet:
    size = file.seek(0, 2)
    file.seek(0)
    start = file.read(16)
    file.seek(0)

    def share_read() -> float:
        return file.tell() / size

    # The readers of Parquet and workbooks take long to import.
    if start.startswith(b"PAR1") and not start[4:5].isalnum():
        from agent.reading.tables.frames import parquet_sheet

        return parquet_sheet(file)
    if start.startswith(b"PK\x03\x04"):
        from agent.reading.tables.workbooks import workbook_sheet

        return workbook_sheet(file, options, most_unpacked(size), share_read)
    for magic, kind in _FOREIGN.items():
        if start.startswith(magic):
            raise InputError(f"this is {kind}: save the table as CSV, xlsx or Parquet")
    unpack = next((opener for magic, opener in _PACKED.items() if start.startswith(magic)), None)
    text = Text(unpack(file) if unpack else file, options.encoding, most_unpacked(size))
    return find_table(text.lines, share_read, text.notices, text.blocks)
