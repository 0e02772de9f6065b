"""OPC UA PubSub in JSON (part 14), with or without its network header."""

from dataclasses import dataclass, field
from typing import Any

from agent.blocks import State
from agent.reading.payloads.nested import Nested
from agent.reading.payloads.records import BAD, ReadTime, Record, check_count, check_path, expect

_DATA_VALUE_KEYS = frozenset(("Value", "SourceTimestamp", "ServerTimestamp", "StatusCode", "Body"))


@dataclass(slots=True)
class _Writer:
    """What a delta frame builds on."""

    fields: dict[str, Any] = field(default_factory=dict)
    time: int | None = None  # of its last frame
    sent: int | None = None
    by_exception: bool = False


def is_opcua(document: dict[Any, Any]) -> bool:
    kind = document.get("MessageType")
    if type(kind) is str and kind.startswith("ua-"):
        return True
    messages = document.get("Messages")
    first = messages[0] if messages and type(messages) is list else messages
    if type(first) is dict:
        return "Payload" in first or "DataSetWriterId" in first
    return "DataSetWriterId" in document


class OpcUa:
    """Gives each frame whole: what a delta frame or keep-alive leaves out is unchanged."""

    def __init__(self, nested: Nested, longest: int, most_fields: int) -> None:
        self._nested, self._longest, self._most = nested, longest, most_fields
        self._writers: dict[tuple[str, str], _Writer] = {}
        self._size = 0

    def read(self, document: Any, topic: str, read_time: ReadTime) -> list[Record]:
        records, total = [], 0
        for network in document if type(document) is list else [document]:
            kind = expect(network, dict, "an OPC UA message").get("MessageType")
            if kind not in (None, "ua-data", "ua-keyframe", "ua-deltaframe", "ua-keepalive"):
                continue  # metadata, status and events
            frames = network.get("Messages", network)
            for frame in frames if type(frames) is list else [frames]:
                stem = self._stem(network, expect(frame, dict, "an OPC UA data set message"))
                if record := self._frame(frame, (topic, stem), read_time):
                    records.append(record)
                    total += len(record.paths)
                    check_count(values=total)  # a short delta frame stands for every field
        return records

    def _stem(self, network: dict[str, Any], frame: dict[str, Any]) -> str:
        publisher = frame.get("PublisherId", network.get("PublisherId"))
        writer = frame.get("DataSetWriterId", frame.get("DataSetWriterName"))
        parts = [f"{part}/" for part in (publisher, writer) if type(part) in (str, int)]
        return check_path("".join(parts), self._longest)

    def _frame(
        self, frame: dict[str, Any], key: tuple[str, str], read_time: ReadTime
    ) -> Record | None:
        kind = frame.get("MessageType")
        if kind == "ua-event":
            return None
        payload = {} if kind == "ua-keepalive" else frame.get("Payload")
        fields: dict[str, Any] = {}
        sourced: list[Any] = []
        sound = _is_good(frame.get("Status"))
        for name, item in expect(payload, dict, "OPC UA's `Payload`").items():
            value, good = item, sound
            if type(item) is dict and not _DATA_VALUE_KEYS.isdisjoint(item):
                value = _unwrapped(item)
                if "StatusCode" in item or "Status" in item:
                    good = good and _is_good(item.get("StatusCode", item.get("Status")))
                stamp = item.get("SourceTimestamp") or item.get("ServerTimestamp")
                if not sourced or stamp != sourced[-1]:
                    sourced.append(stamp)
            for path, leaf in self._nested.leaves(value, f"{key[1]}{name}"):
                fields[path] = leaf if good else BAD
        times = [time for stamp in sourced if (time := _time(stamp, read_time))]
        sent = _time(frame.get("Timestamp"), read_time)
        writer = self._writer(key)
        writer.by_exception |= kind == "ua-deltaframe"
        if kind == "ua-keepalive" and not writer.by_exception:
            return None
        if kind in ("ua-deltaframe", "ua-keepalive"):
            fields = writer.fields | fields
        time = max(times, default=None)
        if sent and writer.sent and writer.time and (time is None or time <= writer.time):
            time = writer.time + sent - writer.sent  # nothing changed, but the sources' time passed
        kept = {p: v for p, v in fields.items() if _is_small(v) and len(p) <= self._longest}
        self._size += len(kept) - len(writer.fields)
        writer.fields, writer.time, writer.sent = kept, time or sent, sent
        return Record(time or sent, tuple(fields), list(fields.values())) if fields else None

    def _writer(self, key: tuple[str, str]) -> _Writer:
        if self._size > self._most:  # the next key frames bring it all back
            self._writers, self._size = {}, 0
        if key not in self._writers:
            self._writers[key] = _Writer()
            self._size += 1
        return self._writers[key]

    def state(self) -> State:
        def plain(fields: dict[str, Any]) -> dict[str, Any]:
            return {
                p: float(v) if type(v) is int else None if v is BAD else v
                for p, v in fields.items()
            }

        return {
            "writers": [
                [*key, plain(w.fields), w.time, w.sent, w.by_exception]
                for key, w in self._writers.items()
            ]
        }

    def restore(self, state: State) -> None:
        self._writers = {(topic, stem): _Writer(*rest) for topic, stem, *rest in state["writers"]}
        self._size = sum(1 + len(writer.fields) for writer in self._writers.values())


def _is_small(value: Any) -> bool:
    if type(value) is float:
        return True
    if type(value) is str:
        return len(value) < 100
    return value is BAD or value is None or (isinstance(value, int) and abs(value) < 1e308)


def _time(stamp: Any, read_time: ReadTime) -> int | None:
    """OPC UA writes the start of its calendar for no time."""
    return None if type(stamp) is str and stamp.startswith(("0001", "1601")) else read_time(stamp)


def _unwrapped(data_value: dict[str, Any]) -> Any:
    value = data_value.get("Value", data_value)
    if type(value) is dict and (value is data_value or "Type" in value or "UaType" in value):
        return value.get("Body", value.get("Value"))
    return value


def _is_good(status: Any) -> bool:
    """The top two bits of a status code are 0 for good, 1 for uncertain and 2 for bad."""
    if type(status) is dict:
        status = status.get("Code", status.get("Symbol"))
    if type(status) is str:
        return status.casefold().startswith(("good", "0x0")) or status == "0"
    return status is None or (type(status) is int and status >> 30 == 0)
