"""A field of OPC UA's JSON encodings (part 6): a value, a Variant, a DataValue or a StatusCode."""

from typing import Any

from agent.errors import InputError
from agent.reading.payloads.records import BAD

_STATUS_CODE = 19  # the built-in type
_CODE_KEYS = frozenset(("Code", "Symbol"))
_STAMPS = ("SourceTimestamp", "ServerTimestamp")
_STATUS_KEYS = frozenset(("StatusCode", "Status"))
_FIELD_KEYS = _STATUS_KEYS | {
    *_STAMPS, "SourcePicoseconds", "ServerPicoseconds", "Value", "Body", "Type", "UaType",
    "Dimensions", "TypeId", "Encoding",
}  # fmt: skip


def is_field(item: Any) -> bool:
    """Whether only OPC UA would write `item` for a value."""
    if type(item) is not dict or not _FIELD_KEYS.issuperset(item):
        return False
    inner = item["Value"] if type(item.get("Value")) is dict else {}
    typed = any(_type_of(part) not in (None, _STATUS_CODE) for part in (item, inner))
    return typed or stamp_of(item) is not None


def stamp_of(item: Any) -> Any:
    return (item.get(_STAMPS[0]) or item.get(_STAMPS[1])) if type(item) is dict else None


def value_of(item: Any, depth: int) -> Any:
    """Without its wrappers, and with `BAD` wherever a status takes a value's place or faults it."""
    if type(item) not in (dict, list):
        return item
    if depth <= 0:
        raise InputError("it is nested deeper than limits.nesting")
    if type(item) is list:
        return [value_of(member, depth - 1) for member in item]
    if _is_bad(item):
        return BAD
    if _type_of(item) == _STATUS_CODE:
        return None
    wraps = "Value" in item or "Body" in item or stamp_of(item) or "StatusCode" in item
    if wraps or _type_of(item) is not None:
        return value_of(item.get("Body", item.get("Value")), depth - 1)
    return {key: value_of(member, depth - 1) for key, member in item.items() if key != "UaTypeId"}


def mark_bad(document: Any) -> None:
    """Without headers or types, OPC UA is plain JSON until a field goes bad."""
    if type(document) is not dict or dict not in map(type, document.values()):
        return
    fields = document["Payload"] if type(document.get("Payload")) is dict else document
    for name, item in fields.items():
        if type(item) is dict and _is_faulted(item):
            fields[name] = {"Value": BAD} if "Value" in item and not _type_of(item) else BAD


def is_good(status: Any) -> bool:
    """The top two bits of a status code are 0 for good, 1 for uncertain and 2 for bad."""
    if type(status) is dict:
        status = status.get("Code", status.get("Symbol"))
    if type(status) is str:
        return status.casefold().startswith(("good", "0x0")) or status == "0"
    return status is None or (type(status) in (int, float) and 0 <= status < 1 << 30)


def _type_of(item: dict[Any, Any]) -> int | None:
    kind = item.get("UaType", item.get("Type") if "Body" in item or len(item) == 1 else None)
    return kind if type(kind) is int else None


def _is_code(status: Any) -> bool:
    """Whether it is a bad or uncertain code by its look alone, and no device's own."""
    if type(status) is dict and status and _CODE_KEYS.issuperset(status):
        status = status.get("Code", status.get("Symbol"))
    if type(status) is str:
        return status.startswith(("Bad", "Uncertain", "0x8", "0x4"))
    return type(status) is int and 1 << 30 <= status < 3 << 30


def _is_faulted(item: dict[Any, Any]) -> bool:
    """As `_is_bad`, for an object that may be no OPC UA at all."""
    if _type_of(item) == _STATUS_CODE:
        return _is_bad(item)
    codes = [item, *(item.get(key) for key in _STATUS_KEYS if _FIELD_KEYS.issuperset(item))]
    inner = item.get("Value")
    return any(map(_is_code, codes)) or (type(inner) is dict and _is_code(inner.get("Body", inner)))


def _is_bad(item: dict[Any, Any]) -> bool:
    if _type_of(item) == _STATUS_CODE:
        return not is_good(item.get("Body", item.get("Value", item)))
    if "Value" in item or _FIELD_KEYS.issuperset(item):
        status = item.get("StatusCode", item.get("Status"))
        # Alone, a plain `Status` is as likely the member of a structure.
        return _is_code(status) if item.keys() == {"Status"} else not is_good(status)
    return _is_code(item)
