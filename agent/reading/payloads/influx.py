"""InfluxDB's line protocol: `pump,site=a rpm=900i,temp=4.5 1767225600000000000`."""

import re
from typing import Any

from agent.errors import InputError
from agent.reading.payloads.records import ReadTime, Record, check_count, series_stem

_NAME = r"(?:[^\\,= \n]|\\.)++"
_VALUE = r'"(?:[^\\"]|\\.)*+"|[^,= "\r\n]++'
_LINE = re.compile(
    rf"((?:[^\\, \n]|\\.)++)((?:,{_NAME}={_NAME})*+) ++"
    rf"({_NAME}=(?:{_VALUE})(?:,{_NAME}=(?:{_VALUE}))*+)(?: ++(-?[0-9]{{1,19}}))?[ \r]*+(?:\n|\Z)"
)
_PAIR = re.compile(rf"({_NAME})=({_NAME})")
_FIELD = re.compile(rf"({_NAME})=({_VALUE})")
_BETWEEN = re.compile(r"(?:\s++|#[^\n]*+)*+")  # empty lines and comments
_ESCAPE = re.compile(r'\\([\\,= "])')
_INTEGER = re.compile(r"-?[0-9]{1,20}[iu]")
_TRUTH = {"t": True, "true": True, "f": False, "false": False}


def read_influx(text: str, read_time: ReadTime, longest: int) -> list[Record]:
    check_count(text.count("\n"), text.count("="))
    records: list[Record] = []
    end = 0
    while (end := _skip(text, end)) < len(text):
        if not (line := _LINE.match(text, end)):
            raise InputError(f"{text[end : end + 60]!r} is not a line of Influx's protocol")
        end = line.end()
        tags = {_plain(key): _plain(tag) for key, tag in _PAIR.findall(line[2])}
        stem = series_stem(_plain(line[1]), tags, longest)
        keys, values = _fields(line[3])
        paths = tuple([stem + key for key in keys])
        time = read_time(int(line[4])) if line[4] else None
        records.append(Record(time, paths, values))
    return records


def _fields(text: str) -> tuple[list[str], list[Any]]:
    if "\\" in text or '"' in text:
        fields = _FIELD.findall(text)
        return [_plain(key) for key, _ in fields], [_value(value) for _, value in fields]
    parts = text.replace("=", ",").split(",")
    return parts[::2], list(map(_value, parts[1::2]))


def _skip(text: str, start: int) -> int:
    between = _BETWEEN.match(text, start)
    return between.end() if between else start


def _plain(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _value(text: str) -> Any:
    if text[-1] in "iu" and _INTEGER.fullmatch(text):
        return int(text[:-1])
    try:
        if "_" not in text:
            return float(text)
    except ValueError:
        pass
    if text[0] == '"':
        return _plain(text[1:-1])
    if text.lower() not in _TRUTH:
        raise InputError(f"{text[:60]!r} is not a value of Influx's protocol: quote text")
    return _TRUTH[text.lower()]
