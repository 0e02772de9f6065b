"""An incident's suspects in order, each with its kind of fault and a confidence."""

import math
from collections.abc import Collection
from dataclasses import dataclass, field

import numpy as np

from agent.blocks import Channel, Floats, Ints, State
from agent.config.detection import Detection
from agent.detecting.evidence import Sign
from agent.diagnosing.explaining import Explanation, explain
from agent.diagnosing.graph import SiteGraph
from agent.diagnosing.recollection import Recollection
from agent.diagnosing.refitting import compare
from agent.incidents.events import Edge, Kind, Suspect
from agent.records import Records

MOST_SUSPECTS = 5
_MOST_CANDIDATES, _MOST_LOUDEST = 14, 10
_MOST_TICKS = 64
_ONSET_TICKS = 40
# A tick's residuals count in full up to this size. Past it, the loudest would drown the earliest.
_LOUD = 5.0
_SIGN_WEIGHTS = {
    Sign.RANGE: 4.0, Sign.SEASON: 2.0, Sign.GRANGER: 2.0, Sign.GGM: 2.0,
    Sign.STUCK: 30.0, Sign.SILENT: 40.0, Sign.LOOP: 30.0,
}  # fmt: skip
_DIVERGENCE_WEIGHT = 1.0
# A fault takes a channel beyond where its readers' equations hold, so they are upset as well.
_INHERITED, _PRICE_OF_UNREST = 0.3, 3.0
# Evidence is far from independent, so confidence follows its ratios, not its differences.
_SHARPNESS, _BACKGROUND = 6.0, 8.0


@dataclass(frozen=True)
class Ranking:
    suspects: tuple[Suspect, ...]
    edges: tuple[Edge, ...]


@dataclass
class Inquiry:
    """The evidence against each channel, gathered window by window.

    The origin shows best at the start, so each later window counts for less.
    """

    since: int  # the first time of the present window
    windows: int = 0  # before this one
    banked: dict[Channel, float] = field(default_factory=dict)
    # Each one's kind, after the evidence for that.
    kinds: dict[Channel, tuple[float, Kind]] = field(default_factory=dict)

    def state(self) -> State:
        cases = [[*c, self.banked[c], *self.kinds[c]] for c in self.banked]
        return {"since": self.since, "windows": self.windows, "cases": cases}

    @classmethod
    def from_state(cls, state: State) -> "Inquiry":
        inquiry = cls(state["since"], state["windows"])
        for group, name, banked, *kind in state["cases"]:
            inquiry.banked[Channel(group, name)] = banked
            inquiry.kinds[Channel(group, name)] = tuple(kind)
        return inquiry


def onset(channel: Channel, recollection: Recollection) -> int:
    """When the trouble most likely began in a channel that has just raised an alarm."""
    times = recollection.times(channel.group)[-_ONSET_TICKS:]
    findings = recollection.findings([channel], times)[0, ::-1]
    if findings["aside"][0] >= 1 and findings["sign"][0] in (Sign.STUCK, Sign.SILENT):
        values = findings["value"]
        alike = np.isnan(values) | (values == values[0])
        return int(times[-max(int(np.append(alike, False).argmin()), 1)])
    return int(times[-1 - int(_unrest(findings).max(axis=1).argmax())])


def rank(
    inquiry: Inquiry,
    members: Collection[Channel],
    graph: SiteGraph,
    recollection: Recollection,
    settings: Detection,
    *,
    bank: bool,
) -> Ranking:
    """Weigh the present window. With `bank`, add it to the inquiry and begin a new one."""
    windows = _Windows(inquiry.since, recollection)
    loudest = windows.by_loudness(members)
    # The origin may raise no alarm itself, if equations more exact than its own read it.
    sources = windows.by_loudness([s for channel in loudest[:3] for s in graph.sources(channel)])
    candidates = list(dict.fromkeys([*loudest[:_MOST_LOUDEST], *sources]))[:_MOST_CANDIDATES]

    explanations: dict[Channel, Explanation] = {}
    for group, channels in _by_group(candidates).items():
        times = windows.times(group)
        weights = _weights(recollection.findings(loudest[:_MOST_CANDIDATES], times))
        explanations |= zip(
            channels, explain(channels, times, weights, graph, recollection), strict=True
        )
    evidence = {c: explanations[c].evidence + _signs(windows.of(c)).sum() for c in candidates}
    evidence = {c: evidence[c] + _inherited(c, evidence, graph, windows) for c in candidates}
    totals = dict(inquiry.banked)
    for channel, value in evidence.items():
        evidence[channel] = float(value) / (inquiry.windows + 1)
        totals[channel] = totals.get(channel, 0.0) + evidence[channel]
    best = sorted(totals, key=lambda channel: -totals[channel])[:MOST_SUSPECTS]
    comparison = compare(best, inquiry.since, graph, recollection, settings)
    for channel in best:
        divergence = math.log1p(comparison.divergences.get(channel, 0.0))
        totals[channel] += _DIVERGENCE_WEIGHT * divergence / (inquiry.windows + 1)
    order = sorted(totals, key=lambda channel: -totals[channel])[:_MOST_CANDIDATES]
    best, edges = order[:MOST_SUSPECTS], comparison.edges
    kinds = dict(inquiry.kinds)
    for channel, explanation in explanations.items():
        kind = _kind(channel, explanation, windows.of(channel), edges)
        if channel not in kinds or evidence[channel] >= kinds[channel][0]:
            kinds[channel] = evidence[channel], kind
    if bank:
        inquiry.banked, inquiry.kinds = {c: totals[c] for c in order}, {c: kinds[c] for c in order}
        inquiry.since = max(int(windows.times(c.group)[-1]) for c in members) + 1
        inquiry.windows += 1

    odds = (np.array([totals[c] for c in order]) + _BACKGROUND) / (totals[order[0]] + _BACKGROUND)
    confidences = odds**_SHARPNESS / (odds**_SHARPNESS).sum()
    suspects = tuple(
        Suspect(*c, kinds[c][1], round(min(float(confidence), 0.99), 2), *_readings(windows.of(c)))
        for c, confidence in zip(best, confidences, strict=False)
    )
    return Ranking(suspects, edges)


