"""Pages from templates, and the one that `scan` writes: `report.html`."""

import hashlib
from base64 import b64encode
from collections.abc import Callable, Sequence
from datetime import UTC
from functools import cache
from pathlib import Path

import numpy as np
from jinja2 import Environment, FileSystemLoader, StrictUndefined
from markupsafe import Markup

from agent import spelling
from agent.incidents.events import SEVERITIES, Json, iso
from agent.reports import wording
from agent.reports.case import Case
from agent.reports.charts import incident_stretch, score_plot
from agent.reports.network import Network, Weighted
from agent.reports.plots import NARROW

MOST_CASES = 25
"""Incidents that a report shows in full. The rest have their row in its list."""
MOST_ROWS = 1000

_TEMPLATES = Path(__file__).with_name("templates")
_FILTERS: tuple[Callable[..., object], ...] = (
    spelling.count, spelling.moment, spelling.number, spelling.percent, spelling.span,
    spelling.whole, wording.condition, wording.drops, wording.headline, wording.ranking,
    wording.finding, wording.verdict, wording.vitals, wording.answer, wording.present,
    wording.group_state, wording.link_change, wording.significance, wording.furthest_paths,
    iso,
)  # fmt: skip


def write_report(
    path: Path,
    title: str,
    incidents: Sequence[Json],
    graph: Sequence[Weighted],
    overview: Json | None = None,
) -> None:
    path.write_text(report(title, incidents, graph, overview), "utf-8")


def report(
    title: str,
    incidents: Sequence[Json],
    graph: Sequence[Weighted] | None = None,
    overview: Json | None = None,
) -> str:
    """One page that has no script and refers to nothing outside itself.

    Each incident has its `events`, oldest first, and its `exhibit`. `overview` has the `times`,
    in milliseconds, and the `scores` of the whole table.
    """
    cases = [Case(**incident) for incident in incidents]
    gravest = [case.latest["id"] for case in sorted(cases, key=_gravity, reverse=True)]
    listed, shown = set(gravest[:MOST_ROWS]), set(gravest[:MOST_CASES])
    groups = {suspect["group"] for case in cases for suspect in case.suspects}
    groups |= {channel.group for edge in graph or () for channel in edge[:2]}
    times = overview["times"] if overview else []
    plots = Markup()
    if overview and times:
        span = min(times) * 1_000_000, max(times) * 1_000_000
        stretches = [incident_stretch(c.latest, span[1]) for c in cases if c.latest["id"] in listed]
        scores = np.array(overview["scores"], np.float64)
        plots = score_plot(np.array(times) * 1_000_000, scores, stretches, span).svgs()
    return (
        environment()
        .get_template("report.html")
        .render(
            title=title,
            grouped=len(groups) > 1,
            total=len(cases),
            events=[case.latest for case in cases if case.latest["id"] in listed],
            cases=[case for case in cases if case.latest["id"] in shown],
            period=times and [iso(time * 1_000_000) for time in (min(times), max(times))],
            plots=plots,
            zone=UTC,
            network=None if graph is None else Network(graph),
        )
    )


@cache
def environment(*folders: Path) -> Environment:
    """Our templates and style, and those in `folders`. All that they print is escaped."""
    templates = Environment(
        loader=FileSystemLoader([*folders, _TEMPLATES]),
        autoescape=True,
        finalize=lambda value: spelling.printable(value) if type(value) is str else value,
        undefined=StrictUndefined,
        trim_blocks=True,
        lstrip_blocks=True,
        auto_reload=False,
    )
    templates.filters |= {function.__name__: function for function in _FILTERS}
    sheets = (sheet for folder in (_TEMPLATES, *folders) for sheet in sorted(folder.glob("*.css")))
    style = Markup("".join(sheet.read_text("utf-8") for sheet in sheets))
    policy = f"default-src 'none'; base-uri 'none'; img-src data:; style-src {digest(style)}"
    templates.globals |= {
        "style": style,
        "policy": policy,
        "checks": wording.CHECKS,
        "narrow": NARROW,
    }
    return templates


def digest(source: str) -> str:
    """How a content security policy names one inline script or style sheet."""
    return f"'sha256-{b64encode(hashlib.sha256(source.encode()).digest()).decode()}'"


def _gravity(case: Case) -> int:
    return max(SEVERITIES.index(event["severity"]) for event in case.events)
