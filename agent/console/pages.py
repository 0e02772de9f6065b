"""The routes for people. Each page is drawn here; the browser only fetches it again and again."""

from functools import cache
from pathlib import Path
from urllib.parse import quote, urlencode

from aiohttp import web
from jinja2 import Environment
from markupsafe import Markup

from agent.blocks import Channel
from agent.console.viewing import Viewing, stored_incident, whole_number
from agent.incidents.events import SEVERITIES, Json
from agent.live.view import SiteView, Status
from agent.reports.case import Case
from agent.reports.exports import csv_of
from agent.reports.network import Network
from agent.reports.page import digest, environment, report

_TEMPLATES = Path(__file__).with_name("templates")
_RECENT, _ROWS = 5, 50


class Pages:
    """Keeps the graph of the model in use, which is slow to arrange for a large site."""

    def __init__(self, viewing: Viewing) -> None:
        self._viewing = viewing
        self._arranged: tuple[int | None, Network] = None, Network([])

    def routes(self) -> list[web.RouteDef]:
        readers = {
            "/": _overview,
            "/incidents": _history,
            "/incidents.csv": _spreadsheet,
            "/incidents/{id}": _incident,
            "/incidents/{id}/report.html": _report,
            "/graph": self._graph,
        }
        return [web.get(path, self._viewing.handler(read)) for path, read in readers.items()]

    def _graph(self, view: SiteView, request: web.Request) -> web.Response:
        status, query = view.status(), request.query
        version = status["model"]["version"] if status["model"] else None
        if version != self._arranged[0]:
            self._arranged = version, Network(view.graph())
        network = self._arranged[1]
        if "channel" in query:
            channel = Channel(query.get("group", ""), query["channel"])
            return page("channel.html", status, network=network, channel=channel)
        text, offset = query.get("find", ""), whole_number(request, "offset", 0)
        found = network.matching(text)
        return page(
            "graph.html", status, network=network, text=text, found=found, offset=offset, rows=_ROWS
        )


def page(template: str, status: Status | None, **content: object) -> web.Response:
    """Without a `status`, the page gives away nothing of the site."""
    grouped = bool(status and len(status["groups"]) > 1)
    text = _templates().get_template(template).render(status=status, grouped=grouped, **content)
    return web.Response(text=text, content_type="text/html")


def _overview(view: SiteView, _: web.Request) -> web.Response:
    standing = sorted(view.incidents(-1, open_only=True), key=_urgency, reverse=True)
    past = [e for e in view.incidents(len(standing) + _RECENT) if e["state"] == "closed"]
    return page("overview.html", view.status(), standing=standing, past=past[:_RECENT])


def _history(view: SiteView, request: web.Request) -> web.Response:
    offset = whole_number(request, "offset", 0)
    events = view.incidents(_ROWS + 1, offset)
    return page("history.html", view.status(), events=events, offset=offset, rows=_ROWS)


def _incident(view: SiteView, request: web.Request) -> web.Response:
    stored = stored_incident(view, request.match_info["id"])
    return page("incident.html", view.status(), case=Case(**stored))


def _spreadsheet(view: SiteView, _: web.Request) -> web.Response:
    return _download(csv_of(view.incidents(-1)), "text/csv")


def _report(view: SiteView, request: web.Request) -> web.Response:
    stored = stored_incident(view, request.match_info["id"])
    return _download(report(view.status()["site"], [stored]), "text/html")


def _download(text: str, kind: str) -> web.Response:
    return web.Response(text=text, content_type=kind, headers={"Content-Disposition": "attachment"})


def _urgency(event: Json) -> tuple[bool, bool, int]:
    severity = SEVERITIES.index(event["severity"])
    return not event["shelved_until"], not event["acknowledged"], severity


@cache
def _templates() -> Environment:
    templates = environment(_TEMPLATES)
    script = Markup((_TEMPLATES / "console.js").read_text("utf-8"))
    templates.globals |= {
        "script": script,
        "policy": f"{templates.globals['policy']}; script-src {digest(script)}; "
        "connect-src 'self'; form-action 'self'",
        "incident_url": lambda id: f"/incidents/{quote(id, safe='')}",
        "channel_url": lambda c: f"/graph?{urlencode({'group': c[0], 'channel': c[1]})}",
    }
    return templates
