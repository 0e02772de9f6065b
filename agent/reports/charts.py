"""What the plots of a channel and of the score show."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import pairwise

import numpy as np

from agent.blocks import Channel, Floats, Ints
from agent.incidents.events import Json
from agent.live.trending import NO_MODE, UNSEEN_MODE, mode_codes
from agent.reports.plots import Line, Plot
from agent.spelling import nanoseconds
from agent.storage.series import Series

Stretch = tuple[str, int, int]

MOST_OVERLAYS = 4

_MOST_MODE_CHANGES = 100
_SHARED_AXIS = 3  # times the range of either line that both may take together


@dataclass(frozen=True)
class Overlay:
    """Another channel on a plot. Unless it can share the axis, it is `scaled` from that range."""

    channel: Channel
    line: Line
    scaled: tuple[float, float] | None


def channel_plot(
    series: Series,
    span: tuple[int, int],
    stretches: Sequence[Stretch],
    overlays: Sequence[Overlay] = (),
) -> Plot:
    times, expected = series.times, series.expected
    lines = [
        Line("band", times, expected - series.band, expected + series.band),
        *([Line("range", times, series.low, series.high)] * bool((series.low < series.high).any())),
        *(overlay.line for overlay in overlays),
        Line("observed", times, series.observed),
        Line("expected", times, expected),  # dashes on top, so that both show where they agree
    ]
    return Plot(lines, *span, stretches)


def overlay(channel: Channel, series: Series, place: int, beside: Series) -> Overlay:
    values, scaled = series.observed, None
    own, other = _range(values), _range(beside.observed)
    if own and other:
        sizes = own[1] - own[0], other[1] - other[0]
        if max(*own, *other) - min(*own, *other) > _SHARED_AXIS * min(sizes) and sizes[1]:
            share = (values - own[0]) / sizes[0] if sizes[0] else values * 0 + 0.5
            values, scaled = other[0] + share * sizes[1], own
    return Overlay(channel, Line(f"overlay{place}", series.times, values), scaled)


def score_plot(
    times: Ints, scores: Floats, stretches: Sequence[Stretch], span: tuple[int, int]
) -> Plot:
    return Plot([Line("observed", times, scores)], *span, stretches, scored=True)


def incident_stretch(event: Json, now: int) -> Stretch:
    """From its onset until it closed, or until `now`."""
    ended = (
        nanoseconds(event.get("closed_at") or event["at"]) if event["state"] == "closed" else now
    )
    return "incident", nanoseconds(event["onset"]), ended


def mode_stretches(series: Series, modes: Sequence[str]) -> tuple[list[Stretch], dict[str, str]]:
    """With each one's name by its style, given the channel's `modes` in the model in use.

    There are none where the mode changes too often to be drawn.
    """
    starts = np.flatnonzero(np.diff(series.modes, prepend=series.modes[:1] + 1))
    if not 0 < len(starts) <= _MOST_MODE_CHANGES:
        return [], {}
    codes = mode_codes(modes)
    known = {codes[name]: (f"mode{number}", name) for number, name in enumerate(modes)}
    known[UNSEEN_MODE] = "mode-unseen", "a mode not seen until then"
    edges = [*series.times[starts].tolist(), int(series.times[-1])]
    stretches, legend = [], {}
    for code, (first, last) in zip(series.modes[starts].tolist(), pairwise(edges), strict=True):
        if code != NO_MODE:
            style, name = known.get(code, ("mode-former", "a mode of an earlier model"))
            stretches.append((style, first, last))
            legend[style] = name
    return stretches, dict(sorted(legend.items()))


def _range(values: Floats) -> tuple[float, float] | None:
    known = values[np.isfinite(values)]
    return (float(known.min()), float(known.max())) if len(known) else None
