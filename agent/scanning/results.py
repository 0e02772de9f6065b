"""What `scan` writes for one table: `scores.csv`, `incidents.jsonl` and `report.html`."""

import csv
import json
from collections.abc import Callable, Sequence
from functools import lru_cache
from pathlib import Path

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


def write_results(
    folder: Path, title: str, scan: TableScan, progress: Callable[[int], None]
) -> list[Event]:
    """Returns each incident's last event. `progress` is told of the rows done."""
    incidents, overview = _Incidents(), _Overview(len(scan.table))
    folder.mkdir(parents=True, exist_ok=True)
    with (folder / "scores.csv").open("w", newline="", encoding="utf-8") as file:
        scores = csv.writer(file, lineterminator="\n")
        scores.writerow(COLUMNS)
        for times, outcome in scan:
            stamps = _stamps(times) if scan.table.timed else (times // SECOND).tolist()
            scores.writerows(map(_row, stamps, outcome.verdicts))
            incidents.add(outcome)
            overview.add(scan.on_ticks(times), outcome.verdicts)
            progress(len(times))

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
    model = scan.stream.inline.engine.model
    graph = model.edges() if model else []
    write_report(folder / "report.html", title, cases, graph, overview.to_json())
    return last


def _stamps(times: Ints) -> list[str]:
    texts = np.datetime_as_string(times.astype("datetime64[ns]"), unit="ns").tolist()
    return [text.rstrip("0").rstrip(".") + "Z" for text in texts]


def _row(time: str | int, verdict: Verdict) -> tuple[object, ...]:
    score, novelty, alarm, incident, suspects = verdict
    shown = f"{score:.6g}" if score == score else ""
    return time, shown, f"{novelty:.6g}", int(alarm), incident, _ranking(suspects)


@lru_cache(64)
def _ranking(suspects: tuple[Channel, ...]) -> str:
    return as_text("|".join(s.name.replace("\\", "\\\\").replace("|", "\\|") for s in suspects))


class _Incidents:
    """All incidents, with the exhibits of those that the report may show."""

    def __init__(self) -> None:
        self.events: dict[str, list[Event]] = {}
        self.exhibits: dict[str, Exhibit] = {}

    def add(self, outcome: Outcome) -> None:
        for event in outcome.events:
            told = self.events.setdefault(event.id, [])
            told.append(event)
            del told[_MOST_EVENTS // 2 : -_MOST_EVENTS // 2]
        self.exhibits |= outcome.exhibits
        closed = [name for name in self.exhibits if self.events[name][-1].state == "closed"]
        for name in sorted(closed, key=self._gravity, reverse=True)[MOST_CASES:]:
            del self.exhibits[name]

    def _gravity(self, name: str) -> int:
        return SEVERITIES.index(self.events[name][-1].severity)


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
