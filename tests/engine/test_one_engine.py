"""`scan` and `run` agree, also by a model that came as a file."""

import json
import sys
from contextlib import closing

import pandas as pd
import pytest
import tomli_w

import agent as api
from agent.blocks import Channel
from agent.cli import main
from agent.config.groups import Group
from agent.errors import InputError
from agent.live.models import SiteModels
from agent.scanning.columns import TABLE, assign
from tests.live.inline import Inline
from tests.streams import Plant, fixed_model


@pytest.fixture
def command(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["causewatch", *arguments])
        with pytest.raises(SystemExit, match="0"):
            main()

    return run


def faults(plant):
    stretches = [(80, None), (40, "c3"), (150, None), (40, "c7"), (60, None)]
    return pd.concat([plant.run(*stretch) for stretch in stretches])


def watched(folder, settings, messages):
    with closing(Inline(folder, **settings)) as agent:
        agent.play(messages)
        edges = SiteModels(agent.site).get(agent.engines.status(agent.now).versions).edges()
        return list({event["id"]: event for event in agent.events}.values()), edges


def test_scan_equals_run_over_groups_with_edges_between_them(tmp_path, command):
    plant = Plant(groups=3)
    settings = {
        "site": "s",
        "groups": plant.configure(tmp_path, 600),
        "detection": fixed_model(600),
    }
    (tmp_path / "site.toml").write_text(tomli_w.dumps(settings))
    rows = faults(plant)
    rows.to_csv("rows.csv")
    command("scan", "rows.csv", "--config", "site.toml", "--out", "out")
    lines = (tmp_path / "out/rows/incidents.jsonl").read_text().splitlines()
    incidents, edges = watched(tmp_path, settings, plant.messages(rows))
    assert any(source.group != target.group for source, target, _ in edges)
    assert [event["suspects"][0]["channel"] for event in incidents] == ["c3", "c7"]
    assert incidents == list(map(json.loads, lines))


def test_a_new_asset_starts_from_its_sisters_model(tmp_path, command, monkeypatch):
    plant = Plant(groups=3)
    settings = {
        "site": "s",
        "groups": plant.configure(tmp_path, 600),
        "detection": fixed_model(600),
    }
    (tmp_path / "site.toml").write_text(tomli_w.dumps(settings))
    command("fit", "--config", "site.toml", "--out", "sister.model")
    messages = list(plant.messages(faults(plant)))
    expected, edges = watched(tmp_path, settings, messages)

    monkeypatch.setattr("agent.engine.trainer.train", lambda *_, **__: pytest.fail("it trained"))
    groups = [
        {"name": f"new {g}", "topics": [f"plant/{g}/#"], "asset": "new"} for g in plant.groups
    ]
    new = {"groups": groups, "model": "sister.model", "state_dir": "new"}
    incidents, renamed = watched(tmp_path, new, messages)
    assert [(s.group[4:], s.name, t.name, w) for s, t, w in renamed] == [
        (s.group, s.name, t.name, w) for s, t, w in edges
    ]
    assert [(e["id"], e["at"]) for e in incidents] == [
        (e["id"] + "-new", e["at"]) for e in expected
    ]
    with pytest.raises(InputError, match="do not pair with new unit0, new unit1"):
        watched(tmp_path, new | {"groups": groups[:2]}, [])


def test_a_model_is_saved_and_loaded_in_python_with_its_settings(tmp_path):
    plant = Plant(groups=2)
    model, rows = api.fit(plant.run(400), retrain="90min", gap="7s"), faults(plant)[:130]
    model.save(tmp_path / "plant.model")
    loaded = api.Model.load(tmp_path / "plant.model")
    assert (loaded.channels, loaded._plan.settings) == (model.channels, model._plan.settings)
    pd.testing.assert_frame_equal(api.scan(rows, loaded).scores, api.scan(rows, model).scores)


def test_groups_at_other_rates_and_phases_use_no_later_row(tmp_path, command):
    plant = Plant(groups=2, step="2s")
    rows = pd.concat([plant.run(450), plant.run(50, "c3")])
    slow = rows[plant.groups["unit1"]][::3].shift(freq="700ms").add_prefix("slow/")
    table = rows[plant.groups["unit0"]].add_prefix("plant/fast/").join(slow, how="outer")
    groups = [{"name": name, "topics": [f"plant/{name}/#"]} for name in ("fast", "slow")]
    (tmp_path / "site.toml").write_text(tomli_w.dumps({"site": "s", "groups": groups}))
    table.to_csv("all.csv")
    table[:621].to_csv("cut.csv")
    command("scan", "all.csv", "cut.csv", "--config", "site.toml", "--out", "out")
    whole, cut = (pd.read_csv(f"out/{name}/scores.csv") for name in ("all", "cut"))
    pd.testing.assert_frame_equal(whole[:621], cut)
    assert whole["suspects"].iloc[-1].startswith("plant/fast/c3")


def test_a_column_goes_to_the_group_that_knows_names_or_includes_it():
    groups = [
        Group(name="pumps", topics=("site/+/pump",), exclude=("*/spare",)),
        Group(name="tanks", topics=("tanks/#",), include=("level*",)),
        Group(name="air", topics=("air",)),
        TABLE,
    ]
    names = ["site/a/pump/rpm", "site/a/pump/spare", "level 2", "air/flow", "dew", "other"]
    found = assign(names, groups, {"air": {"dew"}})
    placed = {
        names[p]: Channel(g, n) for g, own in found.items() for n, p in zip(*own, strict=True)
    }
    assert placed == {
        "site/a/pump/rpm": ("pumps", "a/rpm"),
        "level 2": ("tanks", "level 2"),
        "air/flow": ("air", "flow"),
        "dew": ("air", "dew"),
        "other": ("table", "other"),
    }
