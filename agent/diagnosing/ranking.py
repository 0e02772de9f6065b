"""An incident's suspects in order, each with its kind of fault and a confidence.

A channel's evidence is the log likelihood ratio of its best hypothesis against no fault: that its
process was pushed, that its sensor is wrong, or that a link into it has changed.
"""

import math
from collections.abc import Callable, Collection
from dataclasses import dataclass, field

import numpy as np

from agent.blocks import Channel, Floats, Ints, State
from agent.detecting.evidence import Symptom
from agent.diagnosing.buffer import EvidenceBuffer
from agent.diagnosing.comparison import Comparison
from agent.diagnosing.context import Context
from agent.diagnosing.graph import EXPERIENCE, SiteGraph
from agent.diagnosing.hypotheses import explain
from agent.diagnosing.loops import opposed_actuator
from agent.diagnosing.offsets import offset_evidence
from agent.diagnosing.onset import LOUD, unrest
from agent.incidents.events import Kind, Suspect
from agent.models.roles import Role
from agent.records import Records

MOST_SUSPECTS = 5
_MOST_CANDIDATES, _MOST_LOUDEST = 14, 10
_MOST_TICKS, _MOST_COMPARED = 48, 3
_FORM_SHARES = np.array([1, 1, 1, 0.5])
# Per tick, for the symptoms that are no residuals.
_WEIGHTS = {
    Symptom.RANGE: 4.0, Symptom.SEASON: 2.0, Symptom.LINK: 2.0, Symptom.STATE: 10.0,
    Symptom.STUCK: 30.0, Symptom.SILENT: 40.0, Symptom.LOOP: 30.0,
}  # fmt: skip
_SYMPTOM_WEIGHTS = np.array([_WEIGHTS.get(number, 0.0) for number in range(max(Symptom) + 1)])  # type: ignore[call-overload]
_SENSOR_KINDS: dict[int, Kind] = {
    Symptom.SILENT: "silent sensor", Symptom.STUCK: "stuck sensor", Symptom.LOOP: "looping sensor",
}  # fmt: skip
# A fault takes a channel beyond where its readers' equations hold, so they are upset as well.
_INHERITED, _PRICE_OF_UNREST = 0.5, 3.0
# Evidence is far from independent, so confidence follows its ratios, not its differences.
_SHARPNESS, _BACKGROUND = 8.0, 8.0
# A flag reports a fault that lies elsewhere. Fail-safe contacts rest at one, and drop.
_FLAG_SHARE, _FLAG_TRUST = 0.01, 0.5
# No equation vouches for an outside driver, so a slow error in it could explain almost anything.
_CALM_DRIVER_SHARE = 0.5
_OPPOSED = 1.05  # hardly likelier than the actuator that compensates for it, so both are named


@dataclass
class Tally:
    """The evidence against each channel, gathered window by window.

    The origin shows best at the start, so each later window counts for less.
    """

    began: int
    since: int  # the first time of the present window
    windows: int = 0  # before this one
    banked: dict[Channel, float] = field(default_factory=dict)
    # Each one's kind, after the evidence for that.
    kinds: dict[Channel, tuple[float, Kind]] = field(default_factory=dict)

    def state(self) -> State:
        cases = [[*c, self.banked[c], *self.kinds[c]] for c in self.banked]
        return {"began": self.began, "since": self.since, "windows": self.windows, "cases": cases}

    @classmethod
    def from_state(cls, state: State) -> "Tally":
        tally = cls(
            state["began" if "began" in state else "since"], state["since"], state["windows"]
        )
        for group, name, banked, *kind in state["cases"]:
            tally.banked[Channel(group, name)] = banked
            tally.kinds[Channel(group, name)] = tuple(kind)
        return tally


