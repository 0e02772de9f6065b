"""Intake made durable: journal, acknowledge, then decode; and after a crash, do it again."""

import logging
from collections.abc import Callable, Sequence

import msgpack

from agent.blocks import SECOND
from agent.config.site import Site
from agent.live.intake import Intake, Message
from agent.live.references import learnt_steps
from agent.live.status import IntakeStatus
from agent.live.words import WordFile
from agent.storage.directory import StateDirectory
from agent.storage.journal import SEGMENT_BYTES, Journal, Reader
from agent.storage.ticks import TickRecord
from agent.storage.versions import Versions

log = logging.getLogger(__name__)

_CHECKPOINT_TIME = 30 * SECOND
_CHECKPOINT_BYTES = 64 << 20
_SEGMENTS = 16
_STALL = SECOND


class Gateway:
    """Writes two journals. That of messages holds every call to `Intake` since the checkpoint
    before last, so that recovery can repeat them. That of ticks holds what came out.

    After an error from the disk, make a new gateway: it recovers as from a crash.
    """

    def __init__(self, site: Site, now: int) -> None:
        directory = StateDirectory(site.state_dir)
        self._site, self._intake = site, Intake(site, learnt_steps(site, directory.references))
        self._checkpoints, self._words = Versions(directory.messages), WordFile(directory.words)
        position, state = self._checkpoints.newest() or (0, {})
        if state:
            self._intake.restore(state["intake"])
        self.topics: list[str] = state.get("topics", [])  # what the broker's session may still hold
        self._offset: int = state.get("round", 0)
        segment = min(SEGMENT_BYTES, site.storage.journal_size // _SEGMENTS)
        self._messages = Journal(directory.messages, position, segment)
        self._ticks = Journal(
            directory.ticks, self._offset, segment, site.storage.keep // _SEGMENTS
        )
        self._saved, self._saved_at, self._unsaved_bytes = position, now, 0
        self._resumed_at = self._advanced_at = now
        self._takes: list[tuple[int, bool]] = []  # calls of `Intake.take` not yet in the journal
        self._replay(Reader(directory.messages, position))
        self._retain(now)

    def receive(
        self, messages: Sequence[Message], now: int, acknowledge: Callable[[], None]
    ) -> None:
        """`acknowledge` is called once the messages are safe on the disk."""
        # One byte past the limit is enough for the decoder to refuse the payload.
        most, own = self._site.limits.payload_bytes + 1, self._site.prefix
        kept = [(t, payload[:most], r) for t, payload, r in messages if not t.startswith(own)]
        if kept:
            self._record(now, kept)
        acknowledge()
        self._intake.add(kept, now)

    def connected(self, now: int) -> None:
        """The broker is back. No wait runs out for a while: what a tick lacks may be queued."""
        self._record(now, interrupted=True)
        self._intake.interrupt()
        self._resumed_at = now

    def advance(self, now: int) -> None:
        """Journal the ticks that are ready. Call it only while the broker is there."""
        if now - self._advanced_at > _STALL:  # as after an outage, the broker has a queue for us
            self._resumed_at = now
        self._advanced_at = now
        self._takes.append((now, abs(now - self._resumed_at) < self._intake.wait))
        if released := self._intake.take(*self._takes[-1]):
            self._record(now)
            self._release(released, now)
        if abs(now - self._saved_at) >= _CHECKPOINT_TIME or self._unsaved_bytes > _CHECKPOINT_BYTES:
            self.checkpoint(now)

    def requests(self, now: int) -> list[tuple[str, bytes]]:
        return self._intake.requests(now)

    def status(self) -> IntakeStatus:
        return self._intake.status()

    def checkpoint(self, now: int) -> None:
        """The checkpoint before this one is kept too, in case this one is found damaged."""
        self._record(now)
        state = {
            "intake": self._intake.state(),
            "round": self._offset,
            "topics": self.topics,
        }
        self._checkpoints.save(self._messages.next, state)
        self._checkpoints.forget_before(self._saved)
        self._messages.forget_before(self._saved)
        self._saved, self._saved_at, self._unsaved_bytes = self._messages.next, now, 0
        self._retain(now)

    def close(self) -> None:
        self._messages.close()
        self._ticks.close()

    def _record(
        self, now: int, messages: Sequence[Message] = (), interrupted: bool = False
    ) -> None:
        """A `take` that released nothing need not wait for the disk, and joins the next record."""
        body = msgpack.packb([self._takes, messages, interrupted])
        self._messages.append(now, body)
        self._takes = []
        self._unsaved_bytes += len(body)

    def _release(self, released: TickRecord, now: int) -> None:
        if self._offset >= self._ticks.next:  # else it was journalled before the crash
            self._words.keep(self._intake.words)
            self._ticks.append(now, released.to_bytes())
            self._retain(now)
        self._offset += 1

    def _retain(self, now: int) -> None:
        self._ticks.keep(now - self._site.storage.keep, self._site.storage.journal_size)

    def _replay(self, reader: Reader) -> None:
        while records := reader.read():
            for record in records:
                takes, messages, interrupted = msgpack.unpackb(record.body)
                for take in takes:
                    if released := self._intake.take(*take):
                        self._release(released, record.time)
                self._intake.add(messages, record.time)
                if interrupted:
                    self._intake.interrupt()
        if reader.lost:
            log.error("%d batches of messages are damaged or gone, and not counted", reader.lost)
        self._offset = self._ticks.next
