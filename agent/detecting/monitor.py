"""One group's ticks to evidence, the same however they are cut into blocks."""

from collections.abc import Iterable, Iterator, Mapping, Sequence
from itertools import compress, pairwise, starmap

import numpy as np

from agent.blocks import Block, Channel, Flags, Floats, Ints, State, places
from agent.config.detection import Detection
from agent.config.groups import Maintenance
from agent.config.knowledge import facts_of_each
from agent.detecting.alarms import Alarms
from agent.detecting.baseline import Baselines
from agent.detecting.calibration import ticks_per_false_alarm
from agent.detecting.charts import ControlCharts
from agent.detecting.detector import Frame
from agent.detecting.evidence import NOTHING, Evidence
from agent.detecting.expectation import Expectation
from agent.detecting.registry import chosen
from agent.incidents.events import iso
from agent.incidents.policy import CLEARING, LULL, NEARLY, RELEARNING, AlarmPolicy, on_delay
from agent.models.mechanisms import NEW_MODE
from agent.models.migration import migrated_checkpoint
from agent.models.predictor import Prediction, Predictor
from agent.models.roles import Role
from agent.models.signals import (
    UNSEEN,
    Conditioner,
    Signals,
    blank_declared,
    marker_notice,
    skipped_steps,
)
from agent.models.site import GroupModel
from agent.records import Recent, Records, filled
from agent.spelling import moment
from agent.threads import threaded

_RECENT_TICKS = 300
_THREADED_VALUES = 15_000  # fewer are scored sooner than a thread starts


