"""Telling the kind of a file by its first bytes, since names lie."""

import bz2
import codecs
import gzip
import lzma
import shutil
import zlib
from collections.abc import Callable, Iterator
from contextlib import ExitStack, contextmanager
from dataclasses import replace
from pathlib import Path
from tempfile import TemporaryFile
from typing import IO, Any

from agent.config.tables import TableOptions
from agent.errors import InputError
from agent.reading.packets.framing import are_packets, is_whole, split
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
def open_file(path: Path) -> Iterator[IO[bytes]]:
    """A file that can be read more than once, even if it is a pipe."""
    with ExitStack() as stack:
        file: IO[bytes] = stack.enter_context(path.open("rb"))
        if not file.seekable():
            pipe, file = file, stack.enter_context(TemporaryFile())
            shutil.copyfileobj(pipe, file)
            file.seek(0)
        try:
            yield file
        except (EOFError, zlib.error, lzma.LZMAError, gzip.BadGzipFile) as error:
            raise InputError(f"the compressed file is damaged or cut short: {error}") from None


def holds_packets(file: IO[bytes], options: TableOptions) -> bool:
    """Whether it is a recording of space packets. With an XTCE, one whole packet shows it."""
    first = next(split(file), b"")
    file.seek(0)
    textual = first[:1].isspace() or first.startswith(tuple(_PACKED))
    found = (bool(options.xtce) and is_whole(first) and not textual) or are_packets(file)
    file.seek(0)
    return found and not first.startswith(codecs.BOM_UTF32_BE)


def find_sheet(file: IO[bytes], options: TableOptions) -> tuple[Sheet, TableOptions]:
    """The table in a file of any supported kind, and the options to read it with."""
    size = file.seek(0, 2)
    file.seek(0)

    def share_read() -> float:
        return file.tell() / size

    # The readers of packets, Parquet and workbooks take long to import.
    if holds_packets(file, options):
        from agent.reading.packets.files import packet_sheet

        return packet_sheet(file, options, share_read)
    if options.xtce:  # an export of the same packets has their enumerations' labels
        from agent.reading.packets.xtce import load_definition

        options = replace(
            options, states={**load_definition(options.xtce).labels(), **options.states}
        )
    return _sheet(file, size, options, share_read), options


def _sheet(
    file: IO[bytes], size: int, options: TableOptions, share_read: Callable[[], float]
) -> Sheet:
    start = file.read(16)
    file.seek(0)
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
