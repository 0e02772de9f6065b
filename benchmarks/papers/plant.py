"""Tables III and IV of the GGM paper: Tennessee Eastman faults, each judged on one variable."""

from collections.abc import Iterator

import numpy as np

from agent.graphs.streaming import StreamingGGM, fit_ggm
from benchmarks.papers.scoring import Detection, Table, detection
from tests.public_data import TEP_ONSET, tep

FIFTEEN_HOURS = TEP_ONSET + 300
# By fault and variable, counted from 1: recall and precision of each method, then the two ranks.
PUBLISHED = {
    (4, 51): ({"ggm-n": Detection(1, 0.988), "ggm-c": Detection(1, 0.989)}, (2, 1)),
    (5, 22): ({"ggm-n": Detection(0.693, 0.901), "ggm-c": Detection(0.705, 0.895)}, (2, 4)),
    (11, 51): ({"ggm-n": Detection(0.991, 0.973), "ggm-c": Detection(0.993, 0.973)}, (2, 2)),
}
# Not in the paper: the valve that makes up for fault 5.
COMPENSATING = (5, 52)


def tables() -> Iterator[Table]:
    models = {name: fit_ggm(tep("d00"), name) for name in ("ggm-n", "ggm-c")}
    key = ["Fault", "Variable", "Method"]
    third: Table = [[*key, "Recall", "Precision", "F1", "Published"]]
    fourth: Table = [[*key, "Rank, 0-15 h", "Rank, 15-40 h", "Published"]]
    looser: Table = [[*key, "Our false alarms", "The paper's", "Our recall at the paper's"]]
    for fault, variable in sorted([*PUBLISHED, COMPENSATING]):
        rates, ranks = PUBLISHED.get((fault, variable), ({}, ()))
        for name, model in models.items():
            scores = StreamingGGM(model).update(tep(f"d{fault:02}_te"))
            excess, row = model.excess(scores)[:, variable - 1], [fault, variable, name.upper()]
            published = ", ".join(rates[name].cells()) if rates else "none"
            third.append([*row, *detection(excess[:, None] > 0, TEP_ONSET).cells(), published])
            periods = np.split(scores, [TEP_ONSET, FIFTEEN_HOURS])[1:]
            places = [model.rank(period).tolist().index(variable - 1) + 1 for period in periods]
            fourth.append([*row, *places, ", ".join(map(str, ranks)) or "none"])
            if rates:
                calm, faulty = np.split(excess, [TEP_ONSET])
                recall, precision = rates[name]
                implied = recall * len(faulty) * (1 / precision - 1) / len(calm)
                shares = (
                    (calm > 0).mean(),
                    implied,
                    (faulty > np.quantile(calm, 1 - implied)).mean(),
                )
                looser.append([*row, *(f"{share:.1%}" for share in shares)])
    yield from (third, looser, fourth)
