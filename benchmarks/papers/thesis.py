"""The thesis's simulated systems (Jin, 2019, section 4.5), and random walks as a control."""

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
WALKS, TICKS, SEEDS = 20, 1000, 10


def tables() -> Iterator[Table]:
    systems = [known_graph(*system) for system in SYSTEMS.values()]
    random = np.random.default_rng(0)
    walks = random.normal(size=(SEEDS, TICKS, WALKS)).cumsum(axis=1)
    ranking: Table = [["Method", *SYSTEMS]]
    selection: Table = [["Method", *SYSTEMS, "Random walks, worst of ten"]]
    selection.append(["labelled edges", *(truth.sum() for _, truth in systems), 0])
    for method in LEARNERS:
        ranking.append([f"`{method}`"])
        selection.append([f"`{method}`"])
        for values, truth in systems:
            graph, pairs = learn_graph(values, method), ~np.eye(len(truth), dtype=bool)
            ranking[-1].append(f"{roc_auc_score(truth[pairs], graph.weight[pairs]):.3f}")
            selection[-1].append(f"{graph.selected[truth].sum()} + {graph.selected[~truth].sum()}")
        worst = max(learn_graph(values, method).selected.sum() for values in walks)
        selection[-1].append(f"{worst / (WALKS * (WALKS - 1)):.1%} of pairs")
    yield from (ranking, selection)
