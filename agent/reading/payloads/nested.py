"""Any JSON or msgpack document: a field's path is the keys that lead to it."""

import re
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from agent.errors import InputError
from agent.reading.payloads.flags import OF_A_FIELD, QUALITY_KEYS, field_verdict, verdict
from agent.reading.payloads.records import BAD, ReadTime, Record, check_path
from agent.reading.payloads.stamp_check import LONGEST_LEAP
from agent.reading.stamps import TIME_NAMES, epoch_unit

_CONTAINERS = frozenset((dict, list))
_TIME_KEYS = (*TIME_NAMES, "last_seen")
_VALUE_KEYS = ("value", "v", "val")
_TAG_KEYS = ("tag", "tagname", "name", "channel", "sensor", "metric", "parameter")
_EVENT_KEYS = ("t", "date", "received_at", "receivedat", "measured_at", "recorded_at")
_STAMP_KEYS = ("timestamp", "ts", "tmst")  # no telemetry, also where they are not the time
_COUNT_KEYS = (
    "seq", "seqno", "seq_no", "seqnum", "seq_num", "sequence_number", "sequencenumber", "f_cnt",
    "fcnt", "msgid", "msg_id", "message_id",
)  # fmt: skip
_SPELLED_TIME = re.compile(r"\d{10}|\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}.{1,3}\d:")
_CACHED_KEYS = 200


class _Shape(NamedTuple):
    """The keys of an object that have a meaning of their own."""

    time: str | None
    maybe_time: str | None  # "t" is as often a temperature
    value: str | None
    tag: str | None
    quality: str | None
    flagged: tuple[tuple[str, str], ...]  # each field that may have a flag, and that flag
    skipped: tuple[str, ...]  # counts of messages, and stamps
    plain: bool  # it has no tag or flag, no time in doubt, and all keys are text


def _find_shape(keys: tuple[Any, ...]) -> _Shape:
    spelled = {key.casefold(): key for key in keys if isinstance(key, str)}

    def first(*names: str) -> str | None:
        return next((spelled[name] for name in names if name in spelled), None)

    time, value = first(*_TIME_KEYS), first(*_VALUE_KEYS)
    maybe_time = None if time else first(*_EVENT_KEYS)
    tag, quality = value and first(*_TAG_KEYS), first(*QUALITY_KEYS[: None if value else 1])
    matches = filter(None, map(OF_A_FIELD.fullmatch, spelled.values()))
    flagged = tuple((match[1], match[0]) for match in matches if match[1].casefold() in spelled)
    skipped = tuple(spelled[key] for key in (*_STAMP_KEYS, *_COUNT_KEYS) if key in spelled)
    plain = len(spelled) == len(keys) and not (maybe_time or tag or quality or flagged)
    return _Shape(time, maybe_time, value, tag, quality, flagged, skipped, plain)


_cached_shape = lru_cache(4096)(_find_shape)


def _shape(fields: dict[Any, Any]) -> _Shape:
    return (_cached_shape if len(fields) <= _CACHED_KEYS else _find_shape)(tuple(fields))


class _Open(NamedTuple):
    """A record that is being filled."""

    time: int | None
    paths: list[str]
    values: list[Any]