def rank(
    tally: Tally,
    members: Collection[Channel],
    context: Context,
    comparison: Comparison,
    admits: Callable[[Channel], bool] = lambda _standing: True,
    *,
    bank: bool,
) -> tuple[Suspect, ...]:
    """Weigh the present window. With `bank`, add it to the tally and begin a new one.

    A standing channel, whose offset would explain much, is a suspect only if it `admits` that.
    """
    windows, totals, kinds = (
        _Windows(tally.since, context.buffer),
        dict(tally.banked),
        dict(tally.kinds),
    )
    weighed = _weigh(members, windows, tally.began, context)
    for channel, (evidence, kind) in weighed.items():
        if windows.of(channel)["standing"].any() and not admits(channel):
            continue
        evidence /= tally.windows + 1
        totals[channel] = totals.get(channel, 0.0) + evidence
        if channel not in kinds or evidence >= kinds[channel][0]:
            kinds[channel] = evidence, kind
    order = sorted(totals, key=lambda channel: -totals[channel])[:_MOST_CANDIDATES]
    if bank:
        tally.banked, tally.kinds = {c: totals[c] for c in order}, {c: kinds[c] for c in order}
        tally.since = max(int(windows.times(c.group)[-1]) for c in members) + 1
        tally.windows += 1

    for channel in order[:_MOST_COMPARED]:
        difference = comparison.into(channel)
        totals[channel] += difference.evidence
        if difference.edges and kinds[channel][1] == "process shift":
            kinds[channel] = 0.0, "changed dependency"
    order.sort(key=lambda channel: -totals[channel])
    if opposed := opposed_actuator(order, members, context):
        totals[opposed], kinds[opposed] = _OPPOSED * totals[order[0]], (0.0, "changed dependency")
        order = [opposed, *(channel for channel in order if channel != opposed)]
    odds = (np.array([totals[c] for c in order]) + _BACKGROUND) / (totals[order[0]] + _BACKGROUND)
    confidences = _trust(order, context.graph) * odds**_SHARPNESS / (odds**_SHARPNESS).sum()
    return tuple(
        Suspect(*c, kinds[c][1], round(min(float(confidence), 0.99), 2), *_readings(windows.of(c)))
        for c, confidence in zip(order[:MOST_SUSPECTS], confidences, strict=False)
    )


def _trust(suspects: list[Channel], graph: SiteGraph) -> float:
    """The chance that the origin is among them at all, and that the model can tell."""
    if len(graph.channels(suspects[0].group)) == 1:
        return 1.0
    if graph.is_flag(suspects[0]):
        return _FLAG_TRUST
    return 1 / (1 + EXPERIENCE / graph.experience(suspects[0]))


def _weigh(
    members: Collection[Channel], windows: "_Windows", began: int, context: Context
) -> dict[Channel, tuple[float, Kind]]:
    """Each candidate's evidence in one window, and the kind of fault that fits it best."""
    graph, buffer = context.graph, context.buffer
    loudest = windows.by_size(members)
    if graph.is_flag(loudest[0]):
        loudest = windows.by_size([*members, *buffer.near_alarm(loudest[0].group, began)])
    # The origin may raise no alarm itself, if equations more exact than its own read it.
    read = (source for channel in loudest[:3] for source in graph.sources(channel))
    sources = windows.by_size([s for s in read if graph.role(s) != Role.SET])
    candidates = list(dict.fromkeys([*loudest[:_MOST_LOUDEST], *sources]))[:_MOST_CANDIDATES]

    weighed: dict[Channel, tuple[float, Kind]] = {}
    for group, channels in _by_group(candidates).items():
        times = windows.times(group)
        if not len(times):
            continue
        weights = _weights(buffer.findings(loudest[:_MOST_CANDIDATES], times))
        age = 1 + max(int(times.mean() - began), 0) // buffer.step(group)
        lasting = len(times) * offset_evidence(channels, times, age, graph, buffer)
        passing = explain(channels, times, weights, graph, buffer)
        for channel, (pushed, misread), found in zip(channels, lasting, passing, strict=True):
            process, sensor = found.process.evidence + pushed, found.sensor.evidence + misread
            findings = windows.of(channel)
            kind: Kind = "process shift"
            if found.sensor.evidence > found.process.evidence and sensor > process:
                kind = "biased sensor" if found.sensor.steady else "noisy sensor"
            shown = findings["sign"][findings["aside"] >= 1]
            kind = next((k for symptom, k in _SENSOR_KINDS.items() if symptom in shown), kind)
            evidence = float(max(process, sensor) + _symptoms(findings).sum())
            if graph.is_flag(channel):
                evidence *= _FLAG_SHARE
            elif graph.role(channel) == Role.DRIVER and channel not in members:
                evidence *= _CALM_DRIVER_SHARE
            weighed[channel] = evidence, kind
    own = {channel: evidence for channel, (evidence, _) in weighed.items()}
    return {c: (own[c] + _inherited(c, own, graph, windows), weighed[c][1]) for c in weighed}


