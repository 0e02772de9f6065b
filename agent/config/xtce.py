"""What an XTCE file says of its parameters beside their bits: units, descriptions and limits."""

from collections.abc import Iterator, Mapping
from glob import escape
from math import inf, isfinite
from pathlib import Path
from typing import Any
from xml.etree.ElementTree import Element, ParseError, parse

from agent.config.detection import Detection
from agent.config.knowledge import ChannelFacts
from agent.errors import InputError

# The first of these that a type has gives its hard limits.
_RANGES = ("CriticalRange", "SevereRange", "DistressRange", "WarningRange")


def with_parameter_facts(
    settings: Detection, files: Mapping[str, Path], *, saved: bool = False
) -> Detection:
    """With what each group's XTCE says, ahead of the facts that were given, which overrule it.

    Facts that were `saved` with a model hold what the XTCE said then, and that is replaced.
    """
    said = {path: list(_parameters(path)) for path in set(files.values())}
    found = [
        ChannelFacts(match=f"{escape(group)}/*/{escape(name)}", **facts)
        for group, path in files.items()
        for name, facts in said[path]
    ]
    if not found:
        return settings
    stale = {facts.match for facts in found if saved}
    given = (facts for facts in settings.channels if facts.match not in stale)
    return settings.model_copy(update={"channels": (*found, *given)})


def _parameters(path: Path) -> Iterator[tuple[str, dict[str, Any]]]:
    try:
        root = parse(path).getroot()
    except (ParseError, OSError, LookupError, ValueError) as error:
        raise InputError(f"{path} cannot be read as XML: {error}") from None
    kinds = {kind.get("name"): kind for kind in root.iterfind("*/{*}ParameterTypeSet/*")}
    for parameter in root.iterfind("{*}TelemetryMetaData/{*}ParameterSet/{*}Parameter"):
        kind = kinds.get(parameter.get("parameterTypeRef"), Element("none"))
        about = parameter.get("shortDescription") or parameter.findtext("{*}LongDescription", "")
        texts = {
            "unit": kind.findtext("{*}UnitSet/{*}Unit", "").strip()[:32],
            "description": " ".join(about.split())[:500],
        }
        if facts := {key: text for key, text in texts.items() if text} | _limits(kind, path):
            yield parameter.get("name", ""), facts


def _limits(kind: Element, path: Path) -> dict[str, float]:
    """The default alarm's, else the valid range. A range that holds the bad values gives none."""
    alarms = kind.find("{*}DefaultAlarm/{*}StaticAlarmRanges")
    ranges = []
    if alarms is not None and alarms.get("rangeForm", "outside") == "outside":
        ranges = [found for name in _RANGES for found in alarms.iterfind(f"{{*}}{name}")]
    valid = kind.iterfind("{*}ValidRange")
    ranges += [r for r in valid if r.get("validRangeAppliesToCalibrated") not in ("false", "0")]
    if not ranges:
        return {}
    given = ranges[0].attrib
    try:
        low = float(given.get("minInclusive", given.get("minExclusive", -inf)))
        high = float(given.get("maxInclusive", given.get("maxExclusive", inf)))
    except ValueError:
        raise InputError(f"{path}: a limit of {kind.get('name')!r} is not a number") from None
    return {k: v for k, v in (("low", low), ("high", high)) if isfinite(v) and low < high}
