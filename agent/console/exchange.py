"""One HTTP request. It follows no redirect and no proxy, so a token goes only where it was sent."""

import json
from contextlib import closing
from http.client import HTTPConnection, HTTPException, HTTPSConnection
from pathlib import Path
from urllib.parse import urlsplit, urlunsplit

from agent.errors import InputError

_MOST_BYTES = 64 << 20


class NoAnswer(InputError):
    """The other side is away, or may be back soon."""


def exchange(url: str, token: str | None, seconds: float, body: object = None) -> tuple[int, bytes]:
    """The answer's status and content. With a `body`, that is posted as JSON."""
    parts = urlsplit(url)
    headers = {"Accept": "application/json", "User-Agent": "causewatch"}
    if token:
        headers["Authorization"] = f"Bearer {token}"
    if body is not None:
        headers["Content-Type"] = "application/json"
    method, content = ("GET", None) if body is None else ("POST", json.dumps(body).encode())
    kind = HTTPSConnection if parts.scheme == "https" else HTTPConnection
    try:
        with closing(kind(parts.netloc, timeout=seconds)) as connection:
            connection.request(method, urlunsplit(("", "", *parts[2:4], "")), content, headers)
            response = connection.getresponse()
            return response.status, response.read(_MOST_BYTES)
    except OSError as error:
        raise NoAnswer(f"no answer from {parts.netloc}: {error.strerror or error}") from None
    except (HTTPException, UnicodeError):
        raise NoAnswer(f"no answer in HTTP from {parts.netloc}") from None


def read_token(path: Path) -> str:
    try:
        token = path.read_text("utf-8-sig", "replace").strip()
    except OSError as error:
        raise InputError(f"cannot read the token in {path}: {error.strerror}") from None
    if not (token and token.isascii() and token.isprintable()):
        raise InputError(f"{path} must hold a token: one line of ASCII")
    return token
