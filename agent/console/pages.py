"""The routes for people."""

import numpy as np
from aiohttp import web

from agent.blocks import DAY, Channel
from agent.console import current, query
from agent.console.channel_pages import USUAL_TICKS, ChannelPages
from agent.console.period_pages import Periods
from agent.console.rendering import page
from agent.console.viewing import Viewing
from agent.incidents.events import SEVERITIES, Json, iso
from agent.incidents.undoing import last_action
from agent.live.view import SiteView
from agent.reports.case import Case
from agent.reports.charts import incident_stretch, score_plot
from agent.reports.exports import csv_of
from agent.reports.page import report
from agent.reports.plots import Plot
from agent.storage.search import Search
from agent.storage.trends import SCORE

_RECENT, _ROWS, _MOST_SHADED = 5, 50, 100
_SCORE_POINTS, _FEWEST_POINTS, _ALL_POINTS = 500, 30, 3000


class Pages:
    def __init__(self, viewing: Viewing, periods: Periods) -> None:
        self._viewing, self._periods = viewing, periods

    def routes(self) -> list[web.RouteDef]:
        readers = {
            "/": _overview,
            "/incidents": _history,
            "/incidents.csv": _spreadsheet,
            "/incidents/{id}": _incident,
            "/incidents/{id}/report.html": _report,
            "/period": self._periods.as_page,
            **ChannelPages().readers(),
        }
        return [web.get(path, self._viewing.handler(read)) for path, read in readers.items()]


def _overview(view: SiteView, request: web.Request) -> web.Response:
    status = view.status()
    standing = sorted(view.incidents(-1, open_only=True), key=_urgency, reverse=True)
    past = [e for e in view.incidents(len(standing) + _RECENT) if e["state"] == "closed"]
    kept = {group: span for group in status["groups"] if (span := view.trends.extent(group))}
    return page(
        request,
        "overview.html",
        status,
        standing=standing,
        readings={e["id"]: current.first_reading(view.trends, e) for e in standing[:_ROWS]},
        past=past[:_RECENT],
        passes=view.passes()[:_RECENT],
        last_data={group: iso(span[1]) for group, span in kept.items()},
        plot=_site_score(view, request, kept) if kept else None,
    )


def _site_score(view: SiteView, request: web.Request, kept: dict[str, query.Span]) -> Plot:
    """The highest score of any group. It shows a day, or more where ticks are slow."""
    newest = max(kept, key=lambda group: kept[group][1])
    first, last = min(span[0] for span in kept.values()), kept[newest][1]
    recent = view.trends.latest(Channel(newest, SCORE), USUAL_TICKS)
    usual = min(last - DAY, int(recent.times[0]) if recent else last)
    span = query.span(request, (first, last), max(first, usual))
    points = min(_SCORE_POINTS, max(_FEWEST_POINTS, _ALL_POINTS // len(kept)))
    width = (span[1] - span[0]) // points + 1
    scores, times = np.full(points, np.nan), np.zeros(points, np.int64)
    for group in kept:
        if series := view.trends.series(Channel(group, SCORE), *span, points):
            np.fmax.at(scores, (series.times - span[0]) // width, series.high)
            times[(series.times - span[0]) // width] = series.times
    events = view.incidents(_MOST_SHADED, search=Search(since=iso(span[0]), until=iso(span[1])))
    return score_plot(times, scores, [incident_stretch(event, last) for event in events], span)


def _history(view: SiteView, request: web.Request) -> web.Response:
    offset, search = query.whole_number(request, "offset", 0), query.search(request)
    events = view.incidents(_ROWS + 1, offset, search=search)
    listing = {"events": events, "offset": offset, "rows": _ROWS, "filtered": search != Search()}
    return page(request, "history.html", view.status(), **listing)


def _incident(view: SiteView, request: web.Request) -> web.Response:
    case = Case(**current.incident(view, request.match_info["id"]))
    undoable = None if (place := last_action(case.events)) is None else case.events[place]["event"]
    return page(request, "incident.html", view.status(), case=case, undoable=undoable)


def _spreadsheet(view: SiteView, request: web.Request) -> web.Response:
    return _download(csv_of(view.incidents(-1, search=query.search(request))), "text/csv")


def _report(view: SiteView, request: web.Request) -> web.Response:
    stored = current.incident(view, request.match_info["id"])
    return _download(report(view.status()["site"], [stored]), "text/html")


def _download(text: str, kind: str) -> web.Response:
    return web.Response(text=text, content_type=kind, headers={"Content-Disposition": "attachment"})


def _urgency(event: Json) -> tuple[bool, bool, int]:
    severity = SEVERITIES.index(event["severity"])
    return not event["shelved_until"], not event["acknowledged"], severity
