"""Time plots as SVG, which needs no script and so survives mail filters, previews and printers.

Only numbers and dates are drawn: the page has the legend, where names stay text and can wrap.
Colours and dashes are the style sheet's.
"""

import io
import re
import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from datetime import UTC, tzinfo
from functools import cache
from typing import Any

import numpy as np
from markupsafe import Markup

from agent.blocks import DAY, SECOND, Floats, Ints
from agent.spelling import number

WIDE, NARROW = 1040, 440

_BRIDGED_STEPS = 3
_LARGEST = 1e300  # Matplotlib's own arithmetic must not overflow
_LETTER, _RIGHT, _TOP, _BOTTOM = 7.5, 14, 8, 24
_SETTINGS: Any = {"svg.fonttype": "none", "path.simplify": False}
_DATES = ["%Y", "%b", "%b %-d", "%H:%M", "%H:%M", "%M:%S.%f"]
_FIRST_DATES = ["%Y", "%Y", "%b %-d", "%b %-d", "%H:%M", "%H:%M:%S"]
_ELEMENT = re.compile(r'<g id="(?:is_(\w+?)_\d+|[^"]*)">')
_STYLE = re.compile(r' (?:style|clip-path)="(?:[^"]*text-anchor: (\w+))?[^"]*"')
_PATH, _DECIMALS = re.compile(r' d="[^"]*"'), re.compile(r"(?<=\.\d)\d+|\n")

_drawing = threading.Lock()  # Matplotlib's settings are global


@dataclass(frozen=True)
class Line:
    """`role` is its class in the style sheet. With `upper`, it is the area between the two."""

    role: str
    times: Ints
    values: Floats
    upper: Floats | None = None


