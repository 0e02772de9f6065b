"""One link of a simulated plant changes. The incident must name its target and that link."""

from collections import defaultdict

import numpy as np

from benchmarks.quality.faults import LAGS, Plant
from benchmarks.quality.product import Trial
from benchmarks.quality.scoring import Diagnosis, Result, diagnosis, share

ONSET, ROWS = 200, 800
# What is done to the link, and the `change` that the incident should report.
CHANGES = {
    "cut": "lost", "weaker": "changed", "stronger": "changed", "retimed": "changed",
    "new": "gained",
}  # fmt: skip


def _rewire(plant: Plant, spread: np.ndarray, kind: str) -> tuple[np.ndarray, int, int]:
    """The new links, source and target. The link matters as much as the target's noise."""
    links, gain = plant.links.copy(), np.abs(plant.links).sum(0)
    if kind == "new":
        free = np.argwhere(np.tril(gain + gain.T == 0, -1))
        target, source = free[plant.rng.integers(len(free))]
        links[0, target, source] = 0.5 * plant.noise[target] / spread[source]
        return links, source, target
    strong = np.argwhere(np.tril(gain * spread >= plant.noise[:, None], -1))
    target, source = strong[plant.rng.integers(len(strong))]
    if kind == "retimed":
        links[:, target, source] = np.roll(links[:, target, source], LAGS // 2 + 1)
    else:
        links[:, target, source] *= {"cut": 0, "weaker": 0.65, "stronger": 1.35}[kind]
    return links, source, target


def _edges(found: Diagnosis) -> dict[tuple[str, str], str]:
    edges = found.event["edges"] if found.event else []
    return {(e["source"]["channel"], e["target"]["channel"]): e["change"] for e in edges}


def rewired(trial: Trial) -> Result:
    """`link_found` wants the right ends and `change`; `link_precision` is over all edges reported,
    also for faults that only push a channel and so change no link."""
    rng = np.random.default_rng(trial.seed)
    diagnoses, found, reported = [], defaultdict(list), []
    for size, saturating in ((12, False), (12, True), (40, False), (40, True)):
        plant = Plant(rng, size, saturating)
        normal = plant.run(4000)
        drawn = [(k, *_rewire(plant, normal.std().to_numpy(), k)) for k in list(CHANGES) * 4]
        tests = [plant.run(ROWS, onset=ONSET, links=links) for _, links, _, _ in drawn]
        tests += [plant.run(ROWS, "push", rng.choice(plant.culprits()), ONSET) for _ in range(4)]
        verdicts = trial.scan(tests, [normal], 1)
        for rows, (kind, _, source, target) in zip(verdicts, drawn, strict=False):
            link = plant.names[source], plant.names[target]
            diagnoses.append(diagnosis(rows, ONSET, ROWS, {link[1]}, ROWS))
            edges = _edges(diagnoses[-1])
            found[kind].append(edges.get(link) == CHANGES[kind])
            reported += [edge == link for edge in edges]
        for rows in verdicts[len(drawn) :]:
            reported += [False] * len(_edges(diagnosis(rows, ONSET, ROWS, set())))
    figures = {
        "link_found": np.mean(list(found.values())),
        "link_precision": share(reported),
        **{f"link_{kind}": share(hits) for kind, hits in found.items()},
    }
    return Result(figures, diagnoses)
