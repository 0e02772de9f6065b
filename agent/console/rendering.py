"""A template to a page. Each is drawn here; the browser only fetches it again and again."""

from datetime import tzinfo
from functools import cache
from pathlib import Path
from urllib.parse import quote, urlencode

from aiohttp import web
from jinja2 import Environment
from markupsafe import Markup

from agent.console import query
from agent.live.view import Status
from agent.reading.states import worded
from agent.reports.page import digest, environment

_TEMPLATES = Path(__file__).with_name("templates")


def page(
    request: web.Request, template: str, status: Status | None, **content: object
) -> web.Response:
    """Without a `status`, the page gives away nothing of the site."""

    def changed(*added: tuple[str, object], **replaced: object) -> str:
        """This page's address with other parameters. None takes one away."""
        kept = [(name, value) for name, value in request.query.items() if name not in replaced]
        given = [(name, value) for name, value in replaced.items() if value is not None]
        return "?" + urlencode([*kept, *given, *added])

    zone: tzinfo = query.zone(request)
    grouped = bool(status and len(status["groups"]) > 1)
    shared = {"status": status, "grouped": grouped, "zone": zone, "asked": request.query}
    text = _templates().get_template(template).render(**shared, changed=changed, **content)
    return web.Response(text=text, content_type="text/html")


def _channel_url(channel: tuple[str, str], **span: object) -> str:
    return f"/channel?{urlencode({'group': channel[0], 'channel': channel[1], **span})}"


@cache
def _templates() -> Environment:
    templates = environment(_TEMPLATES)
    scripts = (path.read_text("utf-8") for path in sorted(_TEMPLATES.glob("*.js"), reverse=True))
    script = Markup("\n".join(scripts))
    templates.filters["worded"] = worded
    templates.globals |= {
        "script": script,
        "policy": f"{templates.globals['policy']}; script-src {digest(script)}; "
        "connect-src 'self'; form-action 'self'",
        "incident_url": lambda id: f"/incidents/{quote(id, safe='')}",
        "channel_url": _channel_url,
    }
    return templates
