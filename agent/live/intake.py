"""From messages to records of ticks. The same calls always give the same records."""

import logging
from collections import Counter
from collections.abc import Collection, Iterable, Mapping
from functools import lru_cache

from agent.blocks import SECOND, Block, State
from agent.config.groups import Group
from agent.config.section import format_duration
from agent.config.site import Site
from agent.errors import InputError
from agent.live.notices import Notices
from agent.live.status import GroupIntake, IntakeStatus
from agent.live.watermark import Watermark
from agent.reading.payloads import Allowance, Decoder, Reading
from agent.reading.ticks import Aligner
from agent.storage.ticks import TickRecord

log = logging.getLogger(__name__)

_MAINTAINED = "It is in a maintenance window, so it opens no incident and is not learnt."

Message = tuple[str, bytes, bool]
"""Topic, payload, and whether the broker had retained it."""


class _Feed:
    """One group's way in."""

    def __init__(self, site: Site, group: Group, allowance: Allowance, step: int | None) -> None:
        self.name, self.asset, self._group = group.name, group.asset, group
        self.decoder = Decoder(group, site.limits, allowance)
        self.aligner = Aligner(step, group.wait, site.storage.keep)
        self._learnt_step = None if group.step else step
        self.samples = 0
        self.released = 0
        self.channels = 0
        self._maintained = False

    def count(self) -> int:
        """Add the values that the aligner has accepted, and say how many."""
        accepted = self.aligner.accepted()
        self.samples += accepted
        return accepted

    def take(self, now: int, patient: bool) -> Block | None:
        if block := self.aligner.take(now, patient=patient):
            self.channels = len(block.channels)
            self._maintained = bool(self._group.in_maintenance(block.times[-1:])[0])
        return block

    def status(self) -> GroupIntake:
        waiting = _MAINTAINED if self._maintained else self.aligner.waiting_for() or self.other_step
        drops = dict(self.decoder.drops + self.aligner.drops)
        return GroupIntake(self.samples, self.channels, drops, waiting, sorted(self.decoder.words))

    @property
    def other_step(self) -> str | None:
        """A warning, if the samples do not come at the step that was learnt."""
        seen, learnt = self.aligner.seen_step, self._learnt_step
        if not (seen and learnt) or 0.9 < seen / learnt < 1.1 or self._group.hold:
            return None
        return (
            f"Its samples are {format_duration(seen)} apart and the reference's "
            f"{format_duration(learnt)}; it is judged at the reference's step."
        )

    @property
    def done(self) -> int:
        """How many of its samples have left the aligner."""
        return self.samples - self.aligner.pending


class Intake:
    """Decodes and aligns every group. A bad message is counted and logged, and nothing more."""

    def __init__(self, site: Site, steps: Mapping[str, int] | None = None) -> None:
        """`steps` are those of the references, for the groups that are given none."""
        allowance = Allowance(site.limits.site_channels)
        self._feeds = [
            _Feed(site, group, allowance, group.step or (steps or {}).get(group.name))
            for group in site.groups
        ]
        self._feeds_of = lru_cache(1 << 17)(self._match)
        # A group may spend its own wait on a tick before the others can wait for that tick.
        self.wait = 2 * max(group.wait for group in site.groups)
        self._watermarks = {
            asset: Watermark([group.name for group in groups], self.wait)
            for asset, groups in site.assets.items()
        }
        self._notices = Notices(log)
        self._samples = self._rejected = 0
        self._listened_at = 0
        self._drops: Counter[str] = Counter()

    def add(self, messages: Iterable[Message], now: int) -> None:
        self._listen(now)
        batches: dict[_Feed, list[Reading]] = {}
        for topic, payload, retained in messages:
            feeds = self._feeds_of(topic)
            refused = False
            for feed in feeds:
                try:
                    readings = feed.decoder.decode(topic, payload, now, retained)
                except Exception as error:  # even a fault of ours must not stop intake
                    refused = True
                    text = f"{feed.name}: refused a message on {topic[:200]!r}: {error}"
                    self._notices.warn(
                        feed.name, now, text, trace=not isinstance(error, InputError)
                    )
                else:
                    batches.setdefault(feed, []).extend(readings)
            self._rejected += refused
            if not feeds:
                self._drops["messages for no group"] += 1
        for feed, readings in batches.items():
            warned = feed.other_step
            feed.aligner.add(readings, now)
            self._samples += feed.count()
            if not warned and (warning := feed.other_step):
                log.warning("%s: %s", feed.name, warning)

    def take(self, now: int, patient: bool) -> TickRecord | None:
        """The next record, if there is one. While `patient`, no wait runs out."""
        self._listen(now)
        released = TickRecord()
        for feed in self._feeds:
            block = feed.take(now, patient)
            if late := feed.aligner.take_late(now):
                released.late[feed.name] = [late]
            self._samples += feed.count()
            if block:
                self._watermarks[feed.asset].add(feed.name, block, feed.done, now)
        for watermark in self._watermarks.values():
            watermark.release(released, now, patient)
        for feed in self._feeds:
            # Values can also leave the aligner in no tick, and are then dealt with too.
            held = self._watermarks[feed.asset].holds(feed.name)
            if not held and (done := feed.done) != feed.released:
                released.samples[feed.name] = done
            feed.released = released.samples.get(feed.name, feed.released)
        return released if released.blocks or released.samples or released.late else None

    def interrupt(self) -> None:
        """The broker has been away, so the silence since then does not mean unchanged."""
        for feed in self._feeds:
            feed.aligner.interrupt()

    def requests(self, now: int) -> list[tuple[str, bytes]]:
        """What the decoders want published."""
        return [request for feed in self._feeds for request in feed.decoder.requests(now)]

    @property
    def words(self) -> list[Collection[str]]:
        """Of each group's text states."""
        return [feed.decoder.words for feed in self._feeds]

    def status(self) -> IntakeStatus:
        groups = {feed.name: feed.status() for feed in self._feeds}
        return IntakeStatus(self._samples, self._rejected, dict(self._drops), groups)

    def state(self) -> State:
        return {
            "samples": self._samples,
            "rejected": self._rejected,
            "listened_at": self._listened_at,
            "drops": dict(self._drops),
            "rounds": {g: s for w in self._watermarks.values() for g, s in w.state().items()},
            "groups": {
                feed.name: {
                    "counts": [feed.samples, feed.released, feed.channels],
                    "decoder": feed.decoder.state(),
                    "aligner": feed.aligner.state(),
                }
                for feed in self._feeds
            },
        }

    def restore(self, state: State) -> None:
        self._samples, self._rejected = state["samples"], state["rejected"]
        self._drops = Counter(state["drops"])
        self._listened_at = state.get("listened_at", 0)
        for watermark in self._watermarks.values():
            watermark.restore(state["rounds"])
        for feed in self._feeds:
            if saved := state["groups"].get(feed.name):
                feed.samples, feed.released, feed.channels = saved["counts"]
                feed.decoder.restore(saved["decoder"])
                feed.aligner.restore(saved["aligner"])

    def _listen(self, now: int) -> None:
        """After an outage or a stall, the broker hands over what it has queued meanwhile."""
        if self._listened_at and (away := now - self._listened_at) > SECOND:
            for feed in self._feeds:
                feed.decoder.rate.excuse(away, now)
        self._listened_at = now

    def _match(self, topic: str) -> list[_Feed]:
        return [feed for feed in self._feeds if feed.decoder.matches(topic)]
