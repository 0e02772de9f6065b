"""OPC UA PubSub in JSON (part 14), with or without each of its headers."""

from dataclasses import dataclass, field
from typing import Any

from agent.blocks import State
from agent.config.reading import Limits
from agent.reading.payloads.nested import Nested
from agent.reading.payloads.opcua_fields import is_field, is_good, stamp_of, value_of
from agent.reading.payloads.records import BAD, ReadTime, Record, check_count, check_path, expect

_NETWORK_KEYS = frozenset(("MessageId", "PublisherId", "DataSetClassId", "WriterGroupName"))
_FRAME_KEYS = frozenset((
    "DataSetWriterId", "DataSetWriterName", "SequenceNumber", "MetaDataVersion", "MinorVersion",
    "Status", "MessageType", "Timestamp", "Payload", *_NETWORK_KEYS,
))  # fmt: skip
_TELLTALE_KEYS = frozenset(("MessageType", "DataSetWriterId", "Messages", "Payload"))


@dataclass(slots=True)
class _Writer:
    """What a delta frame builds on."""

    fields: dict[str, Any] = field(default_factory=dict)
    time: int | None = None  # of its last frame
    sent: int | None = None
    by_exception: bool = False


def is_opcua(document: dict[Any, Any]) -> bool:
    if not _TELLTALE_KEYS.isdisjoint(document):
        kind, messages = document.get("MessageType"), document.get("Messages")
        if (type(kind) is str and kind.startswith("ua-")) or "DataSetWriterId" in document:
            return True
        first = messages[0] if messages and type(messages) is list else messages
        if type(first) is dict:
            headed = not _NETWORK_KEYS.isdisjoint(document)
            return headed or "Payload" in first or "DataSetWriterId" in first or _has_fields(first)
        if type(payload := document.get("Payload")) is dict and _FRAME_KEYS.issuperset(document):
            return bool(document.keys() - {"Payload", "Timestamp"}) or _has_fields(payload)
    return _has_fields(document)


def _has_fields(payload: dict[Any, Any]) -> bool:
    return dict in map(type, payload.values()) and any(map(is_field, payload.values()))


class OpcUa:
    """Gives each frame whole: what a delta frame or keep-alive leaves out is unchanged."""

    def __init__(self, nested: Nested, limits: Limits) -> None:
        self._nested, self._depth = nested, limits.nesting
        self._longest, self._most = limits.name_length, limits.site_channels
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
                headed = _headed(expect(frame, dict, "an OPC UA data set message"))
                if record := self._frame(headed, (topic, self._stem(network, headed)), read_time):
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
        writer = self._writer(key)
        fields: dict[str, Any] = {}
        sourced: list[Any] = []
        faulted: set[str] = set()
        for name, item in expect(payload, dict, "OPC UA's `Payload`").items():
            value = item
            if type(item) in (dict, list):
                value = value_of(item, self._depth)
                if (stamp := stamp_of(item)) and (not sourced or stamp != sourced[-1]):
                    sourced.append(stamp)
            for path, leaf in self._nested.leaves(value, f"{key[1]}{name}"):
                fields[path] = leaf
                if leaf is BAD:
                    faulted.add(path)
        if not faulted <= writer.fields.keys():  # one status may stand for an array or a structure
            members = [path for path in writer.fields if _is_within(path, faulted)]
            wholes = {whole for path in members for whole in _wholes(path)}
            fields = {p: v for p, v in fields.items() if v is not BAD or p not in wholes}
            fields |= dict.fromkeys(members, BAD)
        if not _is_sound(frame.get("Status")):
            fields = dict.fromkeys(fields, BAD)
        times = [time for stamp in sourced if (time := _time(stamp, read_time))]
        sent = _time(frame.get("Timestamp"), read_time)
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


def _headed(frame: dict[str, Any]) -> dict[str, Any]:
    """Without its header, a data set message is its payload. A header alone is a keep-alive."""
    if "Payload" in frame:
        return frame
    if "DataSetWriterId" in frame or "MessageType" in frame:
        return {"MessageType": "ua-keepalive", **frame}
    stamp = frame.pop("Timestamp") if type(frame.get("Timestamp")) is str else None
    return {"Payload": frame, "Timestamp": stamp}


def _wholes(path: str) -> list[str]:
    """The paths of the arrays and structures that hold `path`."""
    return [path[:place] for place, letter in enumerate(path) if letter == "/"]


def _is_within(path: str, wholes: set[str]) -> bool:
    return not wholes.isdisjoint(_wholes(path))


def _is_sound(status: Any) -> bool:
    """Some publishers give a header only the upper half of the code, as in the binary mapping."""
    return is_good(status << 16 if type(status) is int and status < 1 << 16 else status)
