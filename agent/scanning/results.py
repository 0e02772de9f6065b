"""What `scan` writes for one table: `scores.csv`, `incidents.jsonl` and `report.html`."""

import csv
import io
import json
from collections.abc import Callable, Mapping, Sequence
from functools import lru_cache, partial
from pathlib import Path
from typing import NamedTuple

import numpy as np

from agent.blocks import SECOND, Channel, Ints
from agent.diagnosing.diagnosis import Outcome, Verdict
from agent.incidents.events import SEVERITIES, Event, Exhibit
from agent.reports.page import MOST_CASES, write_report
from agent.scanning.tables import TableScan
from agent.spreadsheets import as_text

COLUMNS = ("time", "score", "novelty", "alarm", "incident", "suspects")
_OVERVIEW_POINTS = 2000
_MOST_EVENTS = 50


def folder_names(files: Sequence[Path]) -> list[str]:
    """Each file's stem, numbered where two would clash, even on a disk that ignores case."""
    stems = [Path(file.name.removesuffix(".gz")).stem.lstrip(".") or "table" for file in files]
    reserved, taken, names = {stem.casefold() for stem in stems}, set(), []
    for stem in stems:
        name, number = stem, 1
        while name.casefold() in taken or (number > 1 and name.casefold() in reserved):
            number += 1
            name = f"{stem}-{number}"
        taken.add(name.casefold())
        names.append(name)
    return names


class Found(NamedTuple):
    """Two events of an incident: the latest at its highest severity while open, and the last."""

    gravest: Event
    last: Event


def write_results(
    folder: Path, title: str, scan: TableScan, progress: Callable[[int], None]
) -> list[Found]:
    """`progress` is told how many rows are done."""
    incidents, overview, done = _Incidents(), _Overview(len(scan.table)), 0
    columns = {
        Channel(group, name): scan.table.channels[place]
        for group, own in scan.stream.ticks.columns.items()
        for name, place in zip(*own, strict=True)
    }
    ending = lru_cache(256)(partial(_ending, columns))
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "scores.csv").open("w", newline="", encoding="utf-8") as file:
        file.write(",".join(COLUMNS) + "\n")
        for times, outcome in scan:
            stamps = _stamps(times) if scan.table.timed else (times // SECOND).tolist()
            rows = [
                f"{stamp},{v[0]:.6g},{ending(v[1:5])}"
                if v[0] == v[0]
                else f"{stamp},,{ending(v[1:5])}"
                for stamp, v in zip(stamps, outcome.verdicts, strict=True)
            ]
            file.write("".join(rows))
            incidents.add(outcome)
            overview.add(scan.on_ticks(times), outcome.verdicts)
            progress(done := done + len(times))

    last = [events[-1] for events in incidents.events.values()]
    lines = (json.dumps(event.to_json(), ensure_ascii=False) + "\n" for event in last)
    (folder / "incidents.jsonl").write_text("".join(lines), "utf-8")
    cases = [
        {
            "events": [event.to_json() for event in events],
            "exhibit": incidents.exhibits[name].to_json() if name in incidents.exhibits else None,
        }
        for name, events in incidents.events.items()
    ]
    models = (inline.engine.model for inline in scan.stream.engines)
    graph = [edge for model in models if model for edge in model.edges()]
    write_report(folder / "report.html", title, cases, graph, overview.to_json())
    return [Found(incidents.gravest.get(event.id, event), event) for event in last]


def _stamps(times: Ints) -> list[str]:
    if not (times % SECOND).any():
        return np.datetime_as_string(times.view("datetime64[ns]"), "s", "UTC").tolist()
    texts = np.datetime_as_string(times.astype("datetime64[ns]"), unit="ns").tolist()
    return [text.rstrip("0").rstrip(".") + "Z" for text in texts]


def _ending(
    columns: Mapping[Channel, str], verdict: tuple[float, bool, str, tuple[Channel, ...]]
) -> str:
    """The cells after the score, which seldom change from one row to the next."""
    novelty, alarm, incident, suspects = verdict
    names = (columns.get(suspect, suspect.name) for suspect in suspects)
    ranking = as_text("|".join(name.replace("\\", "\\\\").replace("|", "\\|") for name in names))
    line = io.StringIO()
    csv.writer(line, lineterminator="\n").writerow(
        [f"{novelty:.6g}", int(alarm), incident, ranking]
    )
    return line.getvalue()


def _gravity(event: Event) -> int:
    return SEVERITIES.index(event.severity)


class _Incidents:
    """All incidents, with the exhibits of those that the report may show."""

    def __init__(self) -> None:
        self.events: dict[str, list[Event]] = {}
        self.gravest: dict[str, Event] = {}
        self.exhibits: dict[str, Exhibit] = {}

    def add(self, outcome: Outcome) -> None:
        for event in outcome.events:
            told = self.events.setdefault(event.id, [])
            told.append(event)
            rival = self.gravest.setdefault(event.id, event)
            if event.state == "active" and _gravity(event) >= _gravity(rival):
                self.gravest[event.id] = event
            del told[_MOST_EVENTS // 2 : -_MOST_EVENTS // 2]
        self.exhibits |= outcome.exhibits
        closed = [name for name in self.exhibits if self.events[name][-1].state == "closed"]
        for name in sorted(closed, key=lambda id: _gravity(self.gravest[id]), reverse=True)[
            MOST_CASES:
        ]:
            del self.exhibits[name]


class _Overview:
    """The highest score in each of a bounded number of equal stretches of rows."""

    def __init__(self, rows: int) -> None:
        self._width, self._rows = -(-rows // _OVERVIEW_POINTS), 0
        self._times = np.zeros(-(-rows // self._width), np.int64)
        self._scores = np.full(len(self._times), np.nan)

    def add(self, times: Ints, verdicts: Sequence[Verdict]) -> None:
        stretches = (self._rows + np.arange(len(times))) // self._width
        self._times[stretches], self._rows = times, self._rows + len(times)
        np.fmax.at(self._scores, stretches, [verdict.score for verdict in verdicts])

    def to_json(self) -> dict[str, object]:
        scores = [score if score == score else None for score in self._scores.tolist()]
        return {"times": (self._times // 1_000_000).tolist(), "scores": scores}
