"""Time plots as SVG, which needs no script and so survives mail filters, previews and printers.

Only numbers and our own words are drawn. Colours and dashes are the style sheet's.
"""

import math
from collections.abc import Sequence
from itertools import pairwise
from statistics import median_low
from typing import NamedTuple
from xml.etree.ElementTree import Element, SubElement, tostring

import leather
from markupsafe import Markup

from agent.incidents.events import Json
from agent.reports.scales import Scores, Times, Values

Point = tuple[int, float | None]


class Size(NamedTuple):
    width: int
    height: int


SIZES = {"wide": Size(1040, 250), "narrow": Size(440, 200)}

_PIXELS_PER_TIME_TICK = 85
_BRIDGED_STEPS = 3

leather.theme.margin = 0.012


def trace_plot(trace: Json, onset: int, size: str) -> Markup:
    """A suspect's observed and expected values. Empty if it has neither."""
    times = trace["times"]
    # The dashes go on top, so that both lines show where they agree.
    lines = {name: _points(times, trace[name]) for name in ("observed", "expected")}
    values = [value for points in lines.values() for _, value in points if value is not None]
    if not values:
        return Markup()
    shade = _Shade([(onset, times[-1])] if times[0] <= onset <= times[-1] else [], "onset")
    return _plot(lines, shade, times, Values(min(values), max(values)), size)


def score_plot(overview: Json, incidents: Sequence[tuple[int, int]], size: str) -> Markup:
    """The score of a whole table, with the time of each incident shaded. Empty if none is known."""
    times = overview["times"]
    points = _points(times, overview["scores"])
    if not points:
        return Markup()
    scale = Scores(max(score or 0.0 for _, score in points))
    level: list[Point] = [(min(times), 1.0), (max(times), 1.0)]
    return _plot({"observed": points, "level": level}, _Shade(incidents), times, scale, size)


def _points(times: Sequence[int], values: Sequence[float | None]) -> list[Point]:
    """A line that breaks where the values pause for much longer than is usual for them."""
    known = [
        (time, value)
        for time, value in zip(times, values, strict=True)
        if value is not None and math.isfinite(value)
    ]
    if len(known) < 2:
        return [*known, *known]
    longest = _BRIDGED_STEPS * median_low(b[0] - a[0] for a, b in pairwise(known))
    points: list[Point] = [known[0], known[0]]  # drawn twice, a point alone shows as a dot
    for (before, _), point in pairwise(known):
        points += [(before, None), point, point] if point[0] - before > longest else [point]
    return points


def _plot(
    lines: dict[str, list[Point]],
    shade: "_Shade",
    times: Sequence[int],
    scale: leather.Scale,
    size: str,
) -> Markup:
    width, height = SIZES[size]
    chart = leather.Chart()
    chart.set_x_scale(Times(min(times), max(times), width // _PIXELS_PER_TIME_TICK))
    chart.set_y_scale(scale)
    chart.add_series(leather.Series([(0, 0)]), shade)
    for name, points in lines.items():
        if points:
            chart.add_series(leather.Series(points), _Line(name))
    svg = Element("svg", {"class": f"plot {size}", "viewBox": f"0 0 {width} {height}"})
    svg.append(chart.to_svg_group(width, height))
    return Markup(tostring(svg, "unicode"))


class _Line(leather.Line):  # type: ignore[misc]
    """A line with a class. The page has the legend, where it can wrap."""

    def __init__(self, name: str) -> None:
        super().__init__()
        self._name = name

    def to_svg(self, *arguments: object) -> Element:
        group = super().to_svg(*arguments)
        group.set("class", self._name)
        return group

    def legend_to_svg(self, *_: object) -> list[object]:
        return []


class _Shade(leather.Shape):  # type: ignore[misc]
    """Stretches of time behind the lines, each with a rule at its start."""

    def __init__(self, stretches: Sequence[tuple[int, int]], label: str = "") -> None:
        self._stretches, self._label = stretches, label

    def validate_series(self, series: object) -> None:
        pass

    def to_svg(self, width: float, height: float, times: Times, *_: object) -> Element:
        group = Element("g", {"class": "shade"})
        for stretch in self._stretches:
            left, right = (times.project(time, 0, width) for time in stretch)
            SubElement(group, "path", d=f"M{left} 0H{max(left, right)}V{height:.1f}H{left}z")
            SubElement(group, "line", x1=str(left), x2=str(left), y1="-3", y2=f"{height:.1f}")
            if self._label:
                x = min(max(left, 16), width - 16)
                SubElement(group, "text", x=f"{x:.1f}", y="-7").text = self._label
        return group

    def legend_to_svg(self, *_: object) -> list[object]:
        return []
