"""What each role knows about itself, and the one status that is made of it."""

from collections.abc import Sequence
from dataclasses import dataclass, field

from agent.config.groups import Group
from agent.config.site import Site
from agent.live.view import GroupStatus, SiteState, Status


@dataclass(frozen=True)
class GroupIntake:
    samples: int = 0
    channels: int = 0
    drops: dict[str, int] = field(default_factory=dict)
    waiting: str | None = None


@dataclass(frozen=True)
class IntakeStatus:
    samples: int = 0
    rejected: int = 0
    drops: dict[str, int] = field(default_factory=dict)
    groups: dict[str, GroupIntake] = field(default_factory=dict)


@dataclass(frozen=True)
class GroupProgress:
    modelled: bool = False
    progress: float = 0.0
    processed: int = 0
    lag: float = 0.0
    behind: bool = False
    mismatch: str | None = None


@dataclass(frozen=True)
class PipelineStatus:
    version: int | None = None
    age: float = 0.0
    workers: int = 0
    training: bool = False
    refusal: str | None = None
    latency: float = 0.0
    drops: dict[str, int] = field(default_factory=dict)
    groups: dict[str, GroupProgress] = field(default_factory=dict)


def compose(
    site: Site,
    intake: IntakeStatus | None,
    pipeline: PipelineStatus | None,
    problems: Sequence[str] = (),
    open_incidents: int = 0,
    unsent_events: int = 0,
) -> Status:
    """The site is `starting` until both roles have reported, and `watching` once any group is."""
    state: SiteState = "learning" if intake and pipeline else "starting"
    intake, pipeline = intake or IntakeStatus(), pipeline or PipelineStatus()
    groups = {group.name: _group(group, intake, pipeline) for group in site.groups}
    if state == "learning" and any(group["state"] == "watching" for group in groups.values()):
        state = "watching"
    problems = list(problems)
    if behind := [name for name, group in pipeline.groups.items() if group.behind]:
        problems.append(f"diagnosis goes on without {', '.join(behind)}, which must catch up")
    if pipeline.refusal and pipeline.version is not None:
        problems.append(f"the old model stays in use: {pipeline.refusal}")
    return {
        "site": site.site,
        "state": state,
        "samples": intake.samples,
        "processed": intake.samples - sum(g["samples"] - g["processed"] for g in groups.values()),
        "rejected": intake.rejected,
        "open_incidents": open_incidents,
        "unsent_events": unsent_events,
        "latency": round(pipeline.latency, 3),
        "training": pipeline.training,
        "model": None
        if pipeline.version is None
        else {
            "version": pipeline.version,
            "age": round(pipeline.age, 1),
            "workers": pipeline.workers,
        },
        "drops": intake.drops | pipeline.drops,
        "problems": problems,
        "groups": groups,
    }


def _group(group: Group, intake: IntakeStatus, pipeline: PipelineStatus) -> GroupStatus:
    taken = intake.groups.get(group.name, GroupIntake())
    judged = pipeline.groups.get(group.name, GroupProgress())
    waiting = taken.waiting or judged.mismatch
    if not taken.samples:
        waiting = (
            f"No value has come on {', '.join(group.topics)}. Check the topics, and that the "
            "broker's access rules let the agent read them."
        )
    elif not judged.modelled and not waiting:
        waiting = "Its first model is being trained." if pipeline.training else pipeline.refusal
    return {
        "state": "watching" if judged.modelled else "learning",
        "progress": 1.0 if judged.modelled else round(judged.progress, 3),
        "waiting": waiting,
        "channels": taken.channels,
        "samples": taken.samples,
        "processed": min(judged.processed, taken.samples),
        "lag": round(judged.lag, 3),
        "drops": taken.drops,
    }
