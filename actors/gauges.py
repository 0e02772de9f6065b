"""The status as Ray metrics, beside Ray's own."""

from ray.util.metrics import Gauge

from agent.live.view import Status

_OF_GROUPS = {
    "samples": "Values accepted",
    "processed": "Values judged",
    "lag": "Seconds that the oldest unjudged tick has waited",
    "channels": "Channels seen",
}
_OF_SITE = {
    "rejected": "Messages refused",
    "open_incidents": "Incidents that are open",
    "unsent_events": "Events in the outbox",
    "latency": "Seconds from the journal to the verdict",
}


class Gauges:
    """Ray exports them as `ray_causewatch_*`."""

    def __init__(self) -> None:
        self._of_site = {k: Gauge(f"causewatch_{k}", v, ("site",)) for k, v in _OF_SITE.items()}
        self._of_groups = {
            k: Gauge(f"causewatch_{k}", v, ("site", "group")) for k, v in _OF_GROUPS.items()
        }

    def set(self, status: Status) -> None:
        site = {"site": status["site"]}
        for key, gauge in self._of_site.items():
            gauge.set(status[key], site)  # type: ignore[literal-required]
        for name, group in status["groups"].items():
            for key, gauge in self._of_groups.items():
                gauge.set(group[key], site | {"group": name})  # type: ignore[literal-required]
