"""SenML (RFC 8428) in JSON or msgpack."""

from collections.abc import Iterator
from typing import Any

from agent.blocks import SECOND
from agent.config.reading import Limits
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


class SenML:
    """Series that share a name and differ by unit (section 5.1.3) are told apart as "name/unit".

    A name stays plain for the unit that it first came with, if it came with only one.
    """

    def __init__(self, limits: Limits) -> None:
        self._limits = limits
        self._plain: dict[tuple[str, str], str] = {}  # that unit by topic and name; empty for none

    def read(self, document: Any, topic: str, now: int) -> list[Record]:
        pack = expect(document, list, "a SenML pack")
        samples = list(_resolved(pack, self._limits.name_length))
        plain = self._plain_units(topic, {(name, unit) for _, name, unit, _ in samples if unit})
        named = [
            (seconds, f"{name}/{unit}".lstrip("/") if unit and unit != plain[name] else name, value)
            for seconds, name, unit, value in samples
        ]
        return _timed(named, now)

    def _plain_units(self, topic: str, series: set[tuple[str, str]]) -> dict[str, str]:
        units: dict[str, str] = {}
        for name, unit in series:
            units[name] = "" if name in units else unit
        for name, unit in sorted(units.items()):
            room = len(self._plain) < self._limits.site_channels
            if room and len(name) <= self._limits.name_length:
                self._plain.setdefault((topic, name), unit)
        return {name: self._plain.get((topic, name), "") for name in units}

    def state(self) -> list[list[str]]:
        return [[*key, unit] for key, unit in self._plain.items()]

    def restore(self, state: list[list[str]]) -> None:
        self._plain = {(topic, name): unit for topic, name, unit in state}


def _timed(samples: list[tuple[float, str, Any]], now: int) -> list[Record]:
    stamps = {seconds for seconds, _, _ in samples}
    times: dict[float, int | None] = {0: None}
    if any(stamps):
        times = {s: from_number(s, SECOND) + now * (s < _RELATIVE_BELOW) for s in stamps}
    return by_time([(times[seconds], name, value) for seconds, name, value in samples])


def _resolved(pack: list[Any], longest: int) -> Iterator[tuple[float, str, str, Any]]:
    """A base field holds from its record until another replaces it."""
    stem, base_unit, time, value, total = "", "", 0, 0, 0
    for record in pack:
        if type(record) is not dict or not _REGULAR.issuperset(record):
            for label in expect(record, dict, "a SenML record"):
                if type(label) is str and label.endswith("_"):
                    raise InputError(f"SenML's field {label[:40]!r} must be understood, and is not")
            stem = check_path(expect(record.get("bn", stem), str, "SenML's `bn`"), longest)
            time, value = record.get("bt", time), record.get("bv", value)
            total, base_unit = record.get("bs", total), record.get("bu", base_unit)
        unit = expect(record.get("u") or base_unit or "", str, "SenML's unit")
        check_path(unit, longest)
        try:
            name, seconds = stem + record.get("n", ""), 0 + time + record.get("t", 0)
            if (own := record.get("v")) is not None:
                yield seconds, name, unit, 0 + value + own
            elif label := next((label for label in ("vb", "vs", "v") if label in record), None):
                yield seconds, name, unit, record[label]
            elif "s" in record:
                yield seconds, name, unit, 0 + total + record["s"]
        except (TypeError, OverflowError):
            raise InputError(
                "SenML's names must be text, and its times, values and sums must be numbers"
            ) from None
