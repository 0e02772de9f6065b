"""Any JSON or msgpack document: a field's path is the keys that lead to it."""

import re
from datetime import datetime
from functools import lru_cache
from typing import Any, NamedTuple

from agent.errors import InputError
from agent.reading.payloads.records import BAD, ReadTime, Record, check_path
from agent.reading.stamps import TIME_NAMES
from agent.reading.words import is_good

_CONTAINERS = frozenset((dict, list))
_TIME_KEYS = (*TIME_NAMES, "last_seen")
_VALUE_KEYS = ("value", "v", "val")
_TAG_KEYS = ("tag", "tagname", "name", "channel", "sensor", "metric", "parameter")
_VERDICTS = ("good", "bad", "uncertain")
_SPELLED_TIME = re.compile(r"\d{10}|\d{1,4}[-/.]\w{1,3}[-/.]\d{1,4}.{1,3}\d:")
_CACHED_KEYS = 200


class _Shape(NamedTuple):
    """The keys of an object that have a meaning of their own."""

    time: str | None
    maybe_time: str | None  # "t" is as often a temperature
    value: str | None
    tag: str | None
    quality: str | None
    plain: bool  # it has none of these but a time, and all keys are text


def _find_shape(keys: tuple[Any, ...]) -> _Shape:
    spelled = {key.casefold(): key for key in keys if isinstance(key, str)}

    def first(*names: str) -> str | None:
        return next((spelled[name] for name in names if name in spelled), None)

    time, value = first(*_TIME_KEYS), first(*_VALUE_KEYS)
    maybe_time = None if time else first("t", "date")
    tag, quality = value and first(*_TAG_KEYS), first("quality") or (value and first("q"))
    plain = len(spelled) == len(keys) and not (maybe_time or tag or quality)
    return _Shape(time, maybe_time, value, tag, quality, plain)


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
                inner = path if read_time and self._names_itself(item, path) else f"{stem}{place}"
                self._walk(item, inner, depth + 1, record, records, read_time)
            return
        shape = _shape(node)
        if read_time and (time := read_time(self._take_stamp(node, shape, path))) is not None:
            record = _Open(time, [], [])
            records.append(record)
        for field in self._name_fields:
            if field in node:
                stem += check_path(f"{node.pop(field)!s:.300}", self._longest) + "/"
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

    def _names_itself(self, item: Any, path: str) -> bool:
        """Whether an item of a list is told from the others by more than its place."""
        if type(item) is not dict:
            return False
        shape = _shape(item)
        if any(field in item for field in self._name_fields):
            return True
        if "id" in item and shape.value and not shape.tag:
            item["tag"] = f"{item.pop('id')!s:.300}"
            return True
        tagged = shape.tag is not None and isinstance(item[shape.tag], str)
        return tagged or self._stamp_place(item, shape, path) is not None

    def _take_stamp(self, fields: dict[Any, Any], shape: _Shape, path: str) -> Any:
        place = self._stamp_place(fields, shape, path)
        return place[0].pop(place[1]) if place else None

    def _stamp_place(
        self, fields: Any, shape: _Shape, path: str
    ) -> tuple[dict[Any, Any], str] | None:
        if self._time_field:
            *route, key = self._time_field.split("/")
            for step in route:
                fields = fields.get(step) if type(fields) is dict else None
            return (fields, key) if type(fields) is dict and key in fields else None
        if shape.time and not path and type(fields[shape.time]) not in _CONTAINERS:
            return fields, shape.time
        # Further down, a "time" is as often a duration.
        name = shape.time or shape.maybe_time
        return (fields, name) if name and _is_like_a_time(fields[name]) else None


def _is_like_a_time(value: Any) -> bool:
    if isinstance(value, str):
        return bool(_SPELLED_TIME.match(value))
    return isinstance(value, datetime) or (isinstance(value, int | float) and value > 1e9)


def _has_numbers(record: _Open) -> bool:
    return any(not isinstance(value, str) for value in record.values)


def _take_quality(fields: dict[Any, Any], shape: _Shape) -> bool:
    """Remove a quality flag and say whether it is good. A "q" may also be reactive power."""
    if shape.quality not in fields or not shape.quality:
        return True
    flag = fields[shape.quality]
    verdict = isinstance(flag, str) and flag.casefold().startswith(_VERDICTS)
    beside_value = shape.value and (isinstance(flag, bool) or len(shape.quality) > 1)
    if type(flag) in _CONTAINERS or not (verdict or beside_value):
        return True
    return is_good(fields.pop(shape.quality))
