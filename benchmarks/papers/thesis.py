"""The thesis's simulated systems (Jin, 2019, section 4.5)."""

from collections.abc import Iterator

import numpy as np
from sklearn.metrics import roc_auc_score

from agent.graphs.learners import LEARNERS, learn_graph
from benchmarks.papers.scoring import Table
from tests.public_data import known_graph

SYSTEMS = {
    "VAR, 5": ("var", 5),
    "VAR, 30": ("var", 30),
    "Hénon, 5": ("henon", 5),
    "Hénon, 30": ("henon", 30),
}


def tables() -> Iterator[Table]:
    systems = [known_graph(*system) for system in SYSTEMS.values()]
    ranking: Table = [["Method", *SYSTEMS]]
    selection: Table = [["Method", *SYSTEMS]]
    selection.append(["labelled edges", *(truth.sum() for _, truth in systems)])
    for method in LEARNERS:
        ranking.append([f"`{method}`"])
        selection.append([f"`{method}`"])
        for values, truth in systems:
            graph, pairs = learn_graph(values, method), ~np.eye(len(truth), dtype=bool)
            ranking[-1].append(f"{roc_auc_score(truth[pairs], graph.weight[pairs]):.3f}")
            selection[-1].append(f"{graph.selected[truth].sum()} + {graph.selected[~truth].sum()}")
    yield from (ranking, selection)
