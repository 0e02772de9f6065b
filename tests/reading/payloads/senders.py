"""One row of values as each kind of device sends it, under names that end in the values' own."""

import json
from datetime import UTC, datetime

import msgpack

from agent.reading.payloads.sparkplug_schema import Payload


def _iso(seconds):
    return datetime.fromtimestamp(seconds, UTC).isoformat()


def _bare(seconds, values):
    return [(f"/{name}", repr(value)) for name, value in values.items()]


def _json(seconds, values):
    return [("", {"time": _iso(seconds), "unit": {name: str(v) for name, v in values.items()}})]


def _msgpack(seconds, values):
    return [("", msgpack.packb({"ts": seconds * 1000, **values}))]


def _telegraf(seconds, values):
    metric = {"name": "unit", "tags": {"hall": "2"}, "fields": values, "timestamp": seconds}
    return [("", {"metrics": [metric]})]


def _influx(seconds, values):
    def escaped(name):
        return "".join("\\" * (c in "\\, =") + c for c in name)

    fields = ",".join(f"{escaped(name)}={value!r}" for name, value in values.items())
    return [("", f"unit,hall=2 {fields} {seconds}000000000")]


def _kepware(seconds, values):
    items = [{"id": name, "v": v, "q": True, "t": seconds * 1000} for name, v in values.items()]
    return [("", {"timestamp": seconds * 1000 + 40, "values": items})]


def _opcua(seconds, values):
    fields = {name: {"Value": v, "SourceTimestamp": _iso(seconds)} for name, v in values.items()}
    return [
        ("", {"MessageType": "ua-data", "Messages": [{"DataSetWriterId": 1, "Payload": fields}]})
    ]


def _senml(seconds, values):
    first, *rest = ({"n": name, "v": value} for name, value in values.items())
    return [("", [{"bn": "unit/", "bt": seconds, **first}, *rest])]


_SENDERS = {
    "bare": _bare, "json": _json, "msgpack": _msgpack, "telegraf": _telegraf, "influx": _influx,
    "kepware": _kepware, "opcua": _opcua, "senml": _senml,
}  # fmt: skip
FORMATS = (*_SENDERS, "sparkplug")


def _sparkplug(root, seconds, values, row):
    payload = Payload(timestamp=seconds * 1000, seq=row % 256)
    for alias, (name, value) in enumerate(values.items()):
        declared = {} if row else {"name": name.encode(), "datatype": 10}
        payload.metrics.add(alias=alias, double_value=value, **declared)
    return [(f"spBv1.0/{root}/{'NDATA' if row else 'NBIRTH'}/edge", payload.SerializeToString())]


def send(kind, root, seconds, values, row=0):
    """Topics and payloads, under `root` or `spBv1.0/root`."""
    if kind == "sparkplug":
        return _sparkplug(root, seconds, values, row)
    return [
        (f"{root}/{kind}{tail}", _bytes(body)) for tail, body in _SENDERS[kind](seconds, values)
    ]


def _bytes(body):
    if isinstance(body, bytes):
        return body
    return (body if isinstance(body, str) else json.dumps(body)).encode()
