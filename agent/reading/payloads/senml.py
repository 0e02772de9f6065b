"""SenML (RFC 8428) in JSON or msgpack."""

from collections.abc import Iterator
from typing import Any

from agent.blocks import SECOND
from agent.errors import InputError
from agent.reading.payloads.records import Record, by_time, check_path, expect
from agent.reading.stamps import from_number

_BASES = ("bn", "bt", "bv", "bs")
_LABELS = frozenset((*_BASES, "bu", "bver", "n", "u", "v", "vs", "vb", "vd", "s", "t", "ut"))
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
    if not any(seconds for seconds, _, _ in samples):
        return by_time((None, name, value) for _, name, value in samples)
    return by_time(
        (from_number(seconds, SECOND) + now * (seconds < _RELATIVE_BELOW), name, value)
        for seconds, name, value in samples
    )


def _resolved(pack: list[Any], longest: int) -> Iterator[tuple[float, str, Any]]:
    """A base field holds from its record until another replaces it."""
    base: dict[str, Any] = {}
    for record in pack:
        for label in expect(record, dict, "a SenML record"):
            if label in _BASES:
                base[label] = record[label]
            elif type(label) is str and label.endswith("_"):
                raise InputError(f"SenML's field {label[:40]!r} must be understood, and is not")
        stem = check_path(expect(base.get("bn", ""), str, "SenML's `bn`"), longest)
        name = stem + expect(record.get("n", ""), str, "SenML's `n`")
        seconds = _sum(base, record, "t")
        if record.get("v") is not None:
            yield seconds, name, _sum(base, record, "v")
        elif label := next((label for label in ("vb", "vs", "v") if label in record), None):
            yield seconds, name, record[label]
        elif "s" in record:
            yield seconds, name, _sum(base, record, "s")


def _sum(base: dict[str, Any], record: dict[str, Any], label: str) -> float:
    try:
        return 0 + base.get(f"b{label}", 0) + record.get(label, 0)
    except (TypeError, OverflowError):
        raise InputError(f"SenML's `{label}` and `b{label}` must be numbers") from None
