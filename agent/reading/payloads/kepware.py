"""The Kepware IoT gateway: `values` is a list of `id`, `v`, `q` and `t`."""

from typing import Any

from agent.errors import InputError
from agent.reading.payloads.nested import Nested
from agent.reading.payloads.records import BAD, ReadTime, Record, Sample, by_time, expect
from agent.reading.words import is_good


def is_kepware(document: dict[Any, Any]) -> bool:
    values = document.get("values")
    if not values or type(values) is not list:
        return False
    return type(values[0]) is dict and "id" in values[0] and ("v" in values[0] or "q" in values[0])


def read_kepware(document: Any, read_time: ReadTime, nested: Nested) -> list[Record]:
    sent = expect(document, dict, "a Kepware message").get("timestamp")
    samples: list[Sample] = []
    stamp = time = None
    for item in expect(document.get("values"), list, "Kepware's `values`"):
        if type(item) is not dict or type(tag := item.get("id")) is not str:
            raise InputError("a Kepware value must be an object, and its `id` must be text")
        if (own := item.get("t") or sent) != stamp:
            stamp, time = own, read_time(own)
        value, quality = item.get("v"), item.get("q")
        if quality is True and isinstance(value, (int, float)):
            samples.append((time, tag, value))
        else:
            good = is_good(quality)
            samples += [(time, p, v if good else BAD) for p, v in nested.leaves(value, tag)]
    return by_time(samples)
