"""SenML (RFC 8428) in JSON or msgpack."""

from collections.abc import Iterator
from typing import Any

from agent.blocks import SECOND
from agent.errors import InputError
from agent.reading.payloads.records import Record, by_time, check_path, expect
from agent.reading.stamps import from_number

_REGULAR = frozenset(("n", "u", "v", "vs", "vb", "vd", "s", "t", "ut"))
_LABELS = _REGULAR | {"bn", "bt", "bv", "bs", "bu", "bver"}
_RELATIVE_BELOW = 1 << 28


def is_senml(document: list[Any]) -> bool:
    first = document[0]
    if type(first) is not dict:
        return False
    return (
        "bn" in first or "bt" in first or (type(first.get("n")) is str and first.keys() <= _LABELS)
    )


def read_senml(document: Any, now: int, longest: int) -> list[Record]:
    samples = list(_resolved(expect(document, list, "a SenML pack"), longest))
    stamps = {seconds for seconds, _, _ in samples}
    times: dict[float, int | None] = {0: None}
    if any(stamps):
        times = {s: from_number(s, SECOND) + now * (s < _RELATIVE_BELOW) for s in stamps}
    return by_time([(times[seconds], name, value) for seconds, name, value in samples])


def _resolved(pack: list[Any], longest: int) -> Iterator[tuple[float, str, Any]]:
    """A base field holds from its record until another replaces it."""
    stem, time, value, total = "", 0, 0, 0
    for record in pack:
        if type(record) is not dict or not _REGULAR.issuperset(record):
            for label in expect(record, dict, "a SenML record"):
                if type(label) is str and label.endswith("_"):
                    raise InputError(f"SenML's field {label[:40]!r} must be understood, and is not")
            stem = check_path(expect(record.get("bn", stem), str, "SenML's `bn`"), longest)
            time, value = record.get("bt", time), record.get("bv", value)
            total = record.get("bs", total)
        try:
            name, seconds = stem + record.get("n", ""), 0 + time + record.get("t", 0)
            if (own := record.get("v")) is not None:
                yield seconds, name, 0 + value + own
            elif label := next((label for label in ("vb", "vs", "v") if label in record), None):
                yield seconds, name, record[label]
            elif "s" in record:
                yield seconds, name, 0 + total + record["s"]
        except (TypeError, OverflowError):
            raise InputError(
                "SenML's names must be text, and its times, values and sums must be numbers"
            ) from None