class Monitor:
    """It takes no orders from the diagnosis but `accept`, so it can run ahead of it."""

    def __init__(
        self, group: str, settings: Detection, maintenance: Sequence[Maintenance] = ()
    ) -> None:
        self._group, self._settings = group, settings
        self._policy = AlarmPolicy({group: maintenance})
        self._columns: tuple[Channel, ...] = ()  # the model's, then own channels that it lacks
        self._channels: tuple[Channel, ...] = ()  # the group's own among those
        self._conditioner, self._recent = Conditioner(), Recent(_RECENT_TICKS, UNSEEN)
        self._detectors = chosen(settings)
        self._alarms = Alarms(self._detectors)
        # Without that detector its charts stay empty, and there is nothing to rebase.
        charts = (d for d in self._detectors if isinstance(d, ControlCharts))
        self._charts = next(charts, None) or ControlCharts(settings)
        self._model: GroupModel | None = None
        self._predictor: Predictor | None = None
        self._expectation: Expectation | None = None
        self._baselines = Baselines()
        self._ticks = 0
        self._noticed: set[str] = set()
        self._arrange(())

    def adopt(self, model: GroupModel) -> None:
        """Judge by `model` from the next tick on."""
        earlier, self._model, mechanisms = self._predictor, model, model.mechanisms
        self._arrange((*mechanisms.columns, *self._channels))
        linear = np.zeros(len(self._columns), np.bool_)
        linear[: len(mechanisms.scales)] = mechanisms.scales["linear"]
        changed = self._conditioner.read_as(self._roles, linear)
        self._recent.rows[:, changed] = UNSEEN
        afresh = np.where(changed[self._own], -1, np.arange(len(self._own)))

        self._predictor, self._expectation = Predictor(mechanisms), Expectation(mechanisms)
        signals, states = self._recent_signals(_RECENT_TICKS), self._alarms.channels
        prediction = self._predictor.predict(signals)
        if earlier:
            self._predictor.inherit(earlier)
        recent = self._frame(signals, signals.fresh(), model.step, prediction)
        for detector in self._detectors:
            stored = model.calibrations.get(detector.name, {})
            calibration = stored["records"] if stored.get("version") == detector.version else None
            detector.rearrange(afresh)
            detector.adopt(calibration, recent, states["standing"])
        states["relearning"] *= states["relearning"] > signals.times[-1:].sum()
        self._rebase(states["standing"] | (states["relearning"] > 0), _RECENT_TICKS)
        self._noticed.discard("mode")

    def observe(self, block: Block, foreign: Mapping[Channel, Floats] | None = None) -> Evidence:
        """`foreign` holds the values of other groups' channels at this block's ticks."""
        if not self._named.issuperset(block.channels):
            self._arrange((*self._columns, *(Channel(self._group, n) for n in block.channels)))
            self._conditioner.read_as(self._roles)
        values = np.full((len(block), len(self._columns)), np.nan)
        values[:, self._own] = block.columns(self._names)
        for channel, series in (foreign or {}).items():
            if channel in self._place:
                values[:, self._place[channel]] = series
        blank_declared(values, self._missing)
        findings = filled((len(block), len(self._own)), NOTHING)
        suppressed, start = self._policy.suppressed(self._group, block.times), 0
        while start < len(block):
            alike = suppressed[start : start + self._ticks_until_standing(block.step)]
            ticks = slice(start, start + (int((alike != alike[0]).argmax()) or len(alike)))
            self._judge(block[ticks], values[ticks], findings[ticks], suppressed=alike[0])
            start = ticks.stop
        notices = tuple(self._notices(block.times, findings))
        return Evidence(self._group, self._names, block.step, block.times, findings, notices)

    def accept(self, names: Iterable[str]) -> None:
        """What these channels do now is normal."""
        accepted, states = np.isin(self._names, list(names)), self._alarms.channels
        ticks = np.clip(states["age"][accepted].max(initial=0), LULL // 2, _RECENT_TICKS)
        self._rebase(accepted, int(ticks))
        self._alarms.settle(accepted)
        self._release(accepted)

    def revoke(self, names: Iterable[str]) -> None:
        """These channels were accepted by mistake, and are judged as they were trained."""
        states = self._alarms.channels
        revoked = np.isin(self._names, list(names)) & ~states["standing"]
        self._charts.rebase(revoked, None, 0)
        states["relearning"][revoked] = 0

    def state(self) -> State:
        modelled = {}
        if self._predictor and self._expectation:
            modelled = {
                "model": self._predictor.weights.copy(),
                "predictor": self._predictor.state(),
                "departures": self._expectation.departures.copy(),
            }
        return {
            "columns": [list(column) for column in self._columns],
            "ticks": self._ticks,
            "conditioner": self._conditioner.state(),
            "recent": self._recent.state(),
            "detectors": {d.name: {"version": d.version, **d.state()} for d in self._detectors},
            "alarms": self._alarms.state(),
            "baselines": self._baselines.state(),
            "noticed": sorted(self._noticed),
            **modelled,
        }

    def restore(self, state: State) -> None:
        """Carry on from `state`, under the model that has been adopted, even if that is another.

        A detector of which it holds nothing, or another version, starts from its calibration.
        """
        state, model = migrated_checkpoint(state, self._group), self._model
        columns = tuple(Channel(*column) for column in state["columns"])
        same = (
            self._predictor is not None
            and columns[: len(self._columns)] == self._columns
            and "model" in state
            and np.array_equal(state["model"], self._predictor.weights)
        )
        self._arrange(columns)
        self._ticks, self._noticed = state["ticks"], set(state.get("noticed", ()))
        self._conditioner.restore(state["conditioner"])
        self._recent.restore(state["recent"])
        self._alarms.restore(state["alarms"])
        self._baselines.restore(state["baselines"])
        for detector in self._detectors:
            stored = state["detectors"].get(detector.name, {})
            if stored.get("version") == detector.version:
                detector.restore(stored, same)
        if same and self._predictor and self._expectation:
            self._predictor.restore(state["predictor"])
            self._expectation.departures[...] = state["departures"]
        elif model:
            self._predictor = None
            self.adopt(model)

    def _arrange(self, columns: Iterable[Channel]) -> None:
        columns = tuple(dict.fromkeys(columns))
        channels = tuple(channel for channel in columns if channel.group == self._group)
        for of_columns in (self._conditioner, self._recent):
            of_columns.rearrange(places(columns, self._columns))
        order = places(channels, self._channels)
        self._alarms.rearrange(order)
        for detector in self._detectors:
            detector.rearrange(order)
        self._columns, self._channels, self._own = columns, channels, places(channels, columns)
        self._place = {channel: c for c, channel in enumerate(columns)}
        self._names = tuple(channel.name for channel in channels)
        self._named = frozenset(self._names)

        facts = facts_of_each(columns, self._settings.channels)
        self._missing = {c: known.missing for c, known in enumerate(facts) if known.missing}
        self._roles = np.array([Role[(f.role or "measurement").upper()] for f in facts], np.int64)
        if self._model:
            learnt = places(columns, self._model.mechanisms.columns)
            self._roles[learnt >= 0] = self._model.mechanisms.scales["role"][learnt[learnt >= 0]]
        self._set = np.flatnonzero(self._roles[self._own] == Role.SET)
        self._ignored = [~np.isin(self._roles[self._own], d.roles) for d in self._detectors]

    def _frame(
        self, signals: Signals, raw: Floats, step: int, prediction: Prediction | None
    ) -> Frame:
        rarity = ticks_per_false_alarm(self._settings.sensitivity, step, len(self._own))
        rarity = max(rarity, self._model.rarity if self._model else 0)
        mechanisms = self._model.mechanisms if self._model else None
        own = signals.columns(self._own)
        return Frame(self._channels, step, rarity, own, raw[:, self._own], mechanisms, prediction)

    def _judge(self, block: Block, values: Floats, findings: Records, *, suppressed: bool) -> None:
        before = int(self._recent.times[-1]) if len(self._recent.times) else None
        gap = self._settings.gap.ticks(block.step)
        skipped = skipped_steps(block.times, before, block.step, gap)
        signals = self._conditioner.condition(block.times, skipped, values)
        former = self._baselines.score(signals, self._columns, self._channels)
        for ticks in starmap(slice, pairwise([0, *self._reviews(former, suppressed=suppressed)])):
            self._recent.extend(block.times[ticks], signals.samples[ticks])
            self._ticks += len(signals[ticks])
            prediction = self._predictor.predict(signals[ticks]) if self._predictor else None
            frame = self._frame(signals[ticks], values[ticks], block.step, prediction)
            self._find(frame, None if suppressed else former[ticks], findings[ticks])
            self._review(block.step)

    def _find(self, frame: Frame, former: Floats | None, findings: Records) -> None:
        """Without the baselines' `former` scores, nothing is judged."""
        prediction = frame.prediction
        findings["value"] = frame.signals.fresh()
        if prediction and self._model:
            modelled, situations = slice(self._model.own), prediction.situations
            self._alarms.distrust_transients(situations[:, modelled])
            for name in ("mode", "familiar", "steady"):
                findings[name][:, modelled] = situations[name][:, modelled]
            new = slice(self._model.own, None)
            # A rebased channel's model would be rebased again, until its relearning time is over.
            until, times = self._alarms.channels["relearning"], frame.signals.times[:, None]
            findings["unlearnt"] = np.where(until, until <= times, ~findings["familiar"])
            findings["unlearnt"][:, new] = ~np.isnan(findings["value"][:, new])
        if former is None:
            states = self._alarms.channels
            findings["standing"], findings["unproven"] = states["standing"], states["owed"] > 0
        else:
            scores = self._scores(frame, findings["familiar"])
            runs, ages = (frame.signals.samples[name][:, self._set] for name in ("run", "age"))
            commanded = (runs + ages <= self._settings.lags).any(axis=1)
            self._alarms.update(scores, former, commanded, on_delay(frame.step), findings)
        if prediction and self._expectation:
            self._expectation.fill(prediction, findings)

    def _scores(self, frame: Frame, familiar: Flags) -> Floats:
        scores, strange = np.empty((len(self._detectors), *familiar.shape)), ~familiar

        def score(modelless: bool) -> None:
            for found, detector, ignored in zip(
                scores, self._detectors, self._ignored, strict=True
            ):
                if detector.modelless == modelless:
                    found[:] = detector.score(frame)
                    found[:, ignored] = np.nan
                    if not detector.anywhere:
                        np.copyto(found, np.nan, where=strange)

        list((threaded if familiar.size >= _THREADED_VALUES else map)(score, (True, False)))
        return scores

    def _notices(self, times: Ints, findings: Records) -> Iterator[str]:
        for c, marker in self._conditioner.markers().items():
            channel = self._columns[c]
            if channel.group == self._group and f"marker {channel.name}" not in self._noticed:
                self._noticed.add(f"marker {channel.name}")
                yield marker_notice(channel, marker)
        new = (findings["mode"] == NEW_MODE).any(axis=1)
        if "mode" not in self._noticed and new.any():
            self._noticed.add("mode")
            yield (
                f"from {moment(iso(times[new.argmax()]))} it is in a mode never seen before, and "
                "its limits are wider until the next training has learnt that"
            )

    def _ticks_until_standing(self, step: int) -> int:
        """Blocks are cut wherever `_review` might act, so that it acts at the same tick."""
        age = int(self._alarms.channels["age"].max(initial=0))
        return max(self._settings.standing_after.ticks(step) - age, 1)

    def _reviews(self, former: Floats, *, suppressed: bool) -> Iterator[int]:
        """Where else to cut: after each lull in which a standing channel may have returned."""
        if (standing := self._alarms.channels["standing"]).any():
            stops = np.arange(LULL - self._ticks % LULL, len(former), LULL)
            missed = np.logical_or.reduceat(former[:, standing] >= CLEARING, np.append(0, stops))
            yield from stops[~missed[:-1].all(axis=1) | suppressed].tolist()
        yield len(former)

    def _review(self, step: int) -> None:
        states, patience = self._alarms.channels, self._settings.standing_after.ticks(step)
        if states["age"].max(initial=0) >= patience:
            lasting = self._with_symptoms(states["age"] >= NEARLY * patience)
            self._freeze(lasting & ~states["standing"])
            self._rebase(lasting, min(_RECENT_TICKS, int(NEARLY * patience)))
            self._alarms.settle(lasting)
            states["standing"] |= lasting
        returned = states["standing"] & (states["restored"] >= LULL)
        if self._ticks % LULL == 0 and returned.any():
            self._rebase(returned, LULL)
            # If they were frozen under this very model, it has not learnt their fault.
            if self._predictor and (baseline := self._baselines.of(self._predictor)):
                trusted = returned & np.isin(self._names, [c.name for c in baseline.channels])
                self._charts.rebase(trusted, None, 0)
                states["relearning"][trusted] = 0
            self._release(returned)

    def _with_symptoms(self, channels: Flags) -> Flags:
        """These channels, and the disturbed ones that read them."""
        reached, columns = channels.copy(), np.zeros(len(self._columns) + 1, np.bool_)
        columns[self._own] = channels
        if self._model:
            mechanisms = self._model.mechanisms
            reading = mechanisms.owners()[columns[mechanisms.terms["source"]]]
            reached[mechanisms.equations["target"][reading]] = True
        return reached & (self._alarms.channels["age"] > 0)

    def _freeze(self, channels: Flags) -> None:
        if self._predictor and self._model and self._charts.equations is not None:
            modelled = compress(self._model.channels, channels)
            self._baselines.freeze(list(modelled), self._predictor, self._charts)

    def _release(self, channels: Flags) -> None:
        self._alarms.channels["standing"][channels] = False
        self._baselines.release(set(compress(self._channels, channels)))

    def _rebase(self, channels: Flags, ticks: int) -> None:
        """Take these channels' last `ticks` as normal."""
        if self._model and channels.any() and len(self._recent.times):
            recent = Predictor(self._model.mechanisms).predict(self._recent_signals(ticks))
            self._charts.rebase(channels, recent, self._model.rarity)
            relearning = self._alarms.channels["relearning"]
            relearning[channels & (relearning == 0)] = self._recent.times[-1] + RELEARNING

    def _recent_signals(self, ticks: int) -> Signals:
        times, step = self._recent.times[-ticks:], self._model.step if self._model else 1
        skipped = skipped_steps(times, None, step, self._settings.gap.ticks(step))
        return Signals(times, skipped, self._recent.rows[-ticks:])
