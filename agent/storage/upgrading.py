"""Bringing a state directory of an earlier format up to date. Each step can be repeated."""

from contextlib import closing
from pathlib import Path

from agent.storage.journal import Reader
from agent.storage.stored_history import StoredHistory
from agent.storage.stretches import LATEST
from agent.storage.ticks import TickRecord


def fill_history(ticks: Path, path: Path) -> None:
    """Format 1 had no history but the journal of ticks."""
    with closing(StoredHistory.recovered(path, LATEST)) as history:
        reader = Reader(ticks, 0)
        while records := reader.read():
            history.now = records[-1].time
            for record in records:
                for group, blocks in TickRecord.from_bytes(record.body).blocks.items():
                    for block in blocks:
                        history.insert(group, block)
        history.flush()
