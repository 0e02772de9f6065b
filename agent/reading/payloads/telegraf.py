"""Telegraf's JSON and msgpack: one metric, or a batch under `metrics`."""

from typing import Any

from agent.reading.payloads.records import ReadTime, Record, expect, series_stem


def is_telegraf(document: dict[Any, Any]) -> bool:
    batch = document.get("metrics")
    metric = batch[0] if batch and type(batch) is list else document
    return type(metric) is dict and "name" in metric and type(metric.get("fields")) is dict


def read_telegraf(document: Any, read_time: ReadTime, longest: int) -> list[Record]:
    if type(document) is dict:
        document = document.get("metrics", [document])
    records = []
    for metric in expect(document, list, "Telegraf's `metrics`"):
        fields = expect(expect(metric, dict, "a Telegraf metric").get("fields"), dict, "`fields`")
        name = expect(metric.get("name"), str, "a Telegraf metric's `name`")
        tags = expect(metric.get("tags") or {}, dict, "a Telegraf metric's `tags`")
        stem = series_stem(name, tags, longest)
        time = read_time(metric.get("timestamp", metric.get("time")))
        records.append(Record(time, tuple([f"{stem}{key}" for key in fields]), [*fields.values()]))
    return records
