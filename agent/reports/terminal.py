"""The status and incidents as terminal text. Users' text is never read as markup or escapes."""

from collections.abc import Iterable, Sequence

from rich.console import Console, RenderableType
from rich.table import Table
from rich.text import Text

from agent.incidents.events import Json
from agent.live.view import Status
from agent.reports import wording
from agent.spelling import moment, number, percent, printable, span, whole

_STYLES = {"minor": "blue", "major": "yellow", "critical": "bold red"}
_WIDTH_IN_A_PIPE = 10_000


def show(*parts: RenderableType) -> None:
    """Print them. In a pipe nothing is wrapped, so that each row stays one line."""
    console = Console(markup=False, highlight=False, emoji=False)
    if not console.is_terminal:
        console.width = _WIDTH_IN_A_PIPE
    for part in parts:
        console.print(part)


def status_text(status: Status) -> list[RenderableType]:
    groups = status["groups"]
    rows = [
        (
            name,
            wording.group_state(g),
            whole(g["channels"]),
            whole(g["samples"]),
            span(g["lag"]),
            wording.drops(g["drops"]),
        )
        for name, g in groups.items()
    ]
    return [
        _text(f"{status['site']} is {status['state']}. {wording.verdict(status)}.", "bold"),
        *(_text(f"The agent needs attention: {problem}", "red") for problem in status["problems"]),
        "",
        _table(("Group", "State", "Channels", "Values", "Lag", "Dropped"), rows),
        *(_text(f"{name}: {g['waiting']}") for name, g in groups.items() if g["waiting"]),
        *(_text(f"Note: {notice}") for notice in status.get("notices", ())),
        "",
        _table((), wording.vitals(status).items()),
    ]


def listing(events: Sequence[Json]) -> RenderableType:
    rows = [
        (e["id"], moment(e["onset"]), _severity(e), wording.condition(e), wording.headline(e))
        for e in events
    ]
    return _table(("Incident", "Onset", "Severity", "State", "First suspect"), rows)


def event_line(event: Json) -> Text:
    happened = f"{moment(event['at'])}  {printable(event['id'])}  {event['event']}  "
    news = event["event"] in ("opened", "updated")
    why = [*wording.explanation(event), *wording.routes(event)] if news else [wording.answer(event)]
    said = [event["summary"], *why]
    return Text.assemble(happened, _severity(event), "  ", printable(" ".join(said).strip()))


def reading_line(id: str, reading: Json) -> Text:
    return _text(f"{id}  still open  {wording.present(reading)}")


def incident_text(stored: Json) -> list[RenderableType]:
    events, now = stored["events"], stored.get("now") or [None]
    latest = events[-1]
    facts = f", {wording.condition(latest)}, onset {moment(latest['onset'])}"
    remarks = [
        now[0] and wording.present(now[0]),
        *wording.explanation(latest),
        *wording.routes(latest),
        wording.answer(latest),
        *map(wording.precedent, stored.get("similar", ())),
    ]
    history = [(moment(e["at"]), e["event"], _severity(e), wording.ranking(e)) for e in events]
    return [
        Text.assemble(printable(latest["id"]), ": ", _severity(latest), facts),
        _text(latest["summary"], "bold"),
        *map(_text, filter(None, remarks)),
        "",
        *_evidence(latest),
        "",
        _table(("Time", "Event", "Severity", "First suspect"), history),
    ]


def period_text(period: Json) -> list[RenderableType]:
    when = f"From {moment(period['from'])} to {moment(period['to'])}"
    return [when, _text(wording.finding(period), "bold"), "", *_evidence(period)]


def _evidence(found: Json) -> list[RenderableType]:
    suspects = [
        (
            f"{rank} {s['channel']}",
            s["group"],
            s["kind"],
            percent(s["confidence"]),
            number(s["observed"], s["expected"]),
            number(s["expected"], s["observed"]),
        )
        for rank, s in enumerate(found["suspects"], 1)
    ]
    edges = [
        (
            wording.link_change(edge),
            f"{edge['source']['channel']} -> {edge['target']['channel']}",
            wording.significance(edge),
        )
        for edge in found["edges"]
        if edge["change"] != "kept"
    ]
    return [
        _table(("Suspect", "Group", "Kind", "Confidence", "Observed", "Expected"), suspects),
        "",
        _table(("Change", "Edge", "Test"), edges)
        if edges
        else "No edge was lost, gained or changed.",
    ]


def _text(text: str, style: str = "") -> Text:
    return Text(printable(text), style)


def _severity(event: Json) -> Text:
    return Text(event["severity"], "" if event["state"] == "closed" else _STYLES[event["severity"]])


def _table(titles: Sequence[str], rows: Iterable[Sequence[str | Text]]) -> Table:
    """The first column is never wrapped, since an id must be copied whole."""
    table = Table(box=None, pad_edge=False, show_header=bool(titles))
    for place, title in enumerate(titles):
        table.add_column(title, overflow="fold", no_wrap=place == 0)
    for row in rows:
        table.add_row(*(_text(cell) if isinstance(cell, str) else cell for cell in row))
    return table
