"""Notifications for people, through Apprise: mail, ntfy, Slack, Teams and the rest.

An Apprise URL holds its secrets, and Apprise's own log repeats them. So that log goes nowhere, and
only the HTTP status in it reaches a message.
"""

import logging
import re
from collections.abc import Sequence
from typing import Any
from urllib.parse import quote

from agent.config.console import Notification
from agent.console.exchange import NoAnswer
from agent.console.outlet import BAD_CONTENT, Outlet
from agent.errors import InputError
from agent.incidents.events import SEVERITIES, Json, iso
from agent.incidents.likeness import deviation
from agent.reports import wording
from agent.spelling import moment, printable
from agent.storage.incidents import IncidentStore

_WORSE = 2.0  # times the deviation that was last notified
_TYPES = {"minor": "info", "major": "warning", "critical": "failure"}
_HTTP_STATUS = re.compile(r"error=(\d{3})\b")


class Refused(NoAnswer):
    """The service did not take a notification. `status` is its HTTP status, if it gave one."""

    def __init__(self, service: str, status: int | None) -> None:
        cause = f"answers HTTP {status}" if status else "cannot be reached, or refuses the login"
        super().__init__(f"{service} {cause}")
        self.status = status


class Service:
    """The receiver of one `[[notifications]]` table. A bad URL is refused when it is made."""

    def __init__(self, settings: Notification, name: str) -> None:
        self.name, self.settings = name, settings
        self.kind = str(self._apprise()[0].service_name)

    def send(self, title: str, body: str, kind: str = "info") -> None:
        said: list[str] = []
        result = self._apprise().notify(
            body,
            title,
            kind,
            body_format="text",
            log_callback=lambda entry, _service: said.append(entry.message),
            log_level=logging.WARNING,
        )
        if not result:
            status = _HTTP_STATUS.search(" ".join(said))
            raise Refused(self.kind, int(status[1]) if status else None)

    def _apprise(self) -> Any:
        """Made each time, so that the URL's file can be replaced while the agent runs."""
        import apprise  # its services take most of a second to load

        for name in ("apprise", "urllib3"):
            logger = logging.getLogger(name)
            logger.propagate = False
            if not logger.handlers:
                logger.addHandler(logging.NullHandler())
        services = apprise.Apprise(asset=apprise.AppriseAsset(async_mode=False))
        if not services.add(self.settings.address()) or len(services) != 1:
            raise InputError(
                f"the URL of {self.name} is not one that Apprise knows: write one such as "
                "ntfys://HOST/TOPIC or mailtos://USER:PASSWORD@HOST?to=ADDRESS"
            )
        return services


def services(listed: Sequence[Notification]) -> list[Service]:
    return [Service(each, f"notification {place}") for place, each in enumerate(listed, 1)]


class Notifier(Outlet):
    """Tells of an incident once it is grave enough, when it worsens, and when it ends."""

    def __init__(self, service: Service, site: str, store: IncidentStore, console_url: str) -> None:
        super().__init__(service.name, service.name, store)
        self._service, self._least = service, service.settings.severity
        self._site, self._console_url = site, console_url

    def _send(self, event: Json) -> None:
        stored = self._store.incident(event["id"])
        if stored is None or event["revision"] not in newsworthy(stored["events"], self._least):
            return
        closed = event["state"] == "closed"
        state = wording.condition(event) if closed else event["severity"]
        title = f"{self._site}, {state}: {wording.headline(event)}"
        lines = [
            event["summary"],
            *(() if closed else wording.explanation(event) + wording.routes(event)),
            *(() if closed else map(wording.precedent, stored["similar"][:1])),
            f"Onset {moment(event['onset'])}.",
            f"{self._console_url}/incidents/{quote(event['id'], safe='')}",
        ]
        body = "\n".join(map(printable, lines))
        self._notify(title, body, "success" if closed else _TYPES[event["severity"]])

    def _send_silence(self, group: str, since: int, ended: bool) -> None:
        title = f"{self._site}: {group} is {'back' if ended else 'silent'}"
        body = f"Its values stopped at {moment(iso(since))}.\n{self._console_url}"
        self._notify(title, body, "success" if ended else "warning")

    def _notify(self, title: str, body: str, kind: str) -> None:
        try:
            self._service.send(printable(title), body, kind)
        except Refused as refusal:
            if refusal.status not in BAD_CONTENT:
                raise
            self._count_refusal(refusal.status)


def newsworthy(events: Sequence[Json], least: str) -> list[int]:
    """The revisions to notify. Each depends only on those before it, so a restart changes none."""
    revisions: list[int] = []
    told: Json | None = None
    for event in events:
        if event["state"] == "closed":
            news = told is not None and told["state"] != "closed"
        elif event["shelved_until"] or _gravity(event) < SEVERITIES.index(least):
            news = False
        else:
            news = told is None or told["state"] == "closed" or _has_worsened(event, told)
        if news:
            revisions.append(event["revision"])
            told = event
    return revisions


def _has_worsened(event: Json, told: Json) -> bool:
    now, before = event["suspects"][0], told["suspects"][0]
    return (
        event["event"] == "unshelved"
        or _gravity(event) > _gravity(told)
        or (now["group"], now["channel"]) != (before["group"], before["channel"])
        or abs(deviation(now)) >= _WORSE * abs(deviation(before)) > 0
    )


def _gravity(event: Json) -> int:
    return SEVERITIES.index(event["severity"])
