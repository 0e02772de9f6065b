"""Asking about any period, as a page and as JSON."""

import threading

from aiohttp import web

from agent.blocks import Channel
from agent.console import query
from agent.console.rendering import page
from agent.errors import InputError
from agent.incidents.events import Edge, Json
from agent.live.view import Period, SiteView, Unanswered
from agent.reports.case import MOST_SUSPECTS, Case
from agent.spelling import nanoseconds

_POINTS, _MOST_KEPT = 400, 16


class Periods:
    """One question at a time, so that the other pages keep a thread."""

    def __init__(self) -> None:
        self._turn = threading.Lock()
        # A page is fetched again and again. By period and model: the answer, or why there is none.
        self._kept: dict[tuple[Period, object], Json | str] = {}

    def as_json(self, view: SiteView, request: web.Request) -> web.Response:
        return web.json_response(self._ask(view, _period(request)))

    def as_page(self, view: SiteView, request: web.Request) -> web.Response:
        status = view.status()
        key = _period(request), status["model"] and status["model"]["version"]
        if (found := self._kept.get(key)) is None:
            found = self._outcome(view, key[0])
            self._kept = dict([*self._kept.items(), (key, found)][-_MOST_KEPT:])
        if isinstance(found, str):
            raise InputError(found)
        start, end = nanoseconds(found["from"]), nanoseconds(found["to"])
        traces, margin = [], (end - start) // 4
        suspects = [Channel(s["group"], s["channel"]) for s in found["suspects"][:MOST_SUSPECTS]]
        normal = [Edge(s, t, "kept") for s, t, _ in view.graph() if s in suspects or t in suspects]
        for channel in suspects:
            if series := view.trends.series(channel, start - margin, end + margin, _POINTS):
                traces.append(series.to_trace(channel))
        like_an_event = found | {"state": "closed", "onset": found["from"], "at": found["to"]}
        case = Case([like_an_event], {"traces": traces, "edges": [e.to_json() for e in normal]})
        return page(request, "period.html", status, found=found, case=case)

    def _outcome(self, view: SiteView, period: Period) -> Json | str:
        try:
            return self._ask(view, period)
        except InputError as refusal:
            return str(refusal)

    def _ask(self, view: SiteView, period: Period) -> Json:
        if not self._turn.acquire(blocking=False):
            raise web.HTTPTooManyRequests(text="a period is being explained: try again")
        try:
            return view.period(period)
        except Unanswered as why:
            raise web.HTTPServiceUnavailable(text=str(why)) from None
        finally:
            self._turn.release()


def _period(request: web.Request) -> Period:
    start, end = query.bounds(request)
    if start is None or end is None:
        raise InputError("give the period's from and to")
    return Period(start, end, request.query.get("group", ""))
