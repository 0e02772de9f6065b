"""The encoding of a text file."""

import codecs
import re

from agent.errors import InputError

_MARKS = (
    (codecs.BOM_UTF32_LE, "utf-32"),
    (codecs.BOM_UTF32_BE, "utf-32"),
    (codecs.BOM_UTF8, "utf-8-sig"),
    (codecs.BOM_UTF16_LE, "utf-16"),
    (codecs.BOM_UTF16_BE, "utf-16"),
)
_OTHER_SCRIPTS = ["cp1251", "cp1253", "gb18030", "cp932", "cp949", "big5"]


def find_encoding(sample: bytes, given: str | None, notices: list[str]) -> str:
    """What the file's mark says, else `given`, else what its first bytes look like."""
    for mark, encoding in _MARKS:
        if sample.startswith(mark):
            return encoding
    if given:
        try:
            b"time".decode(given, "backslashreplace")
        except (LookupError, ValueError):
            raise InputError(f"{given!r} is not an encoding: write one like cp1252") from None
        return given
    start = sample[:2000]
    for encoding, high_bytes in (("utf-16-le", start[1::2]), ("utf-16-be", start[::2])):
        if 2 * high_bytes.count(0) > len(high_bytes) and 3 * start.count(0) < 2 * len(start):
            return encoding
    if 20 * len(re.findall(rb"[\x01-\x08\x0e-\x19]", start)) > len(start):
        raise InputError("this is not text: save the table as CSV, xlsx or Parquet")
    text = codecs.getincrementaldecoder("utf-8")("replace").decode(sample)
    if not (strays := text.count("\N{REPLACEMENT CHARACTER}")):
        return "utf-8"
    sound = len(text) - len(text.encode("ascii", "ignore")) - strays
    encoding = "utf-8" if sound > 2 * strays else _code_page(sample)
    notices.append(
        f"the file is not clean Unicode and was read as {encoding}; if names look wrong, pass "
        "--encoding"
    )
    return encoding


def _code_page(sample: bytes) -> str:
    """Western text has its accents one or two at a time. Other scripts have whole words."""
    if not re.search(rb"[\x80-\xff]{3}", sample):
        return "cp1252"
    from charset_normalizer import from_bytes

    lines = [line for line in sample.splitlines() if not line.isascii()]
    best = from_bytes(b"\n".join(lines[:50]), cp_isolation=_OTHER_SCRIPTS).best()
    return best.encoding if best else "cp1252"
