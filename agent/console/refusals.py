"""What every answer carries, and how a refusal is put to a person or a program."""

from aiohttp import web
from aiohttp.typedefs import Handler

from agent.console.rendering import page
from agent.errors import InputError

_HEADERS = {
    "Cache-Control": "no-store",
    "Content-Security-Policy": "frame-ancestors 'none'",  # each page states the rest itself
    "Cross-Origin-Resource-Policy": "same-origin",
    "Referrer-Policy": "no-referrer",
    "X-Content-Type-Options": "nosniff",
}


@web.middleware
async def explain(request: web.Request, handler: Handler) -> web.StreamResponse:
    """A refusal is a page for whoever asks for HTML, else `{"error": why}`."""
    try:
        response = await handler(request)
    except InputError as error:
        response = _refusal(request, web.HTTPBadRequest(text=str(error)))
    except web.HTTPError as error:
        response = _refusal(request, error)
    response.headers.update(_HEADERS)
    return response


def _refusal(request: web.Request, error: web.HTTPError) -> web.Response:
    why = (error.text or error.reason).removeprefix(f"{error.status}: ")
    if "text/html" in request.headers.get("Accept", ""):
        response = page(request, "refusal.html", None, why=why, locked=error.status == 401)
    else:
        response = web.json_response({"error": why})
    response.set_status(error.status)
    for name in ("Allow", "WWW-Authenticate"):
        if name in error.headers:
            response.headers[name] = error.headers[name]
    return response