class _Windows:
    """Each channel's findings since a time, read once."""

    def __init__(self, since: int, buffer: EvidenceBuffer) -> None:
        self._since, self._buffer = since, buffer
        self._read: dict[Channel, Records] = {}

    def times(self, group: str) -> Ints:
        """At least the group's latest tick, if it has had any."""
        times = self._buffer.times(group)[-_MOST_TICKS:]
        return times[min(int(np.searchsorted(times, self._since)), len(times) - 1) :]

    def of(self, channel: Channel) -> Records:
        if channel not in self._read:
            self.by_size([channel])
        return self._read[channel]

    def by_size(self, channels: Collection[Channel]) -> list[Channel]:
        sizes_of: dict[Channel, float] = {}
        for group, own in _by_group(channels).items():
            findings = self._buffer.findings(own, self.times(group))
            sizes = np.abs(np.nan_to_num(findings["residuals"]) * _FORM_SHARES).max(axis=2)
            loud = 0.5 * np.minimum(sizes, 2 * LOUD) ** 2 + _symptoms(findings)
            self._read |= zip(own, findings, strict=True)
            sizes_of |= zip(own, loud.sum(axis=1).tolist(), strict=True)
        return sorted(sizes_of, key=lambda channel: -sizes_of[channel])


def _inherited(
    channel: Channel, evidence: dict[Channel, float], graph: SiteGraph, windows: _Windows
) -> float:
    """What a channel that is itself disturbed takes over from the worst of those that it drives."""
    driven = [
        evidence[effect]
        for effect in graph.effects(channel)
        if effect in evidence and effect not in graph.causes(channel)
    ]
    own = unrest(windows.of(channel))[-1:, 0].sum() - _PRICE_OF_UNREST
    return _INHERITED * max(min(float(own), max(driven, default=0.0)), 0.0)


def _by_group(channels: Collection[Channel]) -> dict[str, list[Channel]]:
    groups: dict[str, list[Channel]] = {}
    for channel in dict.fromkeys(channels):
        groups.setdefault(channel.group, []).append(channel)
    return groups


def _symptoms(findings: Records) -> Floats:
    """Per tick, the evidence from symptoms other than residuals."""
    return _SYMPTOM_WEIGHTS[findings["sign"]] * np.minimum(findings["aside"], 2.0) ** 2


def _weights(findings: Records) -> Floats:
    peaks = np.abs(np.nan_to_num(findings["residuals"][..., :2])).max(axis=(0, 2))
    excess = np.maximum(peaks.astype(np.float64) / LOUD, 1)
    return (1 + np.log(excess)) / excess**2


def _readings(findings: Records) -> tuple[float | None, float | None]:
    """Observed and expected, at the tick where the two were furthest apart."""
    apart = np.nan_to_num(np.abs(findings["value"] - findings["expected"]))
    if not len(findings):
        return None, None
    at = int(apart.argmax()) if apart.any() else len(apart) - 1
    observed, expected = (float(findings[name][at]) for name in ("value", "expected"))
    if not np.isnan(expected):  # to the digits that mean something beside the difference
        expected = round(expected, 4 - math.floor(math.log10(apart[at] or abs(expected) or 1)))
    return (None if np.isnan(observed) else observed), (None if np.isnan(expected) else expected)
