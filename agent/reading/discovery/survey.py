"""What a stretch of a broker's traffic holds, as the agent's own decoder reads it."""

import re
from collections.abc import Sequence
from dataclasses import dataclass, field
from statistics import median_low
from typing import NamedTuple

from agent.config.reading import Intake, Limits
from agent.errors import InputError
from agent.reading.discovery.grouping import branches
from agent.reading.payloads import Decoder
from agent.reading.payloads.sparkplug import UnheardBirthError
from agent.reading.ticks.steps import usual_interval
from agent.topics import check_topic

_LIMITS = Limits(group_channels=Limits().site_channels)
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
    topics: set[str] = field(default_factory=set)
    formats: set[str] = field(default_factory=set)
    times: dict[str, list[int]] = field(default_factory=dict)  # by channel
    messages: int = 0
    missed_birth: bool = False

    @property
    def step(self) -> int | None:
        """That of the median channel, to the millisecond; None if too few samples came."""
        series = [times for times in self.times.values() if len(set(times)) >= _FEWEST_TIMES]
        if not series or 2 * len(series) < len(self.times):
            return None
        return max(round(median_low(usual_interval(times) or 0 for times in series), -6), 10**6)


class Survey(NamedTuple):
    """The groups, and why each other topic gave no values."""

    findings: list[Finding]
    unread: dict[str, str]


def survey(messages: Sequence[Heard], filters: tuple[str, ...]) -> Survey:
    """Read everything once to find the groups, and again as those groups would."""
    widths, unread = _sift(messages, filters)
    findings: list[Finding] = []
    for title, group_filters in branches(widths):
        findings.append(Finding(_free_name(title, {f.name for f in findings}), group_filters))
    readers = [(f, Decoder(Intake(topics=f.filters), _LIMITS)) for f in findings]
    reader_of = {
        topic: next((reader for reader in readers if reader[1].matches(topic)), None)
        for topic in widths
    }
    for message in messages:
        if reader := reader_of.get(message.topic):
            _note(*reader, message)
    return Survey(findings, unread)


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
        for name in reading.names:
            if len(times := finding.times.setdefault(name, [])) < _MOST_TIMES:
                times.append(message.arrival if reading.time is None else reading.time)


def _free_name(title: str, taken: set[str]) -> str:
    name = stem = re.sub(r"[^\w.-]+", "-", title).strip("-")[:50] or "group"
    number = 1
    while name in taken:
        number += 1
        name = f"{stem}-{number}"
    return name
