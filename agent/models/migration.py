"""Models and monitors' checkpoints of format 1, rewritten in today's form as they are loaded."""

import numpy as np

from agent.blocks import SECOND, State
from agent.models.mechanisms import MOST_MODES
from agent.models.roles import Role

# Each detector, and what its records were called. It finds its own fields in them by name.
_IN_MODELS = {"opuad": "summaries", "seasonal": "cycles"} | dict.fromkeys(
    ("flatline", "silence", "replay"), "habits"
)
_IN_CHECKPOINTS = _IN_MODELS | {"replay": "echoes", "opuad-published": "published"}


def migrated_model(state: State) -> State:
    if "mechanisms" in state:
        return state
    mechanisms, limits = _mechanisms(state["equations"], state["limits"], state["step"])
    mechanisms["scales"]["fields"]["role"] = np.where(state["counters"], Role.COUNTER, 0)
    records = {name: state[old] for name, old in _IN_MODELS.items()} | {"charts": limits}
    calibrations = {name: {"version": 1, "records": kept} for name, kept in records.items()}
    if state["ggm"]:
        calibrations |= {state["ggm"]["constraint"]: {"version": 1, "records": state["ggm"]}}
    return {
        "ticks": state["ticks"],
        "own": state["habits"]["shape"][0],
        "rarity": state["rarity"],
        "mechanisms": mechanisms,
        "calibrations": calibrations,
        "facts": [],
    }


def migrated_checkpoint(state: State, group: str) -> State:
    """What depended on the model is left out, and caught up from the recent ticks."""
    if "bank" not in state:
        return state
    own = np.flatnonzero([owner == group for owner, _ in state["columns"]])
    learnt, baselines = state["bank"]["learnt"], []
    alarms = _rows(state["episodes"], own)
    # Where a stuck, silent or looping sensor was excused, that sign had the number given here.
    excused = alarms["fields"].pop("excused")
    numbers = {"opuad": 2, "seasonal": 3, "flatline": 6, "silence": 7, "replay": 8}
    if frozen := state["sentinel"]:
        mechanisms, limits = _mechanisms(frozen["equations"], frozen["limits"], SECOND)
        targets = np.unique(mechanisms["equations"]["fields"]["target"])
        channels = [mechanisms["columns"][target] for target in targets]
        baselines.append({"mechanisms": mechanisms, "limits": limits, "channels": channels})
    return {
        **{name: state[name] for name in ("columns", "ticks", "conditioner", "recent")},
        "model": None,
        "detectors": {
            name: {"version": 1, "memory": _rows(learnt[old], own)}
            for name, old in _IN_CHECKPOINTS.items()
            if old in learnt
        },
        "alarms": {
            "channels": alarms,
            "excused": {name: 50 * excused[:, sign] for name, sign in numbers.items()},
        },
        "baselines": baselines,
    }


def _mechanisms(equations: State, limits: State, step: int) -> tuple[State, State]:
    """An equation's spread was part of its limits."""
    rows, old = equations["rows"]["fields"], limits["fields"]
    spread = np.nan_to_num(old["knee"] * np.sinh(3 / old["slope"]) / 3, posinf=1e9)
    variance = np.repeat(spread[:, None] ** 2, MOST_MODES + 1, axis=1)
    more = {
        "form": rows["same_tick"].astype(np.int8),
        "products": rows["stop"],
        "variance": variance,
        "typical": variance,
        "memory": np.ones(len(spread)),
    }
    terms = equations["terms"]
    mechanisms = {
        **{name: equations[name] for name in ("lags", "columns", "scales")},
        "step": step,
        "filters": [],
        "conditions": {"shape": [len(equations["columns"])], "fields": {}},
        "equations": _with(equations["rows"], more),
        "terms": _with(terms, {"tap": terms["fields"]["lag"]}),
    }
    running = np.insert(old["running"], 3, 1e6, axis=1)  # it had no fourth, longest mean
    clip = np.full(len(spread), 5)
    return mechanisms, _with(
        limits, {"knee": old["knee"] / spread, "clip": clip, "running": running}
    )


def _with(records: State, fields: State) -> State:
    return {**records, "fields": records["fields"] | fields}


def _rows(records: State, kept: np.ndarray) -> State:
    def picked(fields: State) -> State:
        return {n: picked(f) if isinstance(f, dict) else f[kept] for n, f in fields.items()}

    return {"shape": [len(kept)], "fields": picked(records["fields"])}
