"""The detectors of one group under one model, run side by side."""

from dataclasses import replace

import numpy as np

from agent.blocks import Flags, Floats, Ints, State
from agent.config.detection import Detection
from agent.detecting import echoes, opuad, opuad_published, seasons, vitals
from agent.detecting.evidence import Sign
from agent.detecting.forecast import Forecast
from agent.detecting.granger import MutualTests
from agent.detecting.limits import ticks_per_false_alarm, usual_errors
from agent.detecting.signals import GAP, Signals
from agent.graphs.streaming import GraphicalModel, StreamingGGM
from agent.models.site import GroupModel
from agent.records import Records, from_state, rearranged, to_state

# An input that is in doubt makes a residual weaker evidence, by this share of its slack.
_SLACK_AS_NOISE = 0.1


class Bank:
    """Its columns begin with the model's. What it learns as it goes outlives the model."""

    def __init__(self, settings: Detection) -> None:
        self._settings, self._wanted = settings, set(settings.detectors)
        self.model: GroupModel | None = None
        self.forecast: Forecast | None = None
        self._mutual: MutualTests | None = None
        self._ggm: StreamingGGM | None = None
        kinds = {
            "summaries": opuad.SUMMARY,
            "cycles": seasons.CYCLES,
            "habits": vitals.HABITS,
            "echoes": echoes.MEMORY,
        }
        if "opuad-published" in self._wanted:
            kinds["published"] = opuad_published.MEMORY
        self._learnt = {name: np.zeros(0, dtype) for name, dtype in kinds.items()}

    def rearrange(self, order: Ints) -> None:
        self._learnt = {name: rearranged(known, order) for name, known in self._learnt.items()}

    def adopt(self, model: GroupModel, recent: Signals, changed: Ints, standing: Flags) -> None:
        """Take up `model`, and catch up on `recent`. Columns that are `changed` start afresh.

        Those that are `standing` keep their habits, or being stuck would become one.
        """
        self.model, own = model, len(model.channels)
        for known in self._learnt.values():
            known[changed] = np.zeros((), known.dtype)
        summaries, cycles, habits = (
            self._learnt[n][:own] for n in ("summaries", "cycles", "habits")
        )
        wiser = model.summaries["seen"] > summaries["seen"]
        summaries[wiser] = model.summaries[wiser]
        other = model.cycles["period"] != cycles["period"]
        cycles[other] = model.cycles[other]
        silence = np.maximum(habits["silence"], model.habits["silence"])
        heard = habits["heard"].copy()
        habits[~standing[:own]] = model.habits[~standing[:own]]
        habits["silence"], habits["heard"] = silence, heard

        self.forecast = Forecast(model.equations, model.limits)
        self._mutual = MutualTests(model.pairs, own)
        self._ggm = None
        if model.ggm:
            self._ggm = StreamingGGM(GraphicalModel.from_state(model.ggm))
        if len(recent):
            self.forecast.judge(recent)
            self._mutual.score(recent)

    def signs(self, signals: Signals, own: Ints, step: int, findings: Records) -> Floats:
        """Scores (signs, ticks, own columns), NaN without one. Fills in what was forecast."""
        signs = np.full((len(Sign), len(signals), len(own)), np.nan)
        learnt, model, wanted = self._learnt, self.model, self._wanted
        rarity = ticks_per_false_alarm(self._settings.sensitivity, step, len(own))
        rarity = max(rarity, model.rarity) if model else rarity
        stuck, signs[Sign.SILENT] = vitals.watch(learnt["habits"], signals, own)
        if "opuad" in wanted:
            signs[Sign.RANGE] = opuad.watch(learnt["summaries"], signals, own, rarity)
        if "opuad-published" in wanted:
            published = opuad_published.watch(learnt["published"], signals, own)
            signs[Sign.RANGE] = np.fmax(signs[Sign.RANGE], published)
        if not (model and self.forecast and self._mutual):
            return signs

        known = slice(len(model.channels))
        scores, residuals = self.forecast.judge(signals)
        errors = residuals["error"].reshape(len(signals), -1, 2)
        # The diagnosis reasons with linear equations, in which nothing saturates.
        noise = np.hypot(usual_errors(self.forecast.limits), _SLACK_AS_NOISE * residuals["slack"])
        linear = (residuals["error"] - residuals["saturation"]) / noise
        findings["residuals"][:, known] = linear.reshape(errors.shape)
        scales = model.equations.scales[known]
        # The same-tick equation is the more exact, but reads channels that may follow a fault.
        lagged = scores[..., 0::2].max(axis=0) > np.maximum(scores[..., 1::2].max(axis=0), 0.8)
        error = np.where(lagged, errors[..., 0], errors[..., 1])
        forecast = findings["value"][:, known] - error * scales["spread"]
        findings["expected"][:, known] = np.where(scales["spread"] > 0, forecast, scales["centre"])
        if "forecast" in wanted:
            signs[: Sign.RESIDUAL + 1, :, known] = np.maximum(scores[..., 0::2], scores[..., 1::2])
            signs[Sign.SEASON, :, known] = seasons.watch(
                learnt["cycles"], signals, own[known], rarity
            )
            signs[Sign.STUCK] = stuck
            signs[Sign.LOOP] = echoes.watch(learnt["echoes"], learnt["habits"], signals, own)
        if "granger" in wanted:
            signs[Sign.GRANGER, :, known] = self._mutual.score(signals)
        if self._ggm and model.ggm:
            values = replace(signals, samples=signals.samples[:, known]).fresh()
            divergences = self._ggm.update(values, signals.skipped == GAP)
            signs[Sign.GGM, :, known] = np.nan_to_num(divergences / model.ggm["thresholds"])
        return signs

    def state(self) -> State:
        parts = {"forecast": self.forecast, "mutual": self._mutual, "ggm": self._ggm}
        learnt = {name: to_state(known) for name, known in self._learnt.items()}
        return {"learnt": learnt, **{name: part.state() for name, part in parts.items() if part}}

    def restore(self, state: State, columns: int, same_model: bool) -> None:
        for name, known in self._learnt.items():
            saved = state["learnt"].get(name)
            self._learnt[name] = (
                from_state(known.dtype, saved) if saved else np.zeros(columns, known.dtype)
            )
        if same_model and self._mutual:
            self.forecast = Forecast.from_state(state["forecast"])
            self._mutual.restore(state["mutual"])
            if self._ggm:
                self._ggm.restore(state["ggm"])
