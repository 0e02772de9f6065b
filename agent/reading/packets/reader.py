"""Space packets to records: a channel for each parameter, named "CONTAINER/PARAMETER"."""

from collections import Counter
from collections.abc import Iterable, Iterator
from fractions import Fraction
from io import BytesIO
from pathlib import Path
from typing import Any

from agent.blocks import State
from agent.config.packets import Clock
from agent.errors import InputError
from agent.reading.packets import framing
from agent.reading.packets.messages import octets
from agent.reading.packets.xtce import UnknownPacketError, load_definition
from agent.reading.payloads.records import Record, check_count
from agent.reading.stamps import EARLIEST, LATEST

_MOST_RUNS = 4  # of sequence counts that an APID may have going: live, and some played back
_MOST_STREAMS = 20_000
_NAMED_APIDS = 8  # unknown ones that get a count of their own


class PacketReader:
    """Counts in `drops` the packets that it cannot use, and the gaps in their sequence."""

    def __init__(self, xtce: Path, clock: Clock | None, drops: Counter[str]) -> None:
        self.definition = load_definition(xtce)
        self.complaint = ""  # about the last packet that did not fit
        self._drops = drops
        self._epoch = clock.nanoseconds if clock else 0
        self._units = clock.fields if clock else {}
        if absent := [name for name in self._units if name not in self.definition.parameters]:
            raise InputError(f"the clock's field {absent[0]!r} is in no container of {xtce}")
        self._layouts: dict[str, tuple[list[str], tuple[str, ...]]] = {}
        self._runs: dict[str, list[int]] = {}  # the last counts, by APID and source

    def read_message(self, topic: str, payload: bytes) -> list[Record]:
        """Raises `InputError` if it has a damaged packet and no sound one."""
        packets = [p for run in octets(payload) for p in framing.split(BytesIO(run))]
        check_count(len(packets))
        self.complaint, records, values = "", [], 0
        for record in self.read(topic, packets):
            records.append(record)
            check_count(values=(values := values + len(record.paths)))
        if self.complaint and not records:
            raise InputError(self.complaint)
        return records

    def read(self, source: str, packets: Iterable[bytes]) -> Iterator[Record]:
        for packet in packets:
            apid = framing.apid(packet)
            if not framing.is_whole(packet):
                self._refuse("short or damaged packets", apid, "it is not as its header says")
            elif apid != framing.IDLE_APID:
                self._follow(f"{apid} {source}", framing.sequence_count(packet))
                if record := self._record(apid, packet):
                    yield record

    def _record(self, apid: int, packet: bytes) -> Record | None:
        try:
            container, values, spare_bytes = self.definition.parse(packet)
        except UnknownPacketError:
            cause = f"packets of the unknown APID {apid}"
            named = sum(key.startswith("packets of the unknown") for key in self._drops)
            known = cause in self._drops or named < _NAMED_APIDS
            self._drops[cause if known else "packets of other unknown APIDs"] += 1
            return None
        except InputError as error:
            self._refuse("short or damaged packets", apid, str(error))
            return None
        if spare_bytes:
            self._drops["packets longer than their definition"] += 1
        try:
            time = self._time(values)
        except (ValueError, OverflowError, TypeError):
            self._refuse("packets with an impossible time", apid, "its time is not in 1900-2190")
            return None
        if container not in self._layouts:
            names = [
                name
                for name in self.definition.telemetry(container)
                if name not in self._units and not isinstance(values[name], bytes)
            ]
            self._layouts[container] = names, tuple(f"{container}/{name}" for name in names)
        names, paths = self._layouts[container]
        return Record(time, paths, [_plain(values[name]) for name in names]) if names else None

    def _time(self, values: dict[str, Any]) -> int | None:
        """None for a packet that has none of the clock's fields."""
        parts = [(values[name], unit) for name, unit in self._units.items() if name in values]
        if not parts:
            return None
        time = self._epoch + round(sum(Fraction(_plain(value)) * unit for value, unit in parts))
        if not EARLIEST <= time <= LATEST:
            raise ValueError(time)
        return time

    def _follow(self, stream: str, count: int) -> None:
        """A count that goes back starts a run of its own, as playback does, and is no gap."""
        if len(self._runs) >= _MOST_STREAMS:
            self._runs.clear()
        runs = self._runs.setdefault(stream, [])
        ahead = {(count - last) % framing.COUNTS: last for last in runs}
        if (step := min(ahead, default=framing.COUNTS)) < framing.COUNTS // 2:
            runs.remove(ahead[step])
            if step > 1:
                self._drops["gaps in the sequence count"] += 1
        runs[:] = [*runs[1 - _MOST_RUNS :], count]

    def _refuse(self, cause: str, apid: int, why: str) -> None:
        self._drops[cause] += 1
        self.complaint = f"a packet of APID {apid} cannot be read: {why}"

    def state(self) -> State:
        return {stream: list(runs) for stream, runs in self._runs.items()}

    def restore(self, state: State) -> None:
        self._runs = state


def _plain(value: Any) -> Any:
    """An enumeration is the number that was sent. Text stays text, and may be a state."""
    if isinstance(value, str):
        raw = value.raw_value  # type: ignore[attr-defined]
        return raw if isinstance(raw, int | float) else str(value).strip("\0")
    return value
