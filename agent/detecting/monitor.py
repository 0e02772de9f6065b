"""One group's ticks to evidence, the same however they are cut into blocks."""

from collections.abc import Iterable, Mapping, Sequence

import numpy as np

from agent.blocks import Block, Channel, Flags, Floats, Ints, State
from agent.config.detection import Detection
from agent.config.groups import Maintenance
from agent.detecting.bank import Bank
from agent.detecting.episodes import EPISODE, LULL, MOOD, NEARLY, weigh
from agent.detecting.evidence import FINDING, NOTHING, Evidence, Sign
from agent.detecting.signals import UNSEEN, Conditioner, Signals, skipped_steps
from agent.detecting.standing import Sentinel
from agent.incidents.policy import AlarmPolicy
from agent.models.site import GroupModel
from agent.records import Recent, Records, from_state, opaque, places, rearranged, to_state

_RECENT_TICKS = 300


class Monitor:
    """It takes no orders from the diagnosis but `accept`, so it can run ahead of it."""

    def __init__(
        self, group: str, settings: Detection, maintenance: Sequence[Maintenance] = ()
    ) -> None:
        self._policy = AlarmPolicy({group: maintenance})
        self._group, self._settings = group, settings
        self._columns: tuple[Channel, ...] = ()  # the model's, then own channels that it lacks
        self._conditioner, self._recent = Conditioner(), Recent(_RECENT_TICKS, UNSEEN)
        self._bank, self._sentinel = Bank(settings), Sentinel()
        self._episodes = np.zeros(0, EPISODE)
        self._ticks, self._mood = 0, np.zeros(1, MOOD)
        self._arrange(())

    def adopt(self, model: GroupModel) -> None:
        """Judge by `model` from the next tick on."""
        self._arrange((*model.equations.columns, *self._own_channels))
        counters = np.zeros(len(self._columns), np.bool_)
        counters[: len(model.counters)] = model.counters
        changed = np.flatnonzero(self._conditioner.count(counters))
        self._recent.rows[:, changed] = UNSEEN
        self._bank.adopt(
            model, self._recent_signals(_RECENT_TICKS), changed, self._episodes["standing"]
        )
        self._rebase(self._episodes["standing"], _RECENT_TICKS)

    def observe(self, block: Block, foreign: Mapping[Channel, Floats] | None = None) -> Evidence:
        """`foreign` holds the values of other groups' channels at this block's ticks."""
        if not self._named.issuperset(block.channels):
            self._arrange(
                (*self._columns, *(Channel(self._group, name) for name in block.channels))
            )
        values = np.full((len(block), len(self._columns)), np.nan)
        values[:, self._own] = block.columns(self._names)
        for channel, series in (foreign or {}).items():
            if channel in self._place:
                values[:, self._place[channel]] = series
        findings = np.full((len(block), len(self._own)), opaque(NOTHING)).view(FINDING)
        start, patience = 0, self._settings.standing_after.ticks(block.step)
        while start < len(block):
            ticks = slice(start, start + self._ticks_until_review(patience))
            self._judge(block.times[ticks], block.step, values[ticks], findings[ticks])
            self._review(patience)
            start = ticks.stop
        return Evidence(self._group, self._names, block.step, block.times, findings)

    def accept(self, names: Iterable[str]) -> None:
        """What these channels do now is normal."""
        accepted = np.zeros(len(self._columns), np.bool_)
        found = places([Channel(self._group, name) for name in names], self._columns)
        accepted[found[found >= 0]] = True
        for c in np.flatnonzero(accepted & (self._episodes["age"] > 0)):
            ticks = np.clip(self._episodes["age"][c], LULL // 2, _RECENT_TICKS)
            self._settle(np.arange(len(accepted)) == c, int(ticks))
        self._release(accepted)

    def state(self) -> State:
        model = self._bank.model
        return {
            "columns": [list(column) for column in self._columns],
            "model": model.equations.terms["weight"].copy() if model else None,
            "ticks": self._ticks,
            "conditioner": self._conditioner.state(),
            "recent": self._recent.state(),
            "bank": self._bank.state(),
            "sentinel": self._sentinel.state(),
            "episodes": to_state(self._episodes),
            "mood": to_state(self._mood),
        }

    def restore(self, state: State) -> None:
        """Carry on from `state`, under the model that has been adopted, even if that is another."""
        model, columns = self._bank.model, tuple(Channel(*column) for column in state["columns"])
        same = (
            model is not None
            and columns[: len(self._columns)] == self._columns
            and np.array_equal(state["model"], model.equations.terms["weight"])
        )
        self._ticks, self._episodes = state["ticks"], from_state(EPISODE, state["episodes"])
        self._mood = from_state(MOOD, state["mood"])
        self._conditioner.restore(state["conditioner"])
        self._recent.restore(state["recent"])
        self._bank.restore(state["bank"], len(columns), same)
        self._sentinel.restore(state["sentinel"])
        self._columns = columns
        self._arrange(columns)
        if model and not same:
            self.adopt(model)

    def _arrange(self, columns: Iterable[Channel]) -> None:
        columns = tuple(dict.fromkeys(columns))
        order, self._columns = places(columns, self._columns), columns
        for part in (self._conditioner, self._recent, self._bank):
            part.rearrange(order)
        self._episodes = rearranged(self._episodes, order)
        self._place = {channel: c for c, channel in enumerate(columns)}
        self._own_channels = [channel for channel in columns if channel.group == self._group]
        self._own = places(self._own_channels, columns)
        self._names = tuple(channel.name for channel in self._own_channels)
        self._named = frozenset(self._names)

    def _judge(self, times: Ints, step: int, values: Floats, findings: Records) -> None:
        before = int(self._recent.times[-1]) if len(self._recent.times) else None
        skipped = skipped_steps(times, before, step, self._settings.gap.ticks(step))
        signals = self._conditioner.condition(times, skipped, values)
        self._recent.extend(times, signals.samples)
        self._ticks += len(times)
        findings["value"] = signals.fresh()[:, self._own]
        signs = self._bank.signs(signals, self._own, step, findings)
        former = self._sentinel.score(signals, self._columns, self._own_channels)
        weigh(self._episodes, self._mood, self._own, signs, former, findings)

    def _ticks_until_review(self, patience: int) -> int:
        """Blocks are cut wherever `_review` might act, so that it acts at the same tick."""
        ticks = patience - int(self._episodes["age"].max(initial=0))
        if self._episodes["standing"].any():
            ticks = min(ticks, LULL - self._ticks % LULL)
        return max(ticks, 1)

    def _review(self, patience: int) -> None:
        episodes = self._episodes
        if episodes["age"].max(initial=0) >= patience:
            lasting = self._with_symptoms(episodes["age"] >= NEARLY * patience)
            if self._bank.forecast and len(rows := self._rows(lasting & ~episodes["standing"])):
                self._sentinel.keep(self._bank.forecast.frozen(rows))
            self._settle(lasting, min(_RECENT_TICKS, int(NEARLY * patience)))
            episodes["standing"] |= lasting
        returned = episodes["standing"] & (episodes["restored"] >= LULL)
        if self._ticks % LULL == 0 and returned.any():
            self._rebase(returned, LULL)
            self._release(returned)

    def _with_symptoms(self, columns: Flags) -> Flags:
        """These columns, and the disturbed ones that read them."""
        reached = columns.copy()
        if self._bank.model:
            equations = self._bank.model.equations
            reading = equations.owners()[columns[equations.terms["source"]]]
            reached[equations.rows["target"][reading]] = True
        return reached & (self._episodes["age"] > 0)

    def _settle(self, columns: Flags, ticks: int) -> None:
        """End these columns' disturbances by taking their last `ticks` as normal."""
        episodes = self._episodes
        self._rebase(columns, ticks)
        episodes["excused"][columns] |= episodes["quiet"][columns] < LULL
        episodes["excused"][:, : Sign.RESIDUAL + 1] = False
        for name in ("age", "hot", "streak", "peak", "relapses", "restored"):
            episodes[name][columns] = 0

    def _release(self, columns: Flags) -> None:
        self._episodes["standing"][columns] = False
        self._sentinel.release({self._columns[c] for c in np.flatnonzero(columns)})

    def _rebase(self, columns: Flags, ticks: int) -> None:
        model, forecast, rows = self._bank.model, self._bank.forecast, self._rows(columns)
        if model and forecast and len(rows):
            forecast.rebase(rows, self._recent_signals(ticks), model.limits, model.level)

    def _rows(self, columns: Flags) -> Ints:
        """The equations that forecast these columns."""
        model = self._bank.model
        return np.flatnonzero(columns[model.equations.rows["target"]] if model else [])

    def _recent_signals(self, ticks: int) -> Signals:
        times, model = self._recent.times[-ticks:], self._bank.model
        step = model.step if model else 1
        skipped = skipped_steps(times, None, step, self._settings.gap.ticks(step))
        return Signals(times, skipped, self._recent.rows[-ticks:])
