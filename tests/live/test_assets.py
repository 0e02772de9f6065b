"""Several satellites in one agent."""

from contextlib import closing

import pandas as pd
import pytest

from agent.incidents.events import Action
from agent.live.models import SiteModels
from tests.live.inline import Inline
from tests.streams import Plant, fixed_model


@pytest.fixture
def twins(tmp_path):
    """Two assets that send the very same values, so that any edge between them would be found."""
    plants, groups = [Plant(name=name) for name in ("sat-1", "sat-2")], []
    for plant in plants:
        (tmp_path / plant.name).mkdir()
        for group in plant.configure(tmp_path / plant.name, 600, asset=plant.name):
            reference = [f"{plant.name}/{group['reference'][0]}"]
            groups.append(group | {"name": f"{plant.name} {group['name']}", "reference": reference})
    with closing(Inline(tmp_path, groups=groups, detection=fixed_model(600))) as agent:
        yield plants, agent


def test_no_edge_or_incident_crosses_assets(twins):
    plants, agent = twins
    for plant in plants:
        agent.play(plant.messages(pd.concat([plant.run(80), plant.run(30, "c3")])))
    edges = SiteModels(agent.site).get(agent.engines.status(agent.now).versions).edges()
    assert any(source.group != target.group for source, target, _ in edges)
    assert all(source.group[:5] == target.group[:5] for source, target, _ in edges)
    latest = {event["id"]: event for event in agent.events}
    assert [(id[-5:], {s["group"][:5] for s in e["suspects"]}) for id, e in latest.items()] == [
        (plant.name, {plant.name}) for plant in plants
    ]
    agent.restart()
    agent.engines.act(Action("acknowledge", list(latest)[1]), agent.now)
    assert [e["id"] for e in agent.events if e["acknowledged"]] == list(latest)[1:]


def test_an_asset_waits_for_no_other(twins):
    (plant, _), agent = twins
    agent.play(plant.messages(plant.run(10)))
    agent.send(plant.messages(plant.run(1)))
    assert agent.status["processed"] == 11 * 8


def test_the_incidents_of_an_asset_that_is_removed_are_closed(twins):
    (_, plant), agent = twins
    agent.play(plant.messages(pd.concat([plant.run(80), plant.run(30, "c3")])))
    del agent.settings["groups"][2:]
    agent.restart()
    assert (agent.events[-1]["state"], agent.status["state"]) == ("closed", "watching")
