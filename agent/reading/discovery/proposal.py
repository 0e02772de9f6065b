"""A survey as a commented configuration."""

import re
import textwrap
from collections.abc import Iterator, Sequence

import tomli_w

from agent.config.mqtt import PASSWORD_VARIABLE, Mqtt
from agent.config.reading import Limits
from agent.config.section import format_duration
from agent.reading.discovery.survey import Finding, Survey, free_name
from agent.reading.payloads.sparkplug import NAMESPACE

_SHOWN = 12
_WHY = {
    "time_field": "this field keeps time",
    "arrival_time": "the timestamps stand still or count something else",
    "name_fields": "several devices share a topic",
}
# First levels of topics that name a program or a kind of message, and no place.
_GENERIC = re.compile(
    r"v\d+|.{,2}|.*mqtt.*|tele|stat|rtl_433|homeassistant|homie|shellies|application|telegraf"
    r"|(device|sensor|event|thing)s?|data|telemetry|iot|site|localhost|broker|mosquitto|[\d.:]+",
    re.IGNORECASE,
)


def printable(text: str) -> str:
    """Whoever publishes chooses the text, which must not end a comment or steer a terminal."""
    return "".join(c if c.isprintable() else ascii(c)[1:-1] for c in text[:200])


def some(names: list[str], most: int) -> str:
    """The first few of `names`."""
    rest = f" and {len(names) - most:,} more" if len(names) > most else ""
    return ", ".join(map(printable, names[:most])) + rest


def site_name(found: Survey, hosts: Sequence[str]) -> str:
    """The root that all topics share, or their Sparkplug group; else the first telling host."""
    levels = [pattern.split("/") for finding in found.findings for pattern in finding.filters]
    roots = {parts[parts[0] == NAMESPACE] for parts in levels}
    names = [*(roots if len(roots) == 1 else ()), *(host.partition(".")[0] for host in hosts)]
    return free_name(next((n for n in names if not _GENERIC.fullmatch(n)), "site-1"), set())


def configuration(found: Survey, site: str, broker: Mqtt, seconds: float) -> str:
    """The text of a file that `causewatch run` accepts, once any packets have their XTCE."""
    lines = [
        f"# Written by `causewatch discover` from {seconds:.0f} s of traffic.",
        "# Delete the groups that you do not want watched. Paths are relative to this file.",
        "",
        _keys(site=site),
        _keys(state_dir="state"),
        "",
        "[mqtt]",
        _keys(**broker.model_dump(mode="json", exclude_defaults=True)),
    ]
    if broker.username and not broker.password_file:
        lines.append(f"# The password comes from {PASSWORD_VARIABLE}, or set password_file.")
    widest = max(len(finding.times) for finding in found.findings)
    if widest > Limits().group_channels:
        lines += ["", "[limits]", _keys(group_channels=2 * widest)]
    for finding in found.findings:
        lines += ["", *(_packets(finding) if finding.apids else _group(finding, seconds))]
    if found.unread:
        lines += ["", f"# No values came on {len(found.unread):,} topics:"]
        for topic, cause in list(found.unread.items())[:_SHOWN]:
            lines += _comment(f"{printable(topic)}: {printable(cause)}")
    return "\n".join(lines) + "\n"


def _group(finding: Finding, seconds: float) -> Iterator[str]:
    formats = ", ".join(sorted(finding.formats))
    yield f"# Format: {formats}. Messages a second: {finding.messages / seconds:,.1f}."
    yield from _comment(f"Channels: {some(list(finding.times), _SHOWN) or 'not known yet'}")
    yield "[[groups]]"
    yield _keys(name=finding.name, topics=finding.filters)
    for key, value in finding.keys.items():
        yield f"{_keys(**{key: value})}  # {_WHY[key]}"
    if step := finding.step:
        yield _keys(step=format_duration(step))
    else:
        yield '#step = "1min"  # too few samples came to tell; left out, it is taken from the data'
    if finding.missed_birth:
        yield "# The node's birth was not heard, and its data cannot be read without one. Restart"
        yield "# the node once the agent runs, or let the agent ask, which writes to the node:"
        yield "#rebirth = true"
    if "sparkplug" not in finding.formats:
        yield "#hold = true  # if the devices send a value only when it changes"
        yield '#timezone = "Europe/Berlin"  # of times that name no zone; else they are UTC'
    yield '#exclude = ["*rssi"]  # channels to leave out'
    yield '#reference = ["normal.csv"]  # an export of normal running; else it learns live'


def _packets(finding: Finding) -> Iterator[str]:
    apids = some([str(apid) for apid in sorted(finding.apids)], _SHOWN)
    yield f"# CCSDS space packets, with the APIDs {apids}. They cannot be read without their XTCE."
    yield "[[groups]]"
    yield _keys(name=finding.name, topics=finding.filters, format="ccsds")
    yield '#xtce = "packets.xml"  # name the file, and remove the first "#"'
    yield '#exclude = ["*/SPARE*", "*/CHKSUM"]'
    yield "#[groups.clock]  # the epoch plus each field times its unit; else the time of arrival"
    yield "#epoch = 1958-01-01T00:00:00Z"
    yield '#fields = { DAY = "1d", MSEC = "1ms" }'


def _keys(**keys: object) -> str:
    return tomli_w.dumps(keys).rstrip("\n")


def _comment(text: str) -> list[str]:
    return textwrap.wrap(
        text, 100, initial_indent="# ", subsequent_indent="#   ", break_on_hyphens=False
    )
