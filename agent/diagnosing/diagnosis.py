"""The evidence of all groups to incidents: one for each fault, however many its symptoms."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from agent.blocks import Channel, State
from agent.config.detection import Detection
from agent.config.groups import Maintenance
from agent.detecting.episodes import NEARLY
from agent.detecting.evidence import Evidence
from agent.diagnosing.case import Case, Scene
from agent.diagnosing.graph import SiteGraph
from agent.diagnosing.grouping import owner_of
from agent.diagnosing.ranking import Inquiry, onset
from agent.diagnosing.recollection import Recollection
from agent.diagnosing.timeline import Tick, Timeline
from agent.errors import InputError
from agent.incidents.events import Action, Event, Exhibit, iso
from agent.incidents.incident import CALM_TICKS, Incident
from agent.incidents.policy import AlarmPolicy, Exclusions, Span
from agent.incidents.summary import farewell, named
from agent.models.site import SiteModel

# Evidence that was scored before an operator accepted it may still be on its way.
_PARDON_TICKS = 100
_MOST_SPANS = 2000
_UNENDING = (1 << 63) - 1


class Verdict(NamedTuple):
    """What is known at one tick of one group."""

    score: float
    novelty: float = 0.0
    alarm: bool = False
    incident: str = ""
    suspects: tuple[Channel, ...] = ()


@dataclass(frozen=True)
class Outcome:
    events: list[Event] = field(default_factory=list)
    exhibits: dict[str, Exhibit] = field(default_factory=dict)  # by incident
    accepted: list[Channel] = field(default_factory=list)  # for their monitors to take as normal
    verdicts: list[Verdict] = field(default_factory=list)  # one for each time in the evidence


class Diagnosis:
    """`maintenance` holds each group's windows of planned work. An `asset` ends each id."""

    def __init__(
        self,
        settings: Detection,
        maintenance: Mapping[str, Sequence[Maintenance]] | None = None,
        asset: str = "",
    ) -> None:
        self._suffix = f"-{asset}" if asset else ""
        self._scene = Scene(SiteGraph(), Recollection(), settings)
        self._policy = AlarmPolicy(maintenance or {})
        self._cases: dict[str, Case] = {}
        self._ticks: dict[str, int] = Counter()
        self._pardoned: dict[Channel, int] = {}
        self._spans: list[Span] = []
        self._opened = 0

    def adopt(self, model: SiteModel) -> None:
        self._scene = replace(self._scene, graph=SiteGraph(model))

    def take(self, evidence: Sequence[Evidence]) -> Outcome:
        """Each group's evidence must come in its own order of time."""
        outcome, timeline = Outcome(), Timeline(evidence, self._scene.recollection)
        for time, ticks in timeline:
            score = ticks[0].score
            for tick in ticks:
                self._ticks[evidence[tick.part].group] += 1
                score = tick.score if tick.score > score or score != score else score
            quiet = not (self._cases or score >= 1)
            verdict = Verdict(score) if quiet else self._step(time, ticks, score, timeline, outcome)
            outcome.verdicts.append(verdict)
        return outcome

    def act(self, action: Action, now: int) -> Outcome:
        if action.incident not in self._cases:
            raise InputError(f"no open incident has the id {action.incident!r}")
        incident = self._cases[action.incident].incident
        if action.verb == "acknowledge":
            return Outcome([incident.tell("acknowledged", now, acknowledged=True)])
        if action.verb == "undo":
            seen, until = action.restored(now)
            return Outcome([incident.tell("undone", now, acknowledged=seen, shelved_until=until)])
        if action.verb == "shelve":
            if action.duration <= 0:
                raise InputError("say for how long the incident is to be shelved")
            return Outcome([incident.tell("shelved", now, shelved_until=now + action.duration)])
        # The change may not yet have reached all that it will.
        moved = self._scene.graph.downstream(incident.alarms)
        self._pardoned |= {c: self._ticks[c.group] + _PARDON_TICKS for c in moved}
        del self._cases[incident.id]
        assert incident.said
        incident.stage, first = "closed", incident.said.suspects[0]
        name = named(first, self._scene.recollection.grouped)
        summary = f"The change in {name} was accepted as the new normal."
        event = incident.tell("accepted", now, summary=summary, shelved_until=None)
        return Outcome([event], accepted=sorted(moved))

    def keep(self, groups: Collection[str], now: int) -> Outcome:
        """Forget all other groups, and close the incidents that lay wholly in those."""
        self._scene.recollection.keep(groups)
        outcome = Outcome()
        for incident in [case.incident for case in self._cases.values()]:
            incident.confine(groups)
            if not incident.alarms:
                del self._cases[incident.id]
                incident.stage, summary = "closed", "Its channels are no longer watched."
                outcome.events.append(incident.tell("closed", now, summary=summary))
        return outcome

    def wake(self, now: int) -> Outcome:
        """Take off the shelf what has been there long enough."""
        incidents = (case.incident for case in self._cases.values())
        due = (i for i in incidents if i.said and (i.said.shelved_until or _UNENDING) <= now)
        return Outcome([incident.tell("unshelved", now, shelved_until=None) for incident in due])

    def exclusions(self) -> Exclusions:
        """An incident is left out up to its latest alarm, or to where it became standing."""
        active = [case.incident for case in self._cases.values() if case.incident.stage == "active"]
        return Exclusions(self._policy, (*self._spans, *map(_span, active)))

    def state(self) -> State:
        return {
            "recollection": self._scene.recollection.state(),
            "cases": [case.state() for case in self._cases.values()],
            "ticks": dict(self._ticks),
            "pardoned": [[*channel, tick] for channel, tick in self._pardoned.items()],
            "spans": [list(span) for span in self._spans],
            "opened": self._opened,
        }

    def restore(self, state: State) -> None:
        self._scene.recollection.restore(state["recollection"])
        self._cases = {case.incident.id: case for case in map(Case.from_state, state["cases"])}
        self._ticks, self._opened = Counter(state["ticks"]), state["opened"]
        self._pardoned = {Channel(group, name): tick for group, name, tick in state["pardoned"]}
        self._spans = [
            Span(first, last, tuple(rest[0]) if rest else (), *rest[1:])
            for first, last, *rest in state["spans"]
        ]

    def _step(
        self, time: int, ticks: list[Tick], score: float, timeline: Timeline, outcome: Outcome
    ) -> Verdict:
        groups = {timeline.evidence[tick.part].group: tick for tick in ticks}
        for case in self._cases.values():
            case.incident.age += not groups.keys().isdisjoint(case.incident.latest)
        alarms = [alarm for tick in ticks for alarm in timeline.alarms(tick)]
        alarms.sort(key=lambda alarm: -alarm[1])
        scores: dict[str, float] = {}
        for channel, size in self._unexcused(alarms, time):
            case = self._case_for(channel, size, time, timeline)
            scores.setdefault(case.incident.id, size)
            case.incident.note(channel, self._ticks[channel.group])

        novelty = 0.0
        for case in list(self._cases.values()):
            incident, size = case.incident, scores.get(case.incident.id, 0.0)
            if incident.said is None:
                novelty = max(novelty, size / (1 + size))
            if size:
                incident.alarmed += 1
                incident.disturbed_until = time
            if shared := groups.keys() & incident.latest.keys():
                rebased = {c for c in incident.rebased if c.group not in shared}
                for group in shared:
                    rebased |= timeline.standing(groups[group]) & incident.alarms.keys()
                self._follow(case, rebased, time, timeline, outcome)
        if not self._cases:
            return Verdict(score)
        shown = max(self._cases.values(), key=lambda case: self._prominence(case.incident, scores))
        return Verdict(score, novelty, bool(scores), shown.incident.id, shown.suspects)

    def _prominence(self, incident: Incident, scores: dict[str, float]) -> tuple[float, int]:
        return scores.get(incident.id, 0.0), incident.disturbed_until

    def _unexcused(
        self, alarms: list[tuple[Channel, float]], time: int
    ) -> list[tuple[Channel, float]]:
        if self._pardoned:
            self._pardoned = {
                c: end for c, end in self._pardoned.items() if self._ticks[c.group] < end
            }
        muted = {c.group for c, _ in alarms}
        muted = {group for group in muted if self._policy.suppressed(group, np.array([time]))[0]}
        return [(c, size) for c, size in alarms if c.group not in muted and c not in self._pardoned]

    def _case_for(self, channel: Channel, size: float, time: int, timeline: Timeline) -> Case:
        """The incident that an alarm belongs to, which may be a new one."""
        incidents = [case.incident for case in self._cases.values()]
        owner = owner_of(channel, size, incidents, self._ticks, self._scene.graph)
        case = self._cases[owner.id] if owner else None
        if case is None:
            timeline.recall()
            self._opened += 1
            name = f"{iso(time)[:19].replace('-', '').replace(':', '')}-{self._opened}"
            name += self._suffix
            began = onset(channel, self._scene.recollection)
            case = self._cases[name] = Case(Incident(name, began, time), Inquiry(began))
        elif case.incident.stage == "active" and (calm := case.incident.calm(self._ticks)) > 1:
            timeline.recall()
            case.relapse(calm, channel, self._scene)
        return case

    def _follow(
        self, case: Case, rebased: set[Channel], time: int, timeline: Timeline, outcome: Outcome
    ) -> None:
        """Move an incident on by one tick. `rebased` are those of its channels that now are."""
        incident, calm, event = case.incident, case.incident.calm(self._ticks), None
        step = min(part.step for part in timeline.evidence if part.group in incident.latest)
        if incident.stage == "standing":
            incident.rebased = rebased
        elif (
            incident.alarmed
            and incident.age >= NEARLY * self._scene.settings.standing_after.ticks(step)
            and rebased
            and calm
        ):
            incident.stage, incident.rebased = "standing", rebased
            self._remember(incident)
            timeline.recall()
            event = case.review("standing", time, self._scene)
        elif case.due:
            timeline.recall()
            event = case.review("updated", time, self._scene)
        if event is None and calm >= CALM_TICKS and not incident.rebased and not incident.shelved:
            if incident.stage == "active":
                self._remember(incident)
            assert incident.said
            incident.stage = "closed"
            lasted = incident.disturbed_until - incident.onset
            grouped = self._scene.recollection.grouped
            summary = farewell(incident.said.suspects[0], lasted, grouped=grouped)
            event = incident.tell("closed", time, summary=summary)
            del self._cases[incident.id]
        if event:
            outcome.events.append(event)
        if event or case.window == incident.age:
            outcome.exhibits[incident.id] = incident.exhibit

    def _remember(self, incident: Incident) -> None:
        self._spans.append(_span(incident))
        del self._spans[:-_MOST_SPANS]


def _span(incident: Incident) -> Span:
    return Span(incident.onset, incident.disturbed_until, tuple(incident.latest), incident.id)
