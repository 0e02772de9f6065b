"""The evidence of all groups to incidents: one for each fault, however many its symptoms."""

from collections import Counter
from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, field, replace
from typing import NamedTuple

import numpy as np

from agent.blocks import Channel, State
from agent.config.detection import Detection
from agent.config.groups import Maintenance
from agent.detecting.evidence import Evidence
from agent.diagnosing.buffer import EvidenceBuffer
from agent.diagnosing.case import Case
from agent.diagnosing.consequences import consequences, screened
from agent.diagnosing.context import Context
from agent.diagnosing.graph import SiteGraph
from agent.diagnosing.grouping import owner_of
from agent.diagnosing.onset import has_stepped, onset
from agent.diagnosing.ranking import Tally
from agent.diagnosing.spans import spans_of
from agent.diagnosing.timeline import Tick, Timeline
from agent.errors import InputError
from agent.incidents.events import Action, Event, Exhibit, Happening, iso
from agent.incidents.incident import Incident
from agent.incidents.policy import (
    CHATTER_TICKS,
    TRANSITIONS,
    AlarmPolicy,
    Exclusions,
    Span,
    Trigger,
)
from agent.incidents.summary import closing_summary, named
from agent.models.roles import Role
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
    novel: list[Channel] = field(default_factory=list)  # their alarms were on ticks to be learnt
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
        self._context = Context(SiteGraph(), EvidenceBuffer(), settings)
        self._policy = AlarmPolicy(maintenance or {})
        self._cases: dict[str, Case] = {}
        self._ticks: Counter[str] = Counter()
        self._pardoned: dict[Channel, int] = {}
        self._cleared: dict[Channel, int] = {}  # the last alarm of each closed incident's origin
        self._spans: list[Span] = []
        self._opened = 0

    def adopt(self, model: SiteModel) -> None:
        self._context = replace(self._context, graph=SiteGraph(model))

    def take(self, evidence: Sequence[Evidence]) -> Outcome:
        """Each group's evidence must come in its own order of time."""
        outcome, timeline = Outcome(), Timeline(evidence, self._context.buffer)
        unheard = self._incident_groups  # since all incidents came to rest
        while timeline.passed < len(timeline.scores):
            time, ticks = timeline.advance()
            groups = {evidence[tick.part].group: tick for tick in ticks}
            self._ticks.update(groups.keys())
            verdict = Verdict(timeline.scores[timeline.passed - 1])
            if self._cases or verdict.score >= 1:
                verdict = self._step(time, groups, verdict.score, timeline, outcome)
            outcome.verdicts.append(verdict)
            if not all(incident.resting(self._ticks) for incident in self._incidents):
                unheard = self._incident_groups
            elif not (unheard := unheard - groups.keys()):
                outcome.verdicts.extend(self._skip(timeline, verdict))
        timeline.recall()
        return outcome

    def act(self, action: Action, now: int) -> Outcome:
        case = self._cases.get(action.incident)
        if case is None or (incident := case.incident).consequence_of:
            raise InputError(f"no open incident has the id {action.incident!r}")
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
        moved = self._context.graph.downstream(incident.alarms)
        for consequence in consequences(incident, self._incidents):
            moved |= self._context.graph.downstream(consequence.alarms)
            self._move(consequence, "accepted")
        self._pardoned |= {c: self._ticks[c.group] + _PARDON_TICKS for c in moved}
        assert incident.said
        happening, first = self._move(incident, "accepted"), incident.said.suspects[0]
        name = named(first, self._context.buffer.grouped)
        summary = f"The change in {name} was accepted as the new normal."
        event = incident.tell(happening, now, summary=summary, shelved_until=None)
        return Outcome([event], accepted=sorted(moved))

    def keep(self, groups: Collection[str], now: int) -> Outcome:
        """Forget all other groups, and close the incidents that lay wholly in those."""
        self._context.buffer.keep(groups)
        outcome = Outcome()
        for incident in self._incidents:
            incident.confine(groups)
            if not incident.alarms:
                happening = self._move(incident, "unwatched")
                summary = "Its channels are no longer watched."
                if not incident.consequence_of:
                    outcome.events.append(incident.tell(happening, now, summary=summary))
        return outcome

    def wake(self, now: int) -> Outcome:
        """Take off the shelf what has been there long enough."""
        due = (i for i in self._incidents if i.said and (i.said.shelved_until or _UNENDING) <= now)
        return Outcome([incident.tell("unshelved", now, shelved_until=None) for incident in due])

    def exclusions(self) -> Exclusions:
        """An incident is left out up to its latest alarm, or to where it became standing."""
        active = [incident for incident in self._incidents if incident.stage == "active"]
        return Exclusions(self._policy, (*self._spans, *spans_of(active, self._context)))

    def state(self) -> State:
        return {
            "recollection": self._context.buffer.state(),
            "cases": [case.state() for case in self._cases.values()],
            "ticks": dict(self._ticks),
            "pardoned": [[*channel, tick] for channel, tick in self._pardoned.items()],
            "cleared": [[*channel, tick] for channel, tick in self._cleared.items()],
            "spans": [list(span) for span in self._spans],
            "opened": self._opened,
        }

    def restore(self, state: State) -> None:
        self._context.buffer.restore(state["recollection"])
        self._cases = {case.incident.id: case for case in map(Case.from_state, state["cases"])}
        self._ticks, self._opened = Counter(state["ticks"]), state["opened"]
        self._pardoned = {Channel(group, name): tick for group, name, tick in state["pardoned"]}
        self._cleared = {Channel(g, name): tick for g, name, tick in state.get("cleared", ())}
        self._spans = [
            Span(first, last, tuple(rest[0]) if rest else (), *rest[1:])
            for first, last, *rest in state["spans"]
        ]

    def _skip(self, timeline: Timeline, last: Verdict) -> list[Verdict]:
        """Until the next news, incidents that are at rest only grow older."""
        first, skipped = timeline.passed, timeline.skip()
        self._ticks.update({group: len(times) for group, times in skipped.items()})
        for incident in self._incidents:
            if own := [skipped[group] for group in incident.latest if group in skipped]:
                incident.age += len(np.unique(np.concatenate(own)))
        shown = 0.0, False, last.incident, last.suspects
        return [Verdict(score, *shown) for score in timeline.scores[first : timeline.passed]]

    def _step(
        self, time: int, groups: dict[str, Tick], score: float, timeline: Timeline, outcome: Outcome
    ) -> Verdict:
        for case in self._cases.values():
            case.incident.age += not groups.keys().isdisjoint(case.incident.latest)
        alarms = [alarm for tick in groups.values() for alarm in timeline.alarms(tick)]
        alarms.sort(key=lambda alarm: -alarm[1])
        scores: dict[str, float] = {}
        for channel, size in self._unexcused(alarms):
            case = self._case_for(channel, size, time, timeline)
            scores.setdefault(case.incident.id, size)
            case.incident.note(channel, self._ticks[channel.group], time)

        novelty = 0.0
        for case in list(self._cases.values()):
            incident, size = case.incident, scores.get(case.incident.id, 0.0)
            if size:
                incident.scored(size, time)
            if shared := groups.keys() & incident.latest.keys():
                active = incident.stage == "active"
                event = self._follow(case, {g: groups[g] for g in shared}, time, timeline)
                if active and incident.stage != "active":
                    outcome.novel.extend(self._ended(incident))
                others = (other.incident for other in self._cases.values() if other is not case)
                if event := screened(incident, event, others, time):
                    outcome.events.append(event)
                    if event.event == "opened":
                        novelty = max(novelty, incident.score / (1 + incident.score))
                if (event or case.window == incident.age) and not incident.consequence_of:
                    outcome.exhibits[incident.id] = incident.exhibit
        if not self._cases:
            return Verdict(score)
        shown = max(self._cases.values(), key=lambda case: self._prominence(case.incident, scores))
        name = shown.incident.consequence_of or shown.incident.id
        return Verdict(score, novelty, bool(scores), name, shown.suspects)

    @property
    def _incidents(self) -> list[Incident]:
        """The open ones, oldest first."""
        return [case.incident for case in self._cases.values()]

    @property
    def _incident_groups(self) -> set[str]:
        return {group for incident in self._incidents for group in incident.latest}

    def _prominence(self, incident: Incident, scores: dict[str, float]) -> tuple[float, int]:
        return scores.get(incident.id, 0.0), incident.disturbed_until

    def _unexcused(self, alarms: list[tuple[Channel, float]]) -> list[tuple[Channel, float]]:
        if self._pardoned:
            self._pardoned = {
                c: end for c, end in self._pardoned.items() if self._ticks[c.group] < end
            }
        return [(c, size) for c, size in alarms if c not in self._pardoned]

    def _case_for(self, channel: Channel, size: float, time: int, timeline: Timeline) -> Case:
        """The incident that an alarm belongs to, which may be a new one."""
        owner = owner_of(channel, size, time, self._incidents, self._ticks, self._context)
        case = self._cases[owner.id] if owner else None
        if case is None:
            timeline.recall()
            self._opened += 1
            name = f"{iso(time)[:19].replace('-', '').replace(':', '')}-{self._opened}"
            name += self._suffix
            began, buffer = onset(channel, self._context), self._context.buffer
            first = buffer.findings([channel], np.array([began, time]))[0]
            incident = Incident(name, began, time, unfamiliar=not first["familiar"][-1])
            incident.unsteady = not first["steady"].all()
            incident.commanded, incident.switched = (
                has_stepped(role, channel.group, began, self._context)
                for role in (Role.SET, Role.STATE)
            )
            away = self._ticks[channel.group] - self._cleared.get(channel, -_UNENDING)
            incident.recurrence = away if away <= CHATTER_TICKS else 0
            case = self._cases[name] = Case(incident, Tally(began, began))
        elif case.incident.stage == "active" and (calm := case.incident.calm(self._ticks)) > 1:
            timeline.recall()
            case.relapse(calm, channel, self._context)
            case.incident.recurrence = max(case.incident.recurrence, min(calm, CHATTER_TICKS))
        return case

    def _follow(
        self, case: Case, groups: dict[str, Tick], time: int, timeline: Timeline
    ) -> Event | None:
        """Move an incident on by one tick of these of its `groups`."""
        incident, context, event = case.incident, self._context, None
        calm, held = incident.calm(self._ticks), incident.alarms.keys()
        if calm:
            for flags, name in ((incident.rebased, "standing"), (case.unproven, "unproven")):
                flags -= {channel for channel in flags if channel.group in groups}
                flags.update(*(timeline.flagged(tick, name) & held for tick in groups.values()))
        origin = next((channel for channel in case.suspects if channel in held), next(iter(held)))
        trigger = self._policy.trigger(
            incident.stage,
            calm=calm,
            step=min(timeline.evidence[tick.part].step for tick in groups.values()),
            lasted=incident.disturbed_until - incident.onset,
            recurrence=incident.recurrence,
            rebased=bool(incident.rebased),
            proven=origin not in case.unproven and not incident.shelved,
        )
        if trigger == "cleared" and consequences(incident, self._incidents):
            trigger = None
        if trigger == "lasted":
            happening = self._move(incident, trigger)
            timeline.recall()
            event = case.review(happening, time, context)
        elif trigger and incident.said:
            lasted, grouped = incident.disturbed_until - incident.onset, context.buffer.grouped
            summary = closing_summary(incident.said.suspects[0], lasted, grouped=grouped)
            event = incident.tell(self._move(incident, trigger), time, summary=summary)
        elif case.due if incident.stage == "active" else incident.spread == incident.age:
            timeline.recall()
            event = case.review("updated", time, context)
        return event

    def _ended(self, incident: Incident) -> Collection[Channel]:
        """Keep its ticks from training. Returns its channels if some are to be learnt after all."""
        spans = list(spans_of([incident], self._context, ended=True))
        self._spans = [*self._spans, *spans][-_MOST_SPANS:]
        return () if any(span.first == incident.onset for span in spans) else incident.alarms

    def _move(self, incident: Incident, trigger: Trigger) -> Happening:
        if trigger == "cleared":
            telling = {next(iter(incident.alarms)), *incident.origins}
            self._cleared |= {c: incident.alarms[c] for c in telling & incident.alarms.keys()}
        incident.stage, happening = TRANSITIONS[incident.stage, trigger]
        if incident.stage == "closed":
            del self._cases[incident.id]
        return happening
