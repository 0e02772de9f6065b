"""The status in Prometheus's text format."""

from collections.abc import Iterable, Iterator
from dataclasses import dataclass

from prometheus_client import Metric, generate_latest

from agent.live.view import Status

Series = Iterable[tuple[dict[str, str], float]]


def exposition(status: Status) -> bytes:
    return generate_latest(_Collector(status))


@dataclass(frozen=True)
class _Collector:
    status: Status

    def collect(self) -> Iterator[Metric]:
        """While the agent starts, its counts read zero. Shown, that would pass for a reset."""
        site, starting = self.status["site"], self.status["state"] == "starting"
        for name, meaning, series in _state(self.status) if starting else _all(self.status):
            kind = "counter" if name.endswith("_total") else "gauge"
            metric = Metric(f"causewatch_{name.removesuffix('_total')}", meaning, kind)
            for labels, value in series:
                metric.add_sample(f"causewatch_{name}", {"site": site, **labels}, float(value))
            yield metric


def _state(status: Status) -> list[tuple[str, str, Series]]:
    states = [({"state": s}, s == status["state"]) for s in ("starting", "learning", "watching")]
    restarts = [({"actor": name}, count) for name, count in status.get("restarts", {}).items()]
    return [
        ("restarts_total", "How often Ray has restarted an actor.", restarts),
        ("state", "1 for the state that the site is in.", states),
        ("problems", "Things wrong with the agent itself.", [({}, len(status["problems"]))]),
    ]


def _all(status: Status) -> list[tuple[str, str, Series]]:
    def site(value: float) -> Series:
        return [({}, value)]

    def groups(key: str) -> Series:
        return [({"group": n}, g[key]) for n, g in status["groups"].items()]  # type: ignore[literal-required]

    model = status["model"]
    owners = {"": status["drops"]} | {name: g["drops"] for name, g in status["groups"].items()}
    drops = [({"group": g, "cause": c}, n) for g, by in owners.items() for c, n in by.items()]
    return [
        *_state(status),
        ("samples_total", "Values accepted.", groups("samples")),
        ("processed_total", "Values that the group has taken in.", groups("processed")),
        ("rejected_total", "Messages refused.", site(status["rejected"])),
        ("drops_total", "What was left out, by cause.", drops),
        ("channels", "Channels seen.", groups("channels")),
        ("learning_progress", "Share of the warm-up that is done.", groups("progress")),
        ("lag_seconds", "How long the oldest unjudged tick has waited.", groups("lag")),
        ("latency_seconds", "From the journal to the verdict.", site(status["latency"])),
        ("open_incidents", "Incidents that are open.", site(status["open_incidents"])),
        ("unsent_events", "Events that the broker has not taken.", site(status["unsent_events"])),
        ("training", "1 while a model is being trained.", site(status["training"])),
        ("model_version", "The model in use.", site(model["version"]) if model else ()),
        ("model_age_seconds", "Since that was stored.", site(model["age"]) if model else ()),
    ]
