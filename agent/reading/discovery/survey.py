"""What a stretch of a broker's traffic holds, as the agent's own decoder reads it."""

import re
from collections import Counter
from collections.abc import Sequence
from contextlib import suppress
from dataclasses import dataclass, field
from io import BytesIO
from typing import Any, NamedTuple

from agent.config.reading import Intake, Limits
from agent.errors import InputError
from agent.reading.discovery.fields import Document, flattened, settings
from agent.reading.discovery.grouping import branches
from agent.reading.packets.framing import apid, are_packets, split
from agent.reading.packets.messages import octets
from agent.reading.payloads import Decoder
from agent.reading.payloads.formats import Formats
from agent.reading.payloads.sparkplug import NAMESPACE, UnheardBirthError
from agent.reading.payloads.stamp_check import COUNTER, FROZEN
from agent.reading.ticks.steps import common_step, usual_interval
from agent.topics import check_topic, wildcard_levels

_LIMITS = Limits(group_channels=Limits().site_channels)
_MOST_DOCUMENTS = 2000  # of a topic, to tell its clock and its devices
_FEWEST_TIMES, _MOST_TIMES = 3, 200  # of a channel, to tell its step


class Heard(NamedTuple):
    """One message."""

    topic: str
    payload: bytes
    arrival: int
    retained: bool


@dataclass
class Finding:
    """A group that the traffic suggests."""

    name: str
    filters: tuple[str, ...]
    keys: dict[str, Any] = field(default_factory=dict)  # the settings that it needs
    topics: set[str] = field(default_factory=set)
    formats: set[str] = field(default_factory=set)
    times: dict[str, list[int]] = field(default_factory=dict)  # by channel
    samples: Counter[str] = field(default_factory=Counter)  # by channel
    messages: int = 0
    missed_birth: bool = False
    apids: set[int] = field(default_factory=set)  # if it carries space packets

    @property
    def step(self) -> int | None:
        """To the millisecond; None if too few samples came."""
        steps = [
            (usual_interval(times), self.samples[name])
            for name, times in self.times.items()
            if len(set(times)) >= _FEWEST_TIMES
        ]
        if not steps or 2 * sum(count for _, count in steps) < self.samples.total():
            return None
        return max(round(common_step(steps), -6), 10**6)


class Survey(NamedTuple):
    """The groups, and why each other topic gave no values."""

    findings: list[Finding]
    unread: dict[str, str]


def survey(messages: Sequence[Heard], filters: tuple[str, ...]) -> Survey:
    """Read everything once to find the groups, once for their settings, and again with those."""
    packets = _packet_topics(messages)
    widths, unread = _sift([m for m in messages if m.topic not in packets], filters)
    findings: list[Finding] = []
    for title, group_filters in branches(widths):
        findings.append(Finding(free_name(title, {f.name for f in findings}), group_filters))
    owners = {topic: next((f.name for f in findings if _reads(f, topic)), None) for topic in widths}
    heard: dict[str | None, list[Heard]] = {}
    for message in messages:
        heard.setdefault(owners.get(message.topic), []).append(message)
    for finding in findings:
        own = heard.get(finding.name, [])
        finding.keys = _needed_keys(finding, own)
        decoder = Decoder(Intake(topics=finding.filters, **finding.keys), _LIMITS)
        for message in own:
            _note(finding, decoder, message)
    counts = Counter(message.topic for message in messages)
    for topic, apids in packets.items():
        name = free_name(topic, {finding.name for finding in findings})
        findings.append(
            Finding(name, (topic,), formats={"ccsds"}, messages=counts[topic], apids=apids)
        )
    return Survey(findings, unread)


def _packet_topics(messages: Sequence[Heard]) -> dict[str, set[int]]:
    """The APIDs on each topic that mostly carries space packets."""
    votes: Counter[str] = Counter()
    apids: dict[str, set[int]] = {}
    for topic, payload, _, _ in messages:
        if abs(votes[topic]) > _MOST_TIMES and topic not in apids:
            continue
        votes[topic] -= 1
        with suppress(InputError):
            check_topic(topic)
            runs = octets(payload) if payload and not topic.startswith(NAMESPACE) else []
            if runs and all(are_packets(BytesIO(run)) for run in runs):
                votes[topic] += 2
                found = (apid(packet) for run in runs for packet in split(BytesIO(run)))
                apids.setdefault(topic, set()).update(found)
    return {topic: apids[topic] for topic in sorted(apids) if votes[topic] > 0}


def _reads(finding: Finding, topic: str) -> bool:
    return any(wildcard_levels(pattern, topic) is not None for pattern in finding.filters)


def _needed_keys(finding: Finding, messages: Sequence[Heard]) -> dict[str, Any]:
    intake = Intake(topics=finding.filters)
    decoder, formats = Decoder(intake, _LIMITS), Formats(intake, _LIMITS)
    topics: dict[str, list[Document]] = {}
    for topic, payload, arrival, retained in messages:
        if retained or len(topics.get(topic, ())) >= _MOST_DOCUMENTS:
            continue
        with suppress(InputError):
            if readings := decoder.decode(topic, payload, arrival):
                plain = decoder.format in ("json", "msgpack")
                fields = dict(flattened(formats.parse(payload)[1])) if plain else {}
                topics.setdefault(topic, []).append(Document(fields, arrival, readings))
    doubted = bool(decoder.drops[FROZEN] or decoder.drops[COUNTER])
    return settings(list(topics.values()), doubted) if topics else {}


def _sift(
    messages: Sequence[Heard], filters: tuple[str, ...]
) -> tuple[dict[str, int], dict[str, str]]:
    """The number of channels on each topic of telemetry, and what is wrong with the others."""
    decoder = Decoder(Intake(topics=filters), _LIMITS)
    channels: dict[str, set[str]] = {}
    unread: dict[str, str] = {}
    for topic, payload, arrival, retained in messages:
        if topic.startswith("causewatch/"):
            continue
        try:
            check_topic(topic)
            readings = decoder.decode(topic, payload, arrival, retained)
        except UnheardBirthError:
            channels.setdefault(topic, set())
        except InputError as error:
            unread[topic] = str(error)
        else:
            for reading in readings:
                channels.setdefault(topic, set()).update(reading.names)
            unread.setdefault(topic, "only a retained message came" if retained else "no values")
    widths = {topic: len(names) for topic, names in channels.items()}
    return widths, {topic: unread[topic] for topic in sorted(unread) if topic not in widths}


def _note(finding: Finding, decoder: Decoder, message: Heard) -> None:
    finding.topics.add(message.topic)
    finding.messages += not message.retained
    try:
        readings = decoder.decode(*message)
    except InputError as error:
        if not isinstance(error, UnheardBirthError):
            return
        finding.missed_birth, readings = True, []
    finding.formats.add(decoder.format)
    for reading in readings:
        finding.samples.update(reading.names)
        for name in reading.names:
            if len(times := finding.times.setdefault(name, [])) < _MOST_TIMES:
                times.append(message.arrival if reading.time is None else reading.time)


def free_name(title: str, taken: set[str]) -> str:
    name = stem = re.sub(r"[^\w.-]+", "-", title).strip("-")[:50] or "group"
    number = 1
    while name in taken:
        number += 1
        name = f"{stem}-{number}"
    return name