class Nested:
    """An object with a time of its own is a record of its own, so a list of them is a batch."""

    def __init__(
        self, time_field: str | None, name_fields: tuple[str, ...], depth: int, longest: int
    ) -> None:
        self._time_field, self._name_fields = time_field, name_fields
        self._depth, self._longest = depth, longest

    def read(self, document: Any, read_time: ReadTime) -> list[Record]:
        """Takes the document apart as it goes."""
        if type(document) is dict and not (self._name_fields or self._time_field):
            shape = _shape(document)
            if shape.plain and _CONTAINERS.isdisjoint(map(type, document.values())):
                time = read_time(document.pop(shape.time, None))
                _skip(document, shape, nested=False)
                return [Record(time, tuple(document), list(document.values()))]
        records = [_Open(None, [], [])]
        self._walk(document, "", 0, records[0], records, read_time)
        # A time that has no values beside it, such as that of a header, is the message's.
        lone = [record.time for record in records[1:] if not _has_numbers(record)]
        if len(lone) == 1:
            records[0] = records[0]._replace(time=lone[0])
        return [Record(time, tuple(paths), values) for time, paths, values in records if paths]

    def leaves(self, value: Any, path: str) -> list[tuple[str, Any]]:
        """The paths and values within a field of another format, which may be an array."""
        if type(value) not in _CONTAINERS:
            return [(path, value)]
        record = _Open(None, [], [])
        self._walk(value, path, 1, record, [], None)
        return list(zip(record.paths, record.values, strict=True))

    def _walk(
        self,
        node: Any,
        path: str,
        depth: int,
        record: _Open,
        records: list[_Open],
        read_time: ReadTime | None,
    ) -> None:
        if type(node) not in _CONTAINERS:
            record.paths.append(path)
            record.values.append(node)
            return
        if depth >= self._depth:
            raise InputError("it is nested deeper than limits.nesting")
        stem = check_path(path, self._longest) + "/" if path else ""
        if type(node) is list:
            for place, item in enumerate(node):
                own = read_time and self._names_itself(item, path, record.time)
                inner = path if own else f"{stem}{place}"
                self._walk(item, inner, depth + 1, record, records, read_time)
            return
        shape = _shape(node)
        if read_time:
            place_of = self._stamp_place(node, shape, path, record.time)
            if place_of and (time := read_time(place_of[0].pop(place_of[1]))) is not None:
                record = _Open(time, [], [])
                records.append(record)
            _skip(node, shape, nested=bool(path))
        for field in self._name_fields:
            if place_of := _find(node, field):
                stem += check_path(f"{place_of[0].pop(place_of[1])!s:.300}", self._longest) + "/"
        start, good = len(record.values), _take_quality(node, shape)
        tag = node.pop(shape.tag) if isinstance(node.get(shape.tag or ()), str) else None
        if tag is None:
            paths = [f"{stem}{key}" for key in node]
        else:
            named = check_path(stem + tag, self._longest)
            paths = [named if key == shape.value else f"{named}/{key}" for key in node]
        if _CONTAINERS.isdisjoint(map(type, node.values())):
            record.paths.extend(paths)
            record.values.extend(node.values())
        else:
            for inner, item in zip(paths, node.values(), strict=True):
                self._walk(item, inner, depth + 1, record, records, read_time)
        if not good:
            record.values[start:] = [BAD] * (len(record.values) - start)

    def _names_itself(self, item: Any, path: str, outer: int | None) -> bool:
        """Whether an item of a list is told from the others by more than its place."""
        if type(item) is not dict:
            return False
        shape = _shape(item)
        if any(_find(item, field) for field in self._name_fields):
            return True
        if "id" in item and shape.value and not shape.tag:
            item["tag"] = f"{item.pop('id')!s:.300}"
            return True
        tagged = shape.tag is not None and isinstance(item[shape.tag], str)
        return tagged or self._stamp_place(item, shape, path, outer) is not None

    def _stamp_place(
        self, fields: dict[Any, Any], shape: _Shape, path: str, outer: int | None
    ) -> tuple[dict[Any, Any], str] | None:
        """`outer` is the time of the object around this one."""
        if self._time_field:
            return _find(fields, self._time_field)
        if shape.time and not path and type(fields[shape.time]) not in _CONTAINERS:
            return fields, shape.time
        # Further down, a "time" is as often a duration, or a radio's count of microseconds.
        name = shape.time or shape.maybe_time
        if not name or not _is_like_a_time(stamp := fields[name]):
            return None
        if outer is not None and isinstance(stamp, int | float):
            return (fields, name) if abs(stamp * epoch_unit(stamp) - outer) < LONGEST_LEAP else None
        return None if outer is not None and name.casefold().endswith("at") else (fields, name)


def _find(fields: Any, path: str) -> tuple[dict[Any, Any], str] | None:
    """The object that holds the field at `path`, such as "meta/at", and the field's key."""
    if path in fields:
        return fields, path
    *route, key = path.split("/")
    for step in route:
        fields = fields.get(step) if type(fields) is dict else None
    return (fields, key) if type(fields) is dict and key in fields else None


def _skip(fields: dict[Any, Any], shape: _Shape, nested: bool) -> None:
    """Remove counts of messages and unused stamps. A small "ts" may be a surface temperature."""
    for key in shape.skipped:
        value, name = fields.get(key), key.casefold()
        sure = name in _COUNT_KEYS or (nested and name != "ts")
        if _is_like_a_time(value) or (sure and type(value) not in _CONTAINERS):
            fields.pop(key, None)


def _is_like_a_time(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_SPELLED_TIME.match(value))
    return isinstance(value, datetime) or (isinstance(value, int | float) and value > 1e9)


def _has_numbers(record: _Open) -> bool:
    return any(not isinstance(value, str) for value in record.values)


def _take_quality(fields: dict[Any, Any], shape: _Shape) -> bool:
    """Remove the quality flags, mark the fields that have a bad one, and judge the whole."""
    for field, key in shape.flagged:
        if field in fields and (good := field_verdict(key, fields.get(key))) is not None:
            del fields[key]
            fields[field] = fields[field] if good else BAD
    if not shape.quality or shape.quality not in fields:
        return True
    named = bool(shape.tag) or "id" in fields
    if (good := verdict(shape.quality, fields[shape.quality], shape.value, named)) is None:
        return True
    del fields[shape.quality]
    return good
