"""Telling a payload's format, and handing it to that format's reader."""

from typing import Any

from agent.config.reading import Intake, Limits
from agent.errors import InputError
from agent.reading.payloads.influx import read_influx
from agent.reading.payloads.kepware import is_kepware, read_kepware
from agent.reading.payloads.nested import Nested
from agent.reading.payloads.opcua import OpcUa, is_opcua
from agent.reading.payloads.opcua_fields import mark_bad
from agent.reading.payloads.records import ReadTime, Record
from agent.reading.payloads.senml import SenML, is_senml
from agent.reading.payloads.telegraf import is_telegraf, read_telegraf
from agent.reading.payloads.unpacking import (
    COMPRESSED,
    MARKED,
    from_json,
    from_msgpack,
    inflate,
    to_text,
)

_DIALECT_KEYS = frozenset(("fields", "metrics", "values"))
_TEXT_START = frozenset(b"\t\n\r" + bytes(range(0x20, 0x7F)))


class Formats:
    """Every format but Sparkplug, which its topic gives away."""

    def __init__(self, intake: Intake, limits: Limits) -> None:
        self._pinned, self._limits = intake.format, limits
        self._nested = Nested(
            intake.time_field, intake.name_fields, limits.nesting, limits.name_length
        )
        self.opcua = OpcUa(self._nested, limits)
        self.senml = SenML(limits)

    def read(
        self, topic: str, payload: bytes, now: int, read_time: ReadTime
    ) -> tuple[str, list[Record]]:
        """The format's name, and the records."""
        syntax, document = self.parse(payload)
        longest = self._limits.name_length
        if syntax == "bare":
            return syntax, [Record(None, ("",), [_number_or_text(document)])]
        if syntax == "influx":
            return syntax, read_influx(document, read_time, longest)
        name = _dialect(document) or syntax if self._pinned == "auto" else self._pinned
        match name:
            case "telegraf":
                return name, read_telegraf(document, read_time, longest)
            case "kepware":
                return name, read_kepware(document, read_time, self._nested)
            case "opcua":
                return name, self.opcua.read(document, topic, read_time)
            case "senml":
                return name, self.senml.read(document, topic, now)
            case _:
                mark_bad(document)
                return name, self._nested.read(document, read_time)

    def parse(self, payload: bytes) -> tuple[str, Any]:
        """The syntax, and the document or text."""
        if payload.startswith(COMPRESSED):
            payload = inflate(payload, self._limits.decompressed_bytes) or b" "
        pinned = self._pinned
        if pinned in ("bare", "influx"):
            return pinned, to_text(payload)
        if pinned == "json" or (payload[0] == ord("{") and pinned != "msgpack"):
            return "json", from_json(payload)
        if pinned == "msgpack" or not (payload[0] in _TEXT_START or payload.startswith(MARKED)):
            try:
                return "msgpack", from_msgpack(payload)
            except InputError:
                # Text that starts with a letter beyond ASCII looks like msgpack at first.
                if pinned != "auto" or not payload[:4].decode(errors="replace")[0].isalpha():
                    raise
        text = to_text(payload)
        if pinned != "auto" or text.startswith(("{", "[", '"')):
            return "json", from_json(payload)
        return "influx" if "=" in text else "bare", text


def _number_or_text(text: str) -> float | str:
    try:
        return text if "_" in text else float(text)
    except ValueError:
        return text


def _dialect(document: Any) -> str | None:
    if document and type(document) is list:
        if is_senml(document):
            return "senml"
        listed = _dialect(document[0]) if type(document[0]) is dict else None
        return None if listed == "kepware" else listed
    if type(document) is not dict:
        return None
    if not _DIALECT_KEYS.isdisjoint(document):
        if is_telegraf(document):
            return "telegraf"
        if is_kepware(document):
            return "kepware"
    return "opcua" if is_opcua(document) else None
