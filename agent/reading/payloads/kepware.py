"""The Kepware IoT gateway: `values` is a list of `id`, `v`, `q` and `t`."""

from collections.abc import Iterator
from typing import Any

from agent.reading.payloads.nested import Nested
from agent.reading.payloads.records import BAD, ReadTime, Record, by_time, expect
from agent.reading.words import is_good


def is_kepware(document: dict[Any, Any]) -> bool:
    values = document.get("values")
    if not values or type(values) is not list:
        return False
    return type(values[0]) is dict and "id" in values[0] and ("v" in values[0] or "q" in values[0])


def read_kepware(document: Any, read_time: ReadTime, nested: Nested) -> list[Record]:
    sent = expect(document, dict, "a Kepware message").get("timestamp")

    def samples() -> Iterator[tuple[int | None, str, Any]]:
        for item in expect(document.get("values"), list, "Kepware's `values`"):
            tag = expect(expect(item, dict, "a Kepware value").get("id"), str, "a value's `id`")
            time, good = read_time(item.get("t") or sent), is_good(item.get("q"))
            for path, value in nested.leaves(item.get("v"), tag):
                yield time, path, value if good else BAD

    return by_time(samples())
