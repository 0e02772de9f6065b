"""Incidents in Alertmanager's two formats: what it takes in, and what it sends to a receiver."""

import hashlib
from collections.abc import Sequence
from urllib.parse import quote

from agent.blocks import SECOND
from agent.incidents.events import Json, iso
from agent.reports.wording import condition, explanation, headline
from agent.spelling import nanoseconds

LIFETIME = 300 * SECOND
"""Alertmanager resolves an alert that is not sent again within this time."""

_NEVER = "0001-01-01T00:00:00Z"


def alerts(
    site: str, console_url: str, event: Json, earlier: Sequence[str], now: int
) -> list[Json]:
    """The body for `/api/v2/alerts`. The first alert is the incident as it now is.

    Labels identify an alert, so the suspect, which may change, is an annotation. Routes need the
    severity as a label; the alerts of the `earlier` severities are therefore resolved.
    """
    annotations = {
        "summary": headline(event),
        "description": event["summary"],
        "reasons": " ".join(explanation(event)),
        "state": condition(event),
        **{key: event["suspects"][0][key] for key in ("group", "channel")},
    }
    firing = event["severity"] if _firing(event) else None
    return [
        {
            "labels": {**_identity(site, event), "severity": severity},
            "annotations": annotations,
            # Telemetry keeps its own time, which may be ahead of the clock.
            "startsAt": iso(min(nanoseconds(event["onset"]), now)),
            "endsAt": iso(now + LIFETIME if severity == firing else now),
            "generatorURL": f"{console_url}/incidents/{quote(event['id'], safe='')}",
        }
        for severity in dict.fromkeys([event["severity"], *earlier])
    ]


def notification(
    site: str, console_url: str, event: Json, earlier: Sequence[str], now: int
) -> Json:
    """The body that Alertmanager would send to a webhook receiver, in version 4."""
    listed = alerts(site, console_url, event, earlier, now)
    key = f"causewatch/{site}/{event['id']}"
    return _message(listed, key, _identity(site, event), console_url, firing=_firing(event))


def silence(site: str, console_url: str, group: str, since: int, ended: bool, now: int) -> Json:
    """The alert for a group that sends nothing, which is no incident."""
    summary = f"{group} is back" if ended else f"{group} is silent"
    return {
        "labels": {
            "alertname": "CausewatchSilent",
            "site": site,
            "group": group,
            "severity": "major",
        },
        "annotations": {"summary": summary, "description": f"Its values stopped at {iso(since)}."},
        "startsAt": iso(min(since, now)),
        "endsAt": iso(now if ended else now + LIFETIME),
        "generatorURL": console_url,
    }


def silence_notification(alert: Json, ended: bool) -> Json:
    labels = alert["labels"]
    key = f"causewatch/{labels['site']}/silent/{labels['group']}"
    return _message([alert], key, labels, alert["generatorURL"], firing=not ended)


def _message(listed: list[Json], key: str, labels: Json, console_url: str, *, firing: bool) -> Json:
    for alert in listed:
        fingerprint = hashlib.sha256(repr(alert["labels"]).encode()).hexdigest()[:16]
        alert |= {"status": "resolved", "fingerprint": fingerprint}
    if firing:
        listed[0] |= {"status": "firing", "endsAt": _NEVER}
    return {
        "version": "4",
        "groupKey": key,
        "truncatedAlerts": 0,
        "status": listed[0]["status"],
        "receiver": "causewatch",
        "groupLabels": labels,
        "commonLabels": labels if listed[1:] else listed[0]["labels"],
        "commonAnnotations": listed[0]["annotations"],
        "externalURL": console_url,
        "alerts": listed,
    }


def _identity(site: str, event: Json) -> dict[str, str]:
    return {"alertname": "CausewatchIncident", "site": site, "incident": event["id"]}


def _firing(event: Json) -> bool:
    """A shelved incident must stop paging people, until it is unshelved."""
    return event["state"] != "closed" and not event["shelved_until"]
