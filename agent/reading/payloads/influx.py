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
    records: list[Record] = []
    end = 0
    while (end := _skip(text, end)) < len(text):
        if not (line := _LINE.match(text, end)):
            raise InputError(f"{text[end : end + 60]!r} is not a line of Influx's protocol")
        end = line.end()
        tags = {_plain(key): _plain(tag) for key, tag in _PAIR.findall(line[2])}
        stem = series_stem(_plain(line[1]), tags, longest)
        fields = _FIELD.findall(line[3])
        paths = tuple([stem + _plain(key) for key, _ in fields])
        time = read_time(int(line[4])) if line[4] else None
        records.append(Record(time, paths, [_value(value) for _, value in fields]))
        check_count(len(records))
    return records


def _skip(text: str, start: int) -> int:
    between = _BETWEEN.match(text, start)
    return between.end() if between else start


def _plain(text: str) -> str:
    return _ESCAPE.sub(r"\1", text) if "\\" in text else text


def _value(text: str) -> Any:
    try:
        if "_" not in text:
            return float(text)
    except ValueError:
        pass
    if text[0] == '"':
        return _plain(text[1:-1])
    if _INTEGER.fullmatch(text):
        return int(text[:-1])
    if text.lower() not in _TRUTH:
        raise InputError(f"{text[:60]!r} is not a value of Influx's protocol: quote text")
    return _TRUTH[text.lower()]
