"""The suspects and changed links of any span of time, whether or not it holds an incident."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from agent.blocks import Channel
from agent.config.detection import Detection
from agent.detecting.evidence import Evidence
from agent.diagnosing.buffer import EvidenceBuffer
from agent.diagnosing.comparison import Comparison
from agent.diagnosing.context import Context
from agent.diagnosing.graph import SiteGraph
from agent.diagnosing.ranking import Tally, rank
from agent.errors import InputError
from agent.incidents.events import Edge, Suspect
from agent.models.roles import Role
from agent.models.site import SiteModel

_WINDOW, _MOST_WINDOWS, _MOST_MEMBERS = 32, 8, 30


@dataclass(frozen=True)
class PeriodDiagnosis:
    """Under a `score` of 1 nothing was abnormal, and the suspects are merely the least normal."""

    score: float
    suspects: tuple[Suspect, ...]
    edges: tuple[Edge, ...]  # those that changed


def diagnose_period(
    evidence: Sequence[Evidence], model: SiteModel | None, settings: Detection
) -> PeriodDiagnosis:
    """Weigh it as an incident that begins at its first alarm, or else near its highest score."""
    context = Context(SiteGraph(model), EvidenceBuffer(), settings)
    evidence = [part for part in evidence if len(part)]
    peaks: dict[Channel, float] = {}
    began, highest = 0, -1.0
    for part in sorted(evidence, key=lambda part: part.times[0]):
        scores = np.nan_to_num(part.findings["score"])
        for name, peak in zip(part.channels, scores.max(axis=0).tolist(), strict=True):
            if context.graph.role(channel := Channel(part.group, name)) != Role.SET:
                peaks[channel] = max(peaks.get(channel, 0.0), peak)
        capped = np.minimum(scores.max(axis=1, initial=0), 1)
        lead = 0 if capped.max() == 1 else _WINDOW // 4
        time = int(part.times[max(int(capped.argmax()) - lead, 0)])
        if (capped.max(), -time) > (highest, -began):
            began, highest = time, capped.max()
    if not peaks:
        raise InputError("nothing was judged in that period")

    members = sorted(peaks, key=lambda channel: -peaks[channel])[:_MOST_MEMBERS]
    times = np.unique(np.concatenate([p.times for p in evidence if p.group == members[0].group]))
    times = times[min(int(np.searchsorted(times, began)), len(times) - 1) :]
    tally, reached = Tally(began, began), [0] * len(evidence)
    for window in np.split(times, range(_WINDOW, len(times), _WINDOW))[:_MOST_WINDOWS]:
        for number, part in enumerate(evidence):
            stop = int(np.searchsorted(part.times, window[-1], "right"))
            if stop > reached[number]:
                context.buffer.extend(part[reached[number] : stop])
                reached[number] = stop
        known = [channel for channel in members if len(context.buffer.times(channel.group))]
        comparison = Comparison(began, context.graph, context.buffer, settings)
        suspects = rank(tally, known, context, comparison, bank=True)
    named = [Channel(suspect.group, suspect.channel) for suspect in suspects]
    edges = comparison.round(named, misread=suspects[0].kind.endswith("sensor"))
    return PeriodDiagnosis(
        peaks[members[0]], suspects, tuple(e for e in edges if e.change != "kept")
    )
