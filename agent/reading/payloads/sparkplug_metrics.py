"""The bytes and the values of a Sparkplug B payload."""

from collections.abc import Iterator
from typing import Any

import numpy as np
from google.protobuf.message import DecodeError

from agent.errors import InputError
from agent.reading.payloads.records import BAD, check_count, check_path
from agent.reading.payloads.sparkplug_schema import Payload
from agent.reading.payloads.unpacking import inflate
from agent.reading.words import is_good

_SIGNED_BITS = {1: 8, 2: 16, 3: 32, 4: 64}
_UNSIGNED_BITS = {5: 8, 6: 16, 7: 32, 8: 64}
_BOOLEAN, _STRING, _TEXT = 11, 12, 14
_METRIC_TAG = b"\x12"  # starts each metric, in a template too
READABLE = frozenset((*_SIGNED_BITS, *_UNSIGNED_BITS, 9, 10, _BOOLEAN, _STRING, _TEXT))
"""Datatypes that can be a channel: integers, Float, Double, Boolean, and text for states."""


def parse(content: bytes, most_bytes: int) -> Any:
    payload = _unpacked(content)
    if payload.uuid == b"SPBV1.0_COMPRESSED":
        payload = _unpacked(inflate(payload.body, most_bytes))
    check_count(len(payload.metrics))
    return payload


def _unpacked(content: bytes) -> Any:
    check_count(values=content.count(_METRIC_TAG))
    try:
        return Payload.FromString(content)
    except DecodeError:
        raise InputError("it is not a Sparkplug B payload: its protobuf is damaged") from None


def members(metric: Any, name: str, depth: int, longest: int) -> Iterator[tuple[str, Any]]:
    """The metric with its name or, for an instance of a template, those inside it."""
    if not metric.HasField("template_value"):
        yield check_path(name, longest), metric
    elif depth <= 0:
        raise InputError("it is nested deeper than limits.nesting")
    elif not metric.template_value.is_definition:
        for member in metric.template_value.metrics:
            inner = f"{check_path(name, longest)}/{text(member.name)}"
            yield from members(member, inner, depth - 1, longest)


def text(content: bytes) -> str:
    return content.decode(errors="backslashreplace")


def value_of(metric: Any, datatype: int) -> Any:
    """A number, a text, `BAD`, or None for none."""
    if metric.HasField("properties") and not _is_good(metric.properties):
        return BAD
    if metric.is_null or not (field := metric.WhichOneof("value")):
        return None
    value = getattr(metric, field)
    if field == "float_value":
        return float(str(np.float32(value)))  # 41.2 as in a reference file, not 41.20000076
    if field == "string_value":
        return text(value)
    if field in ("int_value", "long_value"):
        if bits := _SIGNED_BITS.get(datatype):
            # Encoders extend the sign to different widths, so mask first.
            bits = min(bits, 32) if field == "int_value" else bits
            value &= (1 << bits) - 1
            return value - (value >> (bits - 1) << bits)
        if bits := _UNSIGNED_BITS.get(datatype):
            return value & ((1 << bits) - 1)
    return value


def may_be_negative(metric: Any) -> bool:
    """Whether it is an integer whose highest bit is the sign bit of some signed datatype."""
    return (metric.int_value or metric.long_value).bit_length() in _SIGNED_BITS.values()


def _is_good(properties: Any) -> bool:
    for key, entry in zip(properties.keys, properties.values, strict=False):
        if key == b"Quality" and not entry.is_null and (field := entry.WhichOneof("value")):
            return is_good(getattr(entry, field))
    return True


def rebirth_command(milliseconds: int) -> bytes:
    payload = Payload(timestamp=milliseconds)
    payload.metrics.add(
        name=b"Node Control/Rebirth", timestamp=milliseconds, datatype=_BOOLEAN, boolean_value=True
    )
    return bytes(payload.SerializeToString())
