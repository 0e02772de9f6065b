"""Who may look, and who may act.

The token travels only in the `Authorization` header, never in a cookie. A browser adds that header
to no request by itself, and another site's page may set it only after a preflight that is never
granted. So no request can be forged.
"""

import hmac
from urllib.parse import urlsplit

from aiohttp import web
from aiohttp.typedefs import Handler, Middleware

from agent.config.console import is_loopback

HEALTH_PATH = "/healthz"


def guard(token: str, *, exposed: bool) -> Middleware:
    """Acting always needs the token. Looking needs it if the console is `exposed`."""

    @web.middleware
    async def check(request: web.Request, handler: Handler) -> web.StreamResponse:
        if shown := request.headers.get("Authorization"):
            # A wrong token is refused even where none is needed: it is meant for another site.
            scheme, _, secret = shown.partition(" ")
            right = secret.isascii() and hmac.compare_digest(secret.strip(), token)
            if scheme.lower() != "bearer" or not right:
                raise _unauthorised("that is not this console's token")
        elif request.method not in ("GET", "HEAD"):
            raise _unauthorised("acting needs the console's token")
        elif request.path != HEALTH_PATH:
            if exposed:
                raise _unauthorised("this console needs its token")
            if not _addressed_to_loopback(request):
                raise _unauthorised("this console needs its token, except as localhost")
        return await handler(request)

    return check


def _addressed_to_loopback(request: web.Request) -> bool:
    """Another site can point its own name at 127.0.0.1, and would then be allowed to read."""
    try:
        return is_loopback(urlsplit(f"//{request.headers.get('Host', '')}").hostname or "")
    except ValueError:
        return False


def _unauthorised(why: str) -> web.HTTPUnauthorized:
    return web.HTTPUnauthorized(text=why, headers={"WWW-Authenticate": "Bearer"})
