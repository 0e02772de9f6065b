"""The contract of `Engine`, in memory as `scan` drives it and on disk as `run` does."""

from contextlib import closing

import pandas as pd
import pytest

from agent.config.detection import Detection
from tests.engine.feeding import blocks, taught
from tests.live.inline import Inline
from tests.streams import Plant, fixed_model


def in_memory(_folder, plant, faults, batch):
    inline, rows, events = taught(plant, Detection(**fixed_model(600))), faults(plant), []
    for first in range(0, len(rows), batch):
        events += inline.feed(blocks(plant, rows[first : first + batch])).outcome.events
    return [event.to_json() for event in events]


def on_disk(folder, plant, faults, batch):
    groups = plant.configure(folder, 600)
    with closing(Inline(folder, groups=groups, detection=fixed_model(600))) as agent:
        agent.send(plant.messages(faults(plant)), batch * len(groups))
        agent.settle()
        return agent.events


def two_faults(plant):
    stretches = [(80, None), (30, "c3"), (150, None), (30, "c9"), (10, None)]
    return pd.concat([plant.run(*stretch) for stretch in stretches])


@pytest.fixture(scope="module")
def expected():
    events = in_memory(None, Plant(groups=3), two_faults, 300)
    opened = [event for event in events if event["event"] == "opened"]
    assert [event["suspects"][0]["channel"] for event in opened] == ["c3", "c9"]
    return events


@pytest.mark.parametrize("engine", [in_memory, on_disk])
def test_the_same_rows_give_the_same_events_however_they_are_batched(engine, expected, tmp_path):
    assert engine(tmp_path, Plant(groups=3), two_faults, 7) == expected


@pytest.mark.parametrize("engine", [in_memory, on_disk])
def test_no_event_uses_a_later_row(engine, expected, tmp_path):
    events = engine(tmp_path, Plant(groups=3), lambda plant: two_faults(plant)[:95], 50)
    assert events == expected[: len(events)] != []
