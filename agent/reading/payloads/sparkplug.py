"""Sparkplug B sessions: births, aliases, deaths and sequence numbers."""

from collections import Counter
from collections.abc import Callable
from dataclasses import dataclass, field
from typing import Any

from agent.blocks import SECOND, State
from agent.config.reading import Limits
from agent.errors import InputError
from agent.reading.payloads import sparkplug_metrics as metrics
from agent.reading.payloads.records import Record, Sample, by_time
from agent.reading.stamps import from_number

NAMESPACE = "spBv1.0"
_VERBS = ("NBIRTH", "NDATA", "NDEATH", "DBIRTH", "DDATA", "DDEATH")
_CONTROLS = ("Node Control/", "Device Control/")
_REBIRTH_PAUSE = 60 * SECOND
_REBIRTHS_AT_ONCE = 10


class UnheardBirthError(InputError):
    """A message is sound, but only its node's birth says what it means."""


@dataclass(slots=True)
class _Device:
    """What a birth declared. A node's own metrics are those of its device without a name."""

    aliases: dict[int, str] = field(default_factory=dict)
    datatypes: dict[str, int] = field(default_factory=dict)

    @property
    def size(self) -> int:
        return 1 + len(self.aliases) + len(self.datatypes)


@dataclass(slots=True)
class _Node:
    devices: dict[str, _Device] = field(default_factory=dict)
    session: int | None = None  # the bdSeq of its birth
    sequence: int | None = None


