"""Delimited text: its separator and its rows."""

import csv
import io
import re
from collections.abc import Callable, Generator, Iterable, Iterator
from itertools import islice
from typing import IO

import pyarrow as pa
import pyarrow.csv

from agent.errors import InputError
from agent.reading.tables.encodings import find_encoding
from agent.reading.tables.kinds import Kind, kind_of
from agent.reading.tables.sheets import (
    MOST_COLUMNS,
    SEARCHED_ROWS,
    Batch,
    NumberedRows,
    body_sample,
)
from agent.threads import read_ahead

_SAMPLE_BYTES = 1 << 20
_LONGEST_LINE = 4 << 20
_BLOCK = 2 << 20  # characters that are split at a time
_PADDING = "\0\ufeff\x1a"  # loggers pad with NUL after a power cut, and joined files keep marks
_BLANKS = " "  # as a separator: any run of spaces and tabs
_DECLARED = re.compile(r'"?sep=([^\w\s"]|\t)"?\s*', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Text:
    """The rows of a text file."""

    def __init__(self, file: IO[bytes], encoding: str | None, most_characters: int) -> None:
        self.notices: list[str] = []
        self._most, self._total = most_characters, 0
        self._reading: Generator[tuple[Batch | None, NumberedRows], None, None] | None = None
        self._encoding = find_encoding(file.read(_SAMPLE_BYTES), encoding, self.notices)
        # A stray byte stays visible in a name, and cannot become a digit.
        self._file = io.TextIOWrapper(file, self._encoding, "backslashreplace")
        head = list(islice(filter(str.strip, self._text_lines()), SEARCHED_ROWS))
        if not head:
            raise InputError("the file is empty")
        declared = _DECLARED.fullmatch(head[0])
        self._separator = declared[1] if declared else _find_separator(body_sample(head))

    def lines(self) -> NumberedRows:
        """Each row with the number of its first line."""
        return _split(self._text_lines(), self._separator)

    def blocks(self, start: int, width: int) -> Iterator[tuple[Batch | None, NumberedRows]]:
        """The lines from number `start` on, a few megabytes at a time.

        Each block comes as lazily split rows and, if every line has as many cells, as columns.
        """
        self._rewind()
        for _ in range(start - 1):
            self._line()
        self._reading = read_ahead(self._blocks(start, width))
        return self._reading

    def _blocks(self, start: int, width: int) -> Iterator[tuple[Batch | None, NumberedRows]]:
        while text := self._block(max(_BLOCK, 1000 * width)):
            batch = _columns(text, self._separator, start)
            count = len(batch.lines) if batch else _line_count(text)
            self._total += 16 * count
            yield batch, _split(_unpadded(text), self._separator, start)
            start += count

    def _text_lines(self) -> Iterator[str]:
        self._rewind()
        while line := self._line():
            yield line.strip(_PADDING)

    def _rewind(self) -> None:
        if self._reading:  # its thread may still be at the file
            self._reading.close()
        self._file.seek(0)
        self._total = 0

    def _block(self, least: int) -> str:
        """That many characters, and on to the end of a line that is not within a quoted cell."""
        parts = [self._read(self._file.read, least) + self._line()]
        unclosed = '"' in parts[0] and parts[0].count('"') % 2
        while unclosed and parts[-1] and len(parts) < 100:
            parts.append(self._line())
            unclosed ^= parts[-1].count('"') % 2
        return "".join(parts)

    def _line(self) -> str:
        if len(line := self._read(self._file.readline, _LONGEST_LINE)) == _LONGEST_LINE:
            raise InputError("a line is longer than 4 MiB: this is not a table")
        return line

    def _read(self, read: Callable[[int], str], most: int) -> str:
        try:
            text = read(most)
        except UnicodeError as error:
            raise InputError(f"it is not {self._encoding} text ({error})") from None
        self._total += len(text) + 16  # so that endless empty lines reach the limit soon
        if self._total > self._most:
            raise InputError("it unpacks to over 200 times its size: unpack it first")
        return text


def _unpadded(text: str) -> Iterator[str]:
    yield from (line.strip(_PADDING) for line in io.StringIO(text))


def _columns(text: str, separator: str, start: int) -> Batch | None:
    """None unless pyarrow splits `text` as `_split` would, into a full row for each line."""
    if separator == _BLANKS or not separator.isascii() or any(c in text for c in _PADDING):
        return None
    if '"' in text and f'{separator} "' in text:
        return None
    width = len(_cells(text[: text.find("\n") + 1 or None], separator))
    names = [str(i) for i in range(width)]
    if not 0 < width <= MOST_COLUMNS:
        return None
    try:
        table = pyarrow.csv.read_csv(
            data := pa.py_buffer(text.encode(errors="backslashreplace")),
            pyarrow.csv.ReadOptions(
                use_threads=False, block_size=len(data) + 1, column_names=names
            ),
            pyarrow.csv.ParseOptions(delimiter=separator, ignore_empty_lines=False),
            pyarrow.csv.ConvertOptions(
                column_types=dict.fromkeys(names, pa.string()), check_utf8=False
            ),
        )
    except pa.ArrowInvalid:
        return None
    if '"' in text and table.num_rows != _line_count(text):
        return None
    # A last line without its end comes as a chunk of its own.
    columns = [c.chunk(0) if c.num_chunks == 1 else c.combine_chunks() for c in table.columns]
    return Batch(range(start, start + table.num_rows), columns)


def _line_count(text: str) -> int:
    return text.count("\n") + (text[-1] != "\n")


def _split(lines: Iterable[str], separator: str, start: int = 1) -> NumberedRows:
    if separator == _BLANKS:
        for number, line in enumerate(lines, start):
            yield number, [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = start
    try:
        for row in reader:
            # A cell may hold a line break, but one that holds whole rows has swallowed them.
            last = start + reader.line_num - 1
            if last > number and any(_holds_rows(cell, separator, len(row)) for cell in row):
                raise csv.Error
            yield number, row
            number = last + 1
    except csv.Error:
        raise InputError(
            f"line {number} has a quotation mark that is not closed, or a cell of over 128 KiB"
        ) from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    return any(line.count(separator) >= max(1, width - 1) for line in cell.split("\n")[1:])


def _find_separator(lines: list[str]) -> str:
    """The one that leaves the most cells readable, since commas also occur inside numbers."""

    def readable(separator: str) -> float:
        rows = [_cells(line[:300], separator) for line in lines[:20]]
        if 2 * sum(len(row) > 1 for row in rows) < len(rows):
            return -1
        kinds = [kind_of(cell) for row in rows for cell in row]
        return 1 - kinds.count(Kind.TEXT) / len(kinds)

    shares = {separator: readable(separator) for separator in "\t;|,"}
    best = max(shares, key=shares.__getitem__)
    blanks = readable(_BLANKS)
    if blanks > shares[best] and (blanks > 0.9 or shares[best] < 0):
        return _BLANKS
    return best if shares[best] >= 0 else ","


def _cells(line: str, separator: str) -> list[str]:
    try:
        return next(_split([line], separator))[1]
    except InputError:
        return []
