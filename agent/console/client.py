"""The console's API from the other side, for the terminal commands."""

import json
from collections.abc import Callable
from dataclasses import dataclass
from typing import Any, cast
from urllib.parse import quote, urlencode

from agent.console.exchange import NoAnswer, exchange
from agent.errors import InputError
from agent.incidents.events import Json
from agent.live.view import Status
from agent.storage.search import Search

PAGE = 500
"""The most incidents in one answer."""

_PATIENCE_SECONDS = 45  # longer than the agent waits for its own diagnosis


class _NotFound(InputError):
    pass


@dataclass(frozen=True)
class Client:
    """`locate` gives the URL and token for each request, as a restart may change them."""

    locate: Callable[[], tuple[str, str | None]]

    def status(self) -> Status:
        status = self._ask("/api/status")
        if not (isinstance(status, dict) and "open_incidents" in status):
            raise InputError(f"{self.locate()[0]} is not a causewatch console")
        return cast(Status, status)

    def incidents(
        self, limit: int, offset: int = 0, open_only: bool = False, search: Search | None = None
    ) -> list[Json]:
        """As the store's method of this name: newest first, and a `limit` of -1 means all."""
        names = {"since": "from", "until": "to"}
        filters = {names.get(k, k): value for k, value in vars(search or Search()).items() if value}
        found: dict[str, Json] = {}  # by id, since a new incident moves the rest down a place
        while size := PAGE if limit < 0 else min(PAGE, limit - len(found)):
            asked = {"limit": size, "offset": offset, "open": int(open_only), **filters}
            page = self._ask(f"/api/incidents?{urlencode(asked, errors='replace')}")
            found |= {event["id"]: event for event in page}
            offset += size
            if len(page) < size:
                break
        return list(found.values())

    def incident(self, id: str) -> Json | None:
        try:
            return self._ask(f"/api/incidents/{quote(id, safe='', errors='replace')}")
        except _NotFound:
            return None

    def period(self, start: str, end: str, group: str) -> Json:
        asked = {"from": start, "to": end, "group": group}
        return self._ask(f"/api/period?{urlencode(asked, errors='replace')}")

    def command(self, **command: str) -> Json:
        """The incident's latest event, or nothing for a command that is about none."""
        return self._ask("/api/commands", command)

    def _ask(self, path: str, body: Json | None = None) -> Any:
        url, token = self.locate()
        try:
            status, content = exchange(url + path, token, _PATIENCE_SECONDS, body)
        except NoAnswer as error:
            raise NoAnswer(f"{error}. Is the agent running? Name it by --config or --url") from None
        try:
            answer = json.loads(content)
            if status == 200:
                return answer
            why = answer["error"]
        except (ValueError, LookupError, TypeError):
            kind = NoAnswer if status >= 500 else InputError  # a proxy's page, while we restart
            raise kind(f"{url} did not answer like a causewatch console (HTTP {status})") from None
        if status == 401:
            raise InputError(f"{why}: give --config, or --token-file with its console.token")
        raise {404: _NotFound, 429: NoAnswer, 503: NoAnswer}.get(status, InputError)(why)