class Sparkplug:
    """Follows every node that a group hears. `hears` says whether it subscribes to a topic."""

    def __init__(self, limits: Limits, drops: Counter[str], hears: Callable[[str], bool]) -> None:
        self._limits, self._drops, self._hears = limits, drops, hears
        self._nodes: dict[tuple[str, str], _Node] = {}
        self._size = 0
        self._doubted: dict[tuple[str, str], None] = {}  # nodes whose birth is needed, in order
        self._asked: dict[tuple[str, str], int] = {}

    def read(self, topic: str, content: bytes) -> list[tuple[str, list[Record]]]:
        """Records by the topic that names them, since a node's death speaks for its devices."""
        levels = topic.split("/")
        if levels[1:2] == ["STATE"] or levels[2:3] in (["NCMD"], ["DCMD"]):
            return []
        verb = levels[2] if len(levels) > 3 else ""
        if verb not in _VERBS or len(levels) != (5 if verb[0] == "D" else 4):
            raise InputError("a Sparkplug topic is spBv1.0/<group>/<verb>/<node>[/<device>]")
        key, name = (levels[1], levels[3]), "".join(levels[4:])
        payload = metrics.parse(content, self._limits.decompressed_bytes)
        if key not in self._nodes:
            self._grow(1)
        node = self._nodes.setdefault(key, _Node())
        if verb == "NDEATH":
            return self._node_death(key, node, payload)
        self._follow_sequence(key, node, payload, verb)
        if verb == "DDEATH":
            records = self._death(node.devices.get(name, _Device()), _time(payload.timestamp))
        elif verb.endswith("BIRTH"):
            records = self._birth(key, node, name, payload)
        else:
            records = self._data(key, node, name, payload)
        return [(_data_topic(key, name), records)]

    def requests(self, now: int) -> list[tuple[str, bytes]]:
        """Rebirth commands: one a minute for a node at most, and a few at a time."""
        due = [k for k in self._doubted if abs(now - self._asked.get(k, 0)) >= _REBIRTH_PAUSE]
        for key in due[:_REBIRTHS_AT_ONCE]:
            self._asked[key] = now
            del self._doubted[key]
        return [
            (f"{NAMESPACE}/{group}/NCMD/{node}", metrics.rebirth_command(now // 1_000_000))
            for group, node in due[:_REBIRTHS_AT_ONCE]
        ]

    def _grow(self, size: int) -> None:
        if size > 0 and self._size + size > 4 * self._limits.site_channels:
            raise InputError("the Sparkplug nodes declare too much for limits.site_channels")
        self._size += size

    def _follow_sequence(self, key: tuple[str, str], node: _Node, payload: Any, verb: str) -> None:
        last, node.sequence = node.sequence, payload.seq if payload.HasField("seq") else None
        if verb == "NBIRTH" or last is None or node.sequence in (None, last, (last + 1) % 256):
            return
        # A node numbers the messages of all its devices together.
        if self._hears(_data_topic(key, "")) and self._hears(_data_topic(key, "\0")):
            self._drops["gaps in a Sparkplug sequence"] += 1
            self._doubted[key] = None

    def _node_death(
        self, key: tuple[str, str], node: _Node, payload: Any
    ) -> list[tuple[str, list[Record]]]:
        session, born = _session(payload), node.session
        if session is not None and born is not None and 0 < (born - session) % 256 < 128:
            return []  # the will of an earlier connection
        node.session = node.sequence = None
        # A will is written when the node connects, so its timestamp is not that of the death.
        return [(_data_topic(key, name), self._death(d, None)) for name, d in node.devices.items()]

    def _death(self, device: _Device, time: int | None) -> list[Record]:
        """Withdraw its values. Its next birth may deal the aliases anew, and may be missed."""
        self._end_aliases(device)
        paths = tuple(path for path, kind in device.datatypes.items() if _is_channel(path, kind))
        return [Record(time, paths, [None] * len(paths), True)] if paths else []

    def _end_aliases(self, device: _Device) -> None:
        self._grow(-len(device.aliases))
        device.aliases = {}

    def _birth(self, key: tuple[str, str], node: _Node, name: str, payload: Any) -> list[Record]:
        device, values = _Device(), {}
        stored: list[Sample] = []
        for metric in payload.metrics:
            title = metrics.text(metric.name)
            for path, member in self._members(metric, title):
                device.datatypes[path] = member.datatype
                if not _is_channel(path, member.datatype):
                    continue
                value = self._value(key, member, member.datatype)
                if not metric.is_historical:
                    values[path] = value
                elif metric.timestamp:
                    stored.append((_time(metric.timestamp), path, value))
                else:
                    self._drops["historical Sparkplug value without a time"] += 1
            if metric.HasField("alias"):
                device.aliases[metric.alias] = title
        old = node.devices.get(name)
        self._grow(device.size - (old.size if old else 0))
        node.devices[name] = device
        if not name:
            node.session = _session(payload)
            self._doubted.pop(key, None)
            for other in node.devices.values():  # a new session may deal the aliases anew
                if other is not device:
                    self._end_aliases(other)
        for path, datatype in old.datatypes.items() if old else ():
            if path not in device.datatypes and _is_channel(path, datatype):
                values[path] = None
        # A metric's own timestamp is that of its last change, which may be long past.
        stamp = payload.timestamp or max((m.timestamp for m in payload.metrics), default=0)
        current = [(_time(stamp), path, value) for path, value in values.items()]
        return by_time(stored) + by_time(current, hold=True)

    def _data(self, key: tuple[str, str], node: _Node, name: str, payload: Any) -> list[Record]:
        if name not in node.devices:
            self._grow(1)
            self._doubted[key] = None
        device = node.devices.setdefault(name, _Device())
        current: list[Sample] = []
        stored: list[Sample] = []
        unknown, stamp = 0, 0
        time = sent = _time(payload.timestamp)
        for metric in payload.metrics:
            if spelled := metric.name:
                title = metrics.text(spelled)
            elif not metric.HasField("alias") or not (
                title := device.aliases.get(metric.alias, "")
            ):
                unknown += 1
                continue
            if (own := metric.timestamp) != stamp:
                stamp, time = own, _time(own) or sent
            samples = stored if metric.is_historical else current
            declared = device.datatypes.get(title, 0)
            if declared and _is_channel(title, declared):
                samples.append((time, title, metrics.value_of(metric, metric.datatype or declared)))
                continue
            for path, member in self._members(metric, title):
                if path not in device.datatypes:  # remembered, so that a death can withdraw it
                    self._grow(1)
                    device.datatypes[path] = member.datatype
                datatype = device.datatypes[path] or member.datatype
                if _is_channel(path, datatype):
                    samples.append((time, path, self._value(key, member, datatype)))
                elif _is_channel(path, 0):
                    self._drops["Sparkplug datatype that is no number"] += 1
        if unknown:
            self._doubted[key] = None
            if not (current or stored):
                raise UnheardBirthError(
                    "its Sparkplug aliases were declared in a birth that was not heard: subscribe "
                    "to the births, and restart the node or set rebirth = true"
                )
            self._drops["unknown Sparkplug alias"] += unknown
        return by_time(stored) + by_time(current, hold=True)

    def _value(self, key: tuple[str, str], metric: Any, datatype: int) -> Any:
        if not datatype and metrics.may_be_negative(metric):
            self._drops["Sparkplug integer whose sign only a missed birth tells"] += 1
            self._doubted[key] = None
            return None
        return metrics.value_of(metric, datatype)

    def _members(self, metric: Any, name: str) -> list[tuple[str, Any]]:
        limits = self._limits
        if len(name) > limits.name_length:
            self._drops["name past limits.name_length"] += 1
            return []
        return list(metrics.members(metric, name, limits.nesting, limits.name_length))

    def state(self) -> State:
        def plain(devices: dict[str, _Device]) -> dict[str, Any]:
            return {n: [list(d.aliases.items()), dict(d.datatypes)] for n, d in devices.items()}

        nodes = [[*k, plain(n.devices), n.session, n.sequence] for k, n in self._nodes.items()]
        return {"nodes": nodes, "asked": [[*key, time] for key, time in self._asked.items()]}

    def restore(self, state: State) -> None:
        self._nodes, self._size = {}, 0
        for group, name, saved, session, sequence in state["nodes"]:
            devices = {n: _Device(dict(aliases), types) for n, (aliases, types) in saved.items()}
            self._nodes[group, name] = _Node(devices, session, sequence)
            self._size += 1 + sum(device.size for device in devices.values())
        self._asked = {(group, name): time for group, name, time in state["asked"]}


def _data_topic(key: tuple[str, str], device: str) -> str:
    group, node = key
    if device:
        return f"{NAMESPACE}/{group}/DDATA/{node}/{device}"
    return f"{NAMESPACE}/{group}/NDATA/{node}"


def _time(milliseconds: int) -> int | None:
    return from_number(milliseconds, 1_000_000) if milliseconds else None


def _session(payload: Any) -> int | None:
    return next((m.long_value or m.int_value for m in payload.metrics if m.name == b"bdSeq"), None)


def _is_channel(path: str, datatype: int) -> bool:
    if datatype and datatype not in metrics.READABLE:
        return False
    return path != "bdSeq" and not path.startswith(_CONTROLS)
