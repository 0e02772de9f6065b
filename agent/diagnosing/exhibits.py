"""The traces that let a person check an incident."""

from collections.abc import Sequence

import numpy as np

from agent.blocks import Channel, Floats
from agent.diagnosing.buffer import EvidenceBuffer
from agent.incidents.events import Trace

_TICKS_BEFORE_ONSET = 60
_MOST_TICKS = 240


def traces(
    channels: Sequence[Channel], onset: int, earlier: Sequence[Trace], buffer: EvidenceBuffer
) -> tuple[Trace, ...]:
    """Each goes on from its `earlier` trace until that is full, so the onset stays in view."""
    known = {trace.channel: trace for trace in earlier}
    return tuple(_extended(known.get(c, Trace(c, (), (), ())), onset, buffer) for c in channels)


def _extended(trace: Trace, onset: int, buffer: EvidenceBuffer) -> Trace:
    times = buffer.times(trace.channel.group)
    if trace.times:
        times = times[times > trace.times[-1]]
    else:
        times = times[max(int(np.searchsorted(times, onset)) - _TICKS_BEFORE_ONSET, 0) :]
    times = times[: _MOST_TICKS - len(trace.times)]
    (findings,) = buffer.findings([trace.channel], times)
    return Trace(
        trace.channel,
        (*trace.times, *times.tolist()),
        (*trace.observed, *_numbers(findings["value"])),
        (*trace.expected, *_numbers(findings["expected"])),
    )


def _numbers(values: Floats) -> list[float | None]:
    return [value if value == value else None for value in values.tolist()]
