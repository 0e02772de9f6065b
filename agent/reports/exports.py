"""Incidents as files for other people and programs."""

import csv
import io
import json
from collections.abc import Sequence

from agent.incidents.events import Json
from agent.spreadsheets import as_text

_OF_EVENT = ("id", "state", "event", "severity", "onset", "opened_at", "at", "acknowledged")
_OF_SUSPECT = ("group", "channel", "kind", "confidence", "observed", "expected")
_OF_ANSWER = ("verdict", "cause", "note")


def csv_of(events: Sequence[Json]) -> str:
    """A row for each, with its first suspect. The byte order mark tells Excel that it is UTF-8."""
    text = io.StringIO()
    table = csv.writer(text)
    table.writerow([*_OF_EVENT, *_OF_SUSPECT, "summary", *_OF_ANSWER])
    for event in events:
        first = event["suspects"][0]
        cells = [*map(event.get, _OF_EVENT), *map(first.get, _OF_SUSPECT), event["summary"]]
        cells += map((event.get("answer") or {}).get, _OF_ANSWER)
        table.writerow(as_text(cell) if isinstance(cell, str) else cell for cell in cells)
    return "\N{BYTE ORDER MARK}" + text.getvalue()


def jsonl_of(events: Sequence[Json]) -> str:
    return "".join(json.dumps(event) + "\n" for event in events)
