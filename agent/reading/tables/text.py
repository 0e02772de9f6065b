"""Delimited text: its separator and its rows."""

import csv
import io
import re
from collections.abc import Iterable, Iterator
from itertools import islice
from typing import IO

from agent.errors import InputError
from agent.reading.tables.encodings import find_encoding
from agent.reading.tables.kinds import Kind, kind_of

_SAMPLE_BYTES = 1 << 20
_LONGEST_LINE = 4 << 20
_BLANKS = " "  # as a separator: any run of spaces and tabs
_DECLARED = re.compile(r'"?sep=([^\w\s"]|\t)"?\s*', re.IGNORECASE)
_WORD = re.compile(r'"([^"]*)"|(\S+)')


class Text:
    """The rows of a text file."""

    def __init__(self, file: IO[bytes], encoding: str | None, most_characters: int) -> None:
        self.notices: list[str] = []
        self._most = most_characters
        self._encoding = find_encoding(file.read(_SAMPLE_BYTES), encoding, self.notices)
        # A stray byte stays visible in a name, and cannot become a digit.
        self._file = io.TextIOWrapper(file, self._encoding, "backslashreplace")
        head = list(islice(filter(str.strip, self._text_lines()), 100))
        if not head:
            raise InputError("the file is empty")
        declared = _DECLARED.fullmatch(head[0])
        self._separator = declared[1] if declared else _find_separator(head[len(head) // 2 :])

    def lines(self) -> Iterator[tuple[int, list[str]]]:
        """Each row with the number of its first line."""
        return _split(self._text_lines(), self._separator)

    def _text_lines(self) -> Iterator[str]:
        self._file.seek(0)
        total = 0
        try:
            while line := self._file.readline(_LONGEST_LINE):
                total += len(line) + 16  # so that endless empty lines reach the limit soon
                if len(line) == _LONGEST_LINE:
                    raise InputError("a line is longer than 4 MiB: this is not a table")
                if total > self._most:
                    raise InputError("it unpacks to over 200 times its size: unpack it first")
                # Loggers pad with NUL after a power cut, and joined files keep their marks.
                yield line.strip("\0\ufeff\x1a")
        except UnicodeError as error:
            raise InputError(f"it is not {self._encoding} text ({error})") from None


def _split(lines: Iterable[str], separator: str) -> Iterator[tuple[int, list[str]]]:
    if separator == _BLANKS:
        for number, line in enumerate(lines, 1):
            yield number, [a or b for a, b in _WORD.findall(line)] if '"' in line else line.split()
        return
    reader = csv.reader(lines, delimiter=separator, skipinitialspace=True)
    number = 1
    try:
        for row in reader:
            # A cell may hold a line break, but one that holds whole rows has swallowed them.
            if reader.line_num > number and any(_holds_rows(c, separator, len(row)) for c in row):
                raise csv.Error
            yield number, row
            number = reader.line_num + 1
    except csv.Error:
        raise InputError(
            f"line {number} has a quotation mark that is not closed, or a cell of over 128 KiB"
        ) from None


def _holds_rows(cell: str, separator: str, width: int) -> bool:
    return any(line.count(separator) >= max(1, width - 1) for line in cell.split("\n")[1:])


def _find_separator(lines: list[str]) -> str:
    """The one that leaves the most cells readable, since commas also occur inside numbers."""

    def readable(separator: str) -> float:
        rows = [_cells(line[:1000], separator) for line in lines[:20]]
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
    return next(_split([line], separator))[1]
