"""What each role knows about itself, and the one status that is made of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from agent.config.groups import Group
from agent.config.site import Site
from agent.engine.status import EngineStatus, GroupProgress
from agent.live.view import GroupStatus, SiteState, Status


@dataclass(frozen=True)
class GroupIntake:
    samples: int = 0
    channels: int = 0
    drops: dict[str, int] = field(default_factory=dict)
    waiting: str | None = None
    words: list[str] = field(default_factory=list)  # of its text states


@dataclass(frozen=True)
class IntakeStatus:
    samples: int = 0
    rejected: int = 0
    drops: dict[str, int] = field(default_factory=dict)
    groups: dict[str, GroupIntake] = field(default_factory=dict)

    @property
    def words(self) -> list[str]:
        return list(dict.fromkeys(word for group in self.groups.values() for word in group.words))


def compose(
    site: Site,
    intake: IntakeStatus | None,
    engine: EngineStatus | None,
    problems: Sequence[str] = (),
    open_incidents: int = 0,
    unsent_events: int = 0,
) -> Status:
    """The site is `starting` until both roles have reported, and `watching` once any group is."""
    state: SiteState = "learning" if intake and engine else "starting"
    intake, engine = intake or IntakeStatus(), engine or EngineStatus()
    groups = {group.name: _group(group, intake, engine) for group in site.groups}
    if state == "learning" and any(group["state"] == "watching" for group in groups.values()):
        state = "watching"
    problems = list(problems)
    if behind := [name for name, group in engine.groups.items() if group.behind]:
        problems.append(f"diagnosis goes on without {', '.join(behind)}, which must catch up")
    problems += engine.problems
    return {
        "site": site.site,
        "state": state,
        "samples": intake.samples,
        "processed": intake.samples - sum(g["samples"] - g["processed"] for g in groups.values()),
        "rejected": intake.rejected,
        "open_incidents": open_incidents,
        "unsent_events": unsent_events,
        "latency": round(engine.latency, 3),
        "training": engine.training,
        "model": None
        if not engine.versions
        else {
            "version": sum(engine.versions.values()),
            "age": round(engine.age, 1),
            "workers": engine.workers,
        },
        "drops": intake.drops | engine.drops,
        "problems": problems,
        "notices": engine.notices,
        "groups": groups,
    }


def _group(group: Group, intake: IntakeStatus, engine: EngineStatus) -> GroupStatus:
    taken = intake.groups.get(group.name, GroupIntake())
    judged = engine.groups.get(group.name, GroupProgress())
    waiting = taken.waiting or judged.waiting
    if not taken.samples:
        waiting = (
            f"No value has come on {', '.join(group.topics)}. Check the topics, and that the "
            "broker's access rules let the agent read them."
        )
    return {
        "state": "watching" if judged.modelled else "learning",
        "progress": 1.0 if judged.modelled else round(judged.progress, 3),
        "time_left": judged.time_left,
        "waiting": waiting,
        "channels": taken.channels,
        "samples": taken.samples,
        "processed": min(judged.processed, taken.samples),
        "lag": round(judged.lag, 3),
        "drops": taken.drops,
    }