@dataclass(frozen=True)
class Plot:
    """`stretches` are shaded, each by its role. A `scored` plot has the alarm level at 1."""

    lines: Sequence[Line]
    start: int
    end: int
    stretches: Sequence[tuple[str, int, int]] = field(default_factory=tuple)
    scored: bool = False

    def svgs(self, zone: tzinfo = UTC) -> Markup:
        """In both widths, of which the style sheet shows one."""
        return self.svg(NARROW, zone) + self.svg(WIDE, zone)

    def svg(self, width: int, zone: tzinfo = UTC) -> Markup:
        """Empty if no line has a value. Its `data-*` say where on it each time lies."""
        lines = [line for line in map(self._drawable, self.lines) if len(line.times)]
        if not lines:
            return Markup()
        from matplotlib import rc_context  # half a second, which not every command needs
        from matplotlib.backends.backend_svg import RendererSVG

        height, end = 130 + width // 9, max(self.end, self.start + SECOND)
        text = io.StringIO()
        with _drawing, rc_context(_SETTINGS):
            axes = _axes(self.scored)
            axes.figure.set_size_inches(width / 72, height / 72)
            for artist in (*axes.lines, *axes.patches):
                artist.remove()
            self._draw(axes, lines)
            left = self._label_values(axes, lines)
            _label_times(axes, self.start, end, width, zone)
            inner = (width - left - _RIGHT) / width
            axes.set_position(
                (left / width, _BOTTOM / height, inner, 1 - (_TOP + _BOTTOM) / height)
            )
            axes.figure.draw(RendererSVG(width, height, text))
        frame = Markup(
            '<svg class="plot {}" viewBox="0 0 {} {}" data-from="{}" data-to="{}" '
            'data-left="{:.4f}" data-width="{:.4f}">'
        ).format(
            "wide" if width > NARROW else "narrow",
            *(width, height, self.start // 1_000_000, end // 1_000_000, left / width, inner),
        )
        return frame + _unstyled(text.getvalue()) + Markup("</svg>")

    def _drawable(self, line: Line) -> Line:
        """Its known points, with a break at each pause that is far longer than those round it."""
        upper = line.values if line.upper is None else line.upper
        known = np.isfinite(line.values) & np.isfinite(upper)
        known &= (self.start <= line.times) & (line.times <= self.end)
        times, bounds = line.times[known], np.stack([line.values[known], upper[known]])
        pauses = np.pad(np.diff(times).astype(float), 1)
        usual = np.maximum(pauses[:-2], pauses[2:])
        breaks = 1 + np.flatnonzero((pauses[1:-1] > _BRIDGED_STEPS * usual) & (usual > 0))
        # Each stretch ends on its last point twice, so that a point alone shows as a dot.
        order = np.sort(
            np.r_[np.arange(len(times)), breaks - 1, breaks - 1, np.arange(len(times))[-1:]]
        )
        bounds = np.clip(bounds[:, order], -_LARGEST, _LARGEST)
        bounds[:, breaks + 2 * np.arange(len(breaks)) + 1] = np.nan
        return Line(line.role, times[order], bounds[0], None if line.upper is None else bounds[1])

    def _draw(self, axes: Any, lines: Sequence[Line]) -> None:
        artists = [
            (
                role,
                axes.axvspan(
                    *np.clip((first, last), self.start, self.end) / DAY, 0, _height(role), zorder=0
                ),
            )
            for role, first, last in self.stretches
            if first <= self.end and last >= self.start
        ]
        for line in lines:
            points = (line.times / DAY, line.values)
            if line.upper is not None:
                points = _outline(line.times, line.values, line.upper)
            artists.append((line.role, axes.plot(*points)[0]))
        if self.scored:
            artists.append(("level", axes.axhline(1)))
        for count, (role, artist) in enumerate(artists):
            artist.set(gid=f"is_{role}_{count}", clip_on=False)

    def _label_values(self, axes: Any, lines: Sequence[Line]) -> float:
        """Returns the room that the labels need."""
        from matplotlib.ticker import MaxNLocator

        values = np.concatenate(
            [v for line in lines for v in (line.values, line.upper) if v is not None]
        )
        low, high = float(np.nanmin(values)), float(np.nanmax(values))
        if self.scored:
            low, high = 0, max(1.1 * high, 2.2)
            decades = int(np.log10(high))
            above = [10.0**n for n in range(1, decades + 1, 1 + decades // 4)]
            ticks = [0.0, 1.0, *(above or [2.0, 5.0])]
        else:
            size = max(abs(low), abs(high))
            margin = (
                0.06 * (high - low) if high - low > size * 1e-11 + 1e-200 else 0.05 * max(size, 1)
            )
            low, high = low - margin, high + margin
            ticks = list(MaxNLocator(5, steps=[1, 2, 5, 10]).tick_values(low, high))
        labels = {t: number(t, t + ticks[1] - ticks[0]) for t in ticks if low <= t <= high}
        axes.set_yticks(list(labels), list(labels.values()))
        axes.set_ylim(low, high)
        return 10 + _LETTER * max(5, *map(len, labels.values()))


def _height(role: str) -> float:
    return 0.025 if role.startswith("mode") else 1


@cache
def _axes(scored: bool) -> Any:
    """Used again for each plot, since making them takes longer than drawing."""
    from matplotlib.figure import Figure

    axes = Figure(dpi=72, frameon=False).add_axes((0, 0, 1, 1), frameon=False, autoscale_on=False)
    if scored:  # linear up to the alarm level, and logarithmic above it
        axes.set_yscale("asinh", linear_width=0.5)
    axes.minorticks_off()
    axes.tick_params(left=False, bottom=False, pad=2)
    axes.grid(clip_on=False, gid="is_grid_0")
    axes.set_axisbelow(True)
    axes.set_title("", y=1)  # with their places given, nothing is measured to find them
    axes.xaxis.set_label_coords(0, 0)
    axes.yaxis.set_label_coords(0, 0)
    return axes


def _label_times(axes: Any, start: int, end: int, width: int, zone: tzinfo) -> None:
    from matplotlib.dates import AutoDateLocator, ConciseDateFormatter

    axes.set_xlim(start / DAY, end / DAY)
    locator = AutoDateLocator(zone, minticks=2, maxticks=max(6, width // 100))
    dates = _DATES if end - start < 5 * SECOND else [*_DATES[:-1], "%H:%M:%S"]
    formatter = ConciseDateFormatter(locator, zone, dates, zero_formats=_FIRST_DATES)
    locator.set_axis(axes.xaxis)
    ticks = [tick for tick in locator() if start <= tick * DAY <= end]
    axes.set_xticks(ticks, formatter.format_ticks(ticks))


def _outline(times: Ints, lower: Floats, upper: Floats) -> tuple[Floats, Floats]:
    """One polygon for all stretches: across a break it goes and returns by the same line."""
    gaps = np.flatnonzero(np.isnan(lower))
    edges = np.insert(np.stack([lower, upper]), gaps + 1, lower[gaps + 1], axis=1)
    days = np.insert(times, gaps + 1, times[gaps + 1]) / DAY
    edges[:, np.isnan(edges[0])] = lower[gaps - 1]
    return np.r_[days, days[::-1]], np.r_[edges[0], edges[1, ::-1]]


def _unstyled(svg: str) -> Markup:
    """The figure with classes in place of inline styles, which the pages' policy forbids."""
    figure = _ELEMENT.sub(
        lambda m: f'<g class="{m[1]}">' if m[1] else "<g>", svg[svg.index("<g ") :]
    )
    figure = _STYLE.sub(lambda m: f' text-anchor="{m[1]}"' if m[1] else "", figure)
    return Markup(_PATH.sub(lambda path: _DECIMALS.sub("", path[0]), figure))
