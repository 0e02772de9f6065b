"""One group's messages to readings."""

from array import array
from collections import Counter
from collections.abc import Collection, Sequence
from functools import partial
from math import isfinite, nan
from typing import TYPE_CHECKING, Any

from agent.blocks import State
from agent.config.reading import Intake, Limits
from agent.errors import InputError
from agent.reading.payloads.formats import Formats
from agent.reading.payloads.names import Allowance, Names
from agent.reading.payloads.rate import RateLimit
from agent.reading.payloads.records import BAD, Record
from agent.reading.payloads.sparkplug import NAMESPACE, Sparkplug
from agent.reading.payloads.stamp_check import StampCheck
from agent.reading.payloads.text_states import TextStates
from agent.reading.samples import Reading
from agent.reading.stamps import StampReader
from agent.reading.words import Vocabulary

if TYPE_CHECKING:
    from agent.reading.packets.reader import PacketReader


class Decoder:
    """The same calls always give the same readings: the wall clock is passed in as `now`."""

    def __init__(self, intake: Intake, limits: Limits, allowance: Allowance | None = None) -> None:
        self.drops: Counter[str] = Counter()  # values not used as they came, by cause
        self.format = ""  # of the last message that was read
        self._intake, self._limits = intake, limits
        self._names = Names(intake, limits, allowance or Allowance(limits.site_channels))
        self._formats = Formats(intake, limits)
        self._sparkplug = Sparkplug(limits, self.drops, self.matches)
        self._stamps = StampReader(intake.timezone, intake.day_first)
        self._vocabulary = Vocabulary(intake.states, decimal_comma=intake.decimal == "comma")
        self._states = TextStates(self._vocabulary, limits.group_channels)
        self._check = StampCheck(self.drops)
        self._numeric = False  # whether the last timestamp was a bare number
        self._packets: PacketReader | None = None
        if intake.xtce:
            from agent.reading.packets import reader  # with the XTCE library, which few sites need

            self._packets = reader.PacketReader(intake.xtce, intake.clock, self.drops)
        self.rate = RateLimit(limits.topic_rate)

    @property
    def words(self) -> Collection[str]:
        """The text states that have come."""
        return self._states.words

    def matches(self, topic: str) -> bool:
        """Whether the group subscribes to `topic`."""
        return self._names.stem(topic) is not None

    def decode(self, topic: str, payload: bytes, now: int, retained: bool = False) -> list[Reading]:
        """Raises `InputError`, with the cause, for a message of which nothing can be used."""
        self._check_limits(topic, payload, now)
        if not payload:  # this is how a retained message is deleted
            return []
        pinned = self._intake.format
        if self._packets:
            self.format = "ccsds"
            readings = self._readings(topic, self._packets.read_message(topic, payload))
            if self._intake.arrival_time:
                readings = [reading._replace(time=None) for reading in readings]
        elif pinned == "sparkplug" or (pinned == "auto" and topic.startswith(NAMESPACE + "/")):
            self.format = "sparkplug"
            found = self._sparkplug.read(topic, payload)
            readings = [r for name, records in found for r in self._readings(name, records)]
        else:
            read_time, self._numeric = partial(self._read_time, topic), False
            self.format, records = self._formats.read(topic, payload, now, read_time)
            readings = self._readings(topic, records)
            if not readings and self.format != "opcua":
                self._check_telemetry(records)
            if not retained:
                stale = b"last_seen" in payload and not self._intake.time_field
                readings = [self._check.checked(r, now, self._numeric, stale) for r in readings]
        if retained:
            # It may be days old. It says what stands, but not that anything was measured now.
            if old := sum(len(r.values) for r in readings if not r.hold):
                self.drops["retained"] += old
            return [reading._replace(time=None) for reading in readings if reading.hold]
        if len(readings) > 1:
            readings.sort(key=lambda reading: (reading.time is None, reading.time))
        return readings

    def requests(self, now: int) -> list[tuple[str, bytes]]:
        """Topics and payloads to publish at QoS 0. There are none unless `rebirth` is set."""
        return self._sparkplug.requests(now) if self._intake.rebirth else []

    def _check_limits(self, topic: str, payload: bytes, now: int) -> None:
        limits = self._limits
        if len(payload) > limits.payload_bytes:
            raise InputError(f"it is over {limits.payload_bytes:,} bytes (limits.payload_bytes)")
        self.rate.check(topic, now)

    def _read_time(self, topic: str, stamp: Any) -> int | None:
        if stamp is None or stamp == "" or self._intake.arrival_time:
            return None
        self._numeric = isinstance(stamp, int | float)
        return self._stamps.read(stamp, topic)

    def _readings(self, topic: str, records: list[Record]) -> list[Reading]:
        readings, refusal = [], None
        for time, paths, fields, hold in records:
            if len(paths) > self._limits.group_channels:
                raise InputError(f"its {len(paths):,} fields are more than limits.group_channels")
            if topic in self._states.fields or (values := _plain_numbers(fields)) is None:
                paths, values = self._mixed_values(topic, paths, fields)
            names, places, refused = self._names.plan(topic, paths)
            if places is not None:
                values = [values[place] for place in places]
                self.drops.update(refused)
                refusal = next(iter(refused), refusal)
            if names:
                readings.append(Reading(time, names, values, hold or self._intake.hold))
        if refusal and not readings:
            raise InputError(f"none of its values can be kept: {refusal}")
        return readings

    def _mixed_values(
        self, topic: str, paths: tuple[str, ...], fields: Sequence[Any]
    ) -> tuple[tuple[str, ...], list[float]]:
        """A field becomes a channel with its first number or state, so that labels never do."""
        kept, values, with_words = [], [], topic in self._states.fields
        for path, field in zip(paths, fields, strict=True):
            if isinstance(field, str):
                value = self._states.value(topic, path, field, self._names.is_known(topic, path))
            else:
                value = self._number(field)
                if with_words and value == value:
                    self._states.forget(topic, path)
            if value is None or value != value:
                if field is BAD:
                    self.drops["bad quality"] += 1
                if not self._names.is_known(topic, path) or (value is None and not path):
                    continue
                if value is None:
                    self.drops["text in place of a number"] += 1
            kept.append(path)
            values.append(nan if value is None else value)
        return tuple(kept), values

    def _number(self, field: Any) -> float | None:
        """NaN for a missing value, None for something that is no value at all."""
        if isinstance(field, int | float):
            return float(field) if abs(field) < 1e308 else nan
        if isinstance(field, str):
            return self._vocabulary.value(field)
        return nan if field is None or field is BAD else None

    def _check_telemetry(self, records: list[Record]) -> None:
        fields = [field for record in records for field in record.values]
        if all(self._number(field) is None for field in fields):
            if self.format == "bare":
                raise InputError(
                    f"{fields[0][:40]!r} is in no known format; list it in `states` if it is one"
                )
            raise InputError("it holds no numbers or states")

    def state(self) -> State:
        return {
            "drops": dict(self.drops),
            "rate": self.rate.state(),
            "senml": self._formats.senml.state(),
            "names": self._names.state(),
            "states": self._states.state(),
            "words": sorted(self.words),
            "check": self._check.state(),
            "packets": self._packets.state() if self._packets else {},
            "stamps": self._stamps.state(),
            "opcua": self._formats.opcua.state(),
            "sparkplug": self._sparkplug.state(),
        }

    def restore(self, state: State) -> None:
        self.drops.clear()
        self.drops.update(state["drops"])
        self.rate.restore(state["rate"])
        self._formats.senml.restore(state.get("senml", []))
        self._names.restore(state["names"])
        self._states.restore(state.get("states", {}))
        self._states.words = set(state.get("words", ()))
        self._check.restore(state.get("check", {}))
        if self._packets:
            self._packets.restore(state.get("packets", {}))
        self._stamps.restore(state["stamps"])
        self._formats.opcua.restore(state["opcua"])
        self._sparkplug.restore(state["sparkplug"])


def _plain_numbers(fields: Sequence[Any]) -> list[float] | None:
    """The quick way, for fields that are all finite numbers."""
    try:
        values = array("d", fields).tolist()
    except (TypeError, OverflowError):
        return None
    return values if isfinite(sum(values)) else None