class _Windows:
    """Each channel's findings since a time, read once."""

    def __init__(self, since: int, recollection: Recollection) -> None:
        self._since, self._recollection = since, recollection
        self._read: dict[Channel, Records] = {}

    def times(self, group: str) -> Ints:
        """At least the group's latest tick, if it has had any."""
        times = self._recollection.times(group)[-_MOST_TICKS:]
        return times[min(int(np.searchsorted(times, self._since)), len(times) - 1) :]

    def of(self, channel: Channel) -> Records:
        if channel not in self._read:
            self.by_loudness([channel])
        return self._read[channel]

    def by_loudness(self, channels: Collection[Channel]) -> list[Channel]:
        loudness: dict[Channel, float] = {}
        for group, own in _by_group(channels).items():
            findings = self._recollection.findings(own, self.times(group))
            sizes = np.abs(np.nan_to_num(findings["residuals"])).max(axis=2)
            loud = 0.5 * np.minimum(sizes, 2 * _LOUD) ** 2 + _signs(findings)
            self._read |= zip(own, findings, strict=True)
            loudness |= zip(own, loud.sum(axis=1).tolist(), strict=True)
        return sorted(loudness, key=lambda channel: -loudness[channel])


def _unrest(findings: Records) -> Floats:
    """Per tick and equation, the log likelihood ratio of a shift or more noise in all so far."""
    residuals = np.nan_to_num(findings["residuals"]).clip(-_LOUD, _LOUD)
    ticks = np.arange(1, len(findings) + 1)[:, None]
    power = np.maximum(np.cumsum(residuals**2, axis=0) / ticks, 1)
    shift, shake = np.cumsum(residuals, axis=0) ** 2 / ticks, ticks * (power - 1 - np.log(power))
    return 0.5 * np.maximum(shift, shake)


def _inherited(
    channel: Channel, evidence: dict[Channel, float], graph: SiteGraph, windows: _Windows
) -> float:
    """What a channel that is itself disturbed takes over from the worst of those that it drives."""
    driven = [
        evidence[reader]
        for reader in graph.readers(channel)
        if reader in evidence
        and channel in graph.equations(reader)[0].weights
        and reader not in graph.sources(channel)
    ]
    own = _unrest(windows.of(channel))[-1:, 0].sum() - _PRICE_OF_UNREST
    return _INHERITED * max(min(float(own), max(driven, default=0.0)), 0.0)


def _by_group(channels: Collection[Channel]) -> dict[str, list[Channel]]:
    groups: dict[str, list[Channel]] = {}
    for channel in dict.fromkeys(channels):
        groups.setdefault(channel.group, []).append(channel)
    return groups


def _signs(findings: Records) -> Floats:
    """Per tick, the evidence from signs other than residuals."""
    weights = np.array([_SIGN_WEIGHTS.get(sign, 0.0) for sign in Sign])[findings["sign"]]
    return weights * np.minimum(findings["aside"], 2.0) ** 2


def _weights(findings: Records) -> Floats:
    peaks = np.abs(np.nan_to_num(findings["residuals"])).max(axis=(0, 2))
    excess = np.maximum(peaks.astype(np.float64) / _LOUD, 1)
    return (1 + np.log(excess)) / excess**2


def _kind(
    channel: Channel, explanation: Explanation, findings: Records, edges: tuple[Edge, ...]
) -> Kind:
    signs = findings["sign"][findings["aside"] >= 1]
    if Sign.SILENT in signs:
        return "silent sensor"
    if Sign.STUCK in signs:
        return "stuck sensor"
    if Sign.LOOP in signs:
        return "looping sensor"
    if explanation.sensor.evidence > explanation.process.evidence:
        return "biased sensor" if explanation.sensor.steady else "noisy sensor"
    rewired = any(edge.target == channel and edge.change in ("lost", "changed") for edge in edges)
    return "changed dependency" if rewired or Sign.GRANGER in signs else "process shift"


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
