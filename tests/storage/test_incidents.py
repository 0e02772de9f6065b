from contextlib import closing

import numpy as np
import pytest

from agent.records import Recent, layout
from agent.storage import incidents
from agent.storage.incidents import IncidentStore
from agent.storage.packing import pack, unpack


def event(id, revision, state="active"):
    return {"id": id, "revision": revision, "state": state}


@pytest.fixture
def store(tmp_path):
    with closing(IncidentStore(tmp_path / "incidents.db")) as store:
        store.open_outlets(["mqtt"])
        yield store


def test_the_outbox_keeps_order_and_holds_a_repeat_once(store):
    events = [event("a", 1), event("b", 1), event("a", 2, "closed")]
    store.commit(0, events, {}, {})
    store.commit(0, events[:1], {}, {})
    numbers, unsent = zip(*store.unsent("mqtt", 10), strict=True)
    assert list(unsent) == events
    store.mark_sent("mqtt", numbers[1])
    assert store.unsent("mqtt", 10) == [(numbers[2], events[2])]
    assert store.incidents(10) == events[1:]
    assert store.incidents(10, open_only=True) == [events[1]]


def test_a_new_outlet_is_not_sent_the_past(store):
    store.commit(0, [event("a", 1)], {}, {})
    store.open_outlets(["mqtt", "webhook"])
    assert (store.count_unsent("mqtt"), store.count_unsent("webhook")) == (1, 0)


def test_events_and_checkpoints_are_stored_together_or_not_at_all(store):
    with pytest.raises(TypeError):
        store.commit(0, [event("a", 1)], {"a": {"traces": object()}}, {"diagnosis": b"new"})
    assert (store.incident("a"), store.checkpoint("diagnosis")) == (None, None)


def test_an_id_stays_text(store):
    id = "x'; DROP TABLE events; --"
    store.commit(0, [event(id, 1)], {id: {"traces": []}}, {})
    assert store.incident(id) == {
        "events": [event(id, 1)],
        "exhibit": {"traces": []},
        "similar": [],
    }
    assert store.incident("' OR ''='") is None


def test_age_prunes_only_what_is_closed_and_sent(store):
    store.commit(0, [event("open", 1), event("sent", 1, "closed")], {}, {})
    store.mark_sent("mqtt", 2)
    store.commit(0, [event("unsent", 1, "closed")], {}, {})
    assert store.prune(before=1) == 0
    assert [latest["id"] for latest in store.incidents(10)] == ["unsent", "open"]


def test_the_outbox_is_bounded_and_counts_what_it_drops(store, monkeypatch):
    monkeypatch.setattr(incidents, "MOST_CLOSED", 2)
    store.commit(5, [event(id, 1, "closed") for id in "abcde"], {}, {})
    assert store.prune(before=0) == 3
    assert [unsent["id"] for _, unsent in store.unsent("mqtt", 10)] == ["d", "e"]


def test_of_a_large_checkpoint_only_what_has_changed_is_written(tmp_path):
    recent, log = Recent(200, np.zeros((), layout(value="f8"))), tmp_path / "large.db-wal"
    recent.rearrange(np.full(2000, -1))
    rows, sizes = np.random.default_rng(0).normal(size=(410, 2000)).view(recent.rows.dtype), []
    with closing(IncidentStore(tmp_path / "large.db")) as store:
        for ticks in (slice(390), slice(390, 410)):
            recent.extend(np.arange(410)[ticks], rows[ticks])
            store.commit(0, [], {}, {"large": pack(recent.state())})
            sizes.append(log.stat().st_size)
        recent.restore(unpack(store.checkpoint("large")))
    np.testing.assert_array_equal(recent.rows, rows[-200:])
    assert sizes[1] - sizes[0] < sizes[0] / 4
