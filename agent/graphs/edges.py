"""A learnt graph as a CSV file, and as a few lines for the terminal."""

import csv
from collections import Counter
from collections.abc import Sequence
from itertools import permutations
from pathlib import Path

import numpy as np

from agent.graphs.comparison import Comparison
from agent.graphs.lagged import SHORT
from agent.graphs.learners import Graph
from agent.spreadsheets import as_text

MOST_LISTED = 10


def write_edges(path: Path, names: Sequence[str], result: Graph | Comparison) -> None:
    """One row for every ordered pair, in the order of the channels."""
    graph = result.window if isinstance(result, Comparison) else result
    columns = {"weight": graph.weight, "selected": graph.selected.astype(int), "note": graph.note}
    if isinstance(result, Comparison):
        columns["normal_weight"] = result.normal.weight
        columns["normal_selected"] = result.normal.selected.astype(int)
        columns["change"] = result.change
    cells = [as_text(name) for name in names]
    with path.open("w", newline="", encoding="utf-8") as file:
        writer = csv.writer(file)
        writer.writerow(["source", "target", *columns])
        for pair in permutations(range(len(names)), 2):
            values = (column[pair] for column in columns.values())
            spelt = (f"{value:.8g}" if isinstance(value, float) else value for value in values)
            writer.writerow([cells[pair[0]], cells[pair[1]], *spelt])


def summary(names: Sequence[str], result: Graph | Comparison) -> list[str]:
    """The counts, the strongest edges or changes, and why pairs could not be judged."""
    if isinstance(result, Comparison):
        graph, labels = result.window, result.change
        listed = (labels != "") & (labels != "kept")
        weight = np.maximum(graph.weight, result.normal.weight)
        counts = (f"{(labels == k).sum()} {k}" for k in ("lost", "gained", "changed", "kept"))
        lines = [f"Edges against normal, at lag order {graph.lags}: {', '.join(counts)}"]
        if not listed.any():
            lines.append("A shift in level changes no edge: `causewatch scan` finds those.")
    else:
        graph, listed, weight = result, result.selected, result.weight
        labels = np.char.mod("%.3f", weight).astype(object)
        pairs = len(names) * (len(names) - 1)
        lines = [f"{listed.sum():,} of {pairs:,} pairs selected, at lag order {graph.lags}"]
    strongest = np.argwhere(listed)[np.argsort(-weight[listed], kind="stable")]
    lines += [f"  {labels[s, t]:7}  {names[s]} -> {names[t]}" for s, t in strongest[:MOST_LISTED]]
    if len(strongest) > MOST_LISTED:
        lines.append(f"  and {len(strongest) - MOST_LISTED:,} more")
    notes = Counter(graph.note[graph.note != ""].tolist())
    lines += [f"{count:,} pairs {note}" for note, count in notes.most_common()]
    if any(note.startswith(SHORT) for note in notes):
        lines.append(
            "Fewer channels (--include), fewer --lags or --method bivariate need fewer rows."
        )
    return lines
