"""The console on the in-process agent, watching a site that has modes and setpoints."""

import json
import re
from contextlib import closing
from urllib.parse import urlencode

import numpy as np
import pytest
from typer.testing import CliRunner

import agent
from agent.cli import application
from agent.config.console import Console
from agent.console.server import ConsoleServer
from agent.incidents.events import Action
from agent.incidents.likeness import deviation
from agent.live.trending import mode_codes
from agent.reports.wording import group_state
from tests.console.inline_site import InlineSite
from tests.console.stand_in import MARKUP
from tests.console.test_server import ask
from tests.live.inline import Inline
from tests.operated import SHIFT, mixer

DAY = "2026-01-02"


@pytest.fixture
def site(tmp_path):
    told = [{"match": "drop", "unit": "bar", "description": f"Across the sieve {MARKUP}"}]
    with closing(InlineSite.taught(mixer(0, 5 * SHIFT), "10s", tmp_path, channels=told)) as site:
        yield site


@pytest.fixture
def console(site, tmp_path):
    with ConsoleServer(Console(port=0), tmp_path) as server:
        server.show(site)
        yield server


def words(console, path):
    return " ".join(re.sub("<[^>]*>", " ", ask(console.url, path).text.split("<main>")[1]).split())


def test_a_channel_shows_its_band_modes_and_facts_and_is_found_by_them(site, console):
    site.play(mixer(1, SHIFT, DAY))
    trend = json.loads(ask(console.url, "/api/trend?group=line&channel=drop").text)
    assert 0.004 < trend["band"][100] < 0.1
    page = words(console, "/channel?group=line&channel=drop")
    for part in ("sieve &lt;img", " bar ", "Role measurement", "running = 1", "running = 0"):
        assert part in page
    found = words(console, "/channels?find=sieve")
    assert "1 channel found" in found and " drop " in found


def test_each_of_a_channels_modes_has_a_code_of_its_own_in_any_order():
    names = [f"recipe = {number}" for number in range(100)]
    assert len(set(mode_codes(names).values())) == 100
    assert mode_codes(names) == mode_codes(names[::-1])


def test_what_is_noticed_in_the_data_stays_in_the_status_over_a_restart(site, console):
    rows = mixer(1, 100, DAY)
    rows.loc[rows.index[50], "warmth"] = -9999
    site.play(rows)
    site.restart()
    assert site.status()["notices"] == ["line: -9999 in 'warmth' is taken to mean \"no data\""]
    assert "is taken to mean" in words(console, "/")


def test_any_period_is_explained_alike_in_json_a_page_and_the_terminal(site, console):
    site.play(mixer(1, SHIFT, DAY, clog=np.where(np.arange(SHIFT) < 240, 1, 1.5)))
    calm, clogged = (
        {"from": f"{DAY}T{start}Z", "to": f"{DAY}T{end}Z"}
        for start, end in (("00:10:00", "00:25:00"), ("00:35:00", "01:00:00"))
    )
    page = words(console, f"/period?{urlencode(calm)}")
    assert "Nothing abnormal" in page and "ties no other channel" not in page
    found = json.loads(ask(console.url, f"/api/period?{urlencode(clogged)}").text)
    assert clogged.items() <= found.items() and found["score"] > 1
    assert found["suspects"][0]["channel"] == "drop"
    assert "likeliest origin is drop" in words(console, f"/period?{urlencode(clogged)}&group=line")
    command = ["explain", "--url", console.url, "--from", clogged["from"], "--to", clogged["to"]]
    assert "1 drop" in CliRunner().invoke(application(), command).output
    assert json.loads(CliRunner().invoke(application(), [*command, "--json"]).output) == found
    for asked, why in (
        ({"from": DAY}, "give the period"),
        ({"from": "2020-01-01", "to": "2020-01-02"}, "nothing to judge"),
        (calm | {"group": "lane"}, "no group is called"),
    ):
        for path in ("/period", "/api/period"):
            refusal = ask(console.url, f"{path}?{urlencode(asked)}")
            assert refusal.status == 400 and why in refusal.text


def test_an_accepted_clog_holds_at_other_setpoints_and_hides_no_new_fault(site):
    ticks = np.arange(6 * SHIFT)
    rows = mixer(1, len(ticks), DAY, clog=np.where(ticks < 60, 1, 1.5))
    site.play(rows[:120])
    [clog] = site.incidents(-1)
    accepted = site.act(Action("accept", clog["id"]))
    site.play(rows[120 : 2 * SHIFT])
    site.retrain()
    site.restart()
    site.play(rows[2 * SHIFT : 5 * SHIFT + 100])
    assert site.incidents(-1) == [accepted]
    site.play(rows[5 * SHIFT + 100 :][:60].eval("drop = 2 * drop"))
    assert site.incidents(1, open_only=True)[0]["suspects"][0]["channel"] == "drop"


@pytest.mark.filterwarnings("ignore:read as text states")
def test_text_states_are_shown_as_their_words(tmp_path):
    def told(rows):
        return rows.assign(running=np.where(rows["running"], "Mixing", "Resting"))

    agent.fit(told(mixer(0, 3 * SHIFT))).save(tmp_path / "model")
    assert "running = Mixing" in agent.Model.load(tmp_path / "model").describe().modes["flow"]
    with (
        closing(InlineSite.taught(told(mixer(0, 3 * SHIFT)), "10s", tmp_path)) as site,
        ConsoleServer(Console(port=0), tmp_path) as console,
    ):
        console.show(site)
        site.play(told(mixer(1, SHIFT + 100, DAY)))
        assert "running = Resting" in words(console, "/channel?group=line&channel=flow")
        assert "Now Mixing" in words(console, "/channel?group=line&channel=running")


def test_a_fault_that_gets_much_worse_sends_an_update(site):
    ticks = np.arange(-100, 260)  # it has warmed up by tick 0
    bias = np.select([ticks >= 150, ticks >= 60], [10.0, 2.0])
    rows = mixer(1, len(ticks), DAY, bias=bias)[100:]
    site.play(rows[:150])
    [before] = site.incidents(-1)
    site.play(rows[150:])
    after = site.incident(before["id"])["events"][-1]
    assert after["event"] == "updated"
    assert deviation(after["suspects"][0]) > 2 * deviation(before["suspects"][0]) > 0


def test_learning_shows_the_time_left(tmp_path):
    group = {"name": "line", "topics": ["line"], "step": "10s"}
    with closing(InlineSite(Inline(tmp_path, groups=[group], detection={"warmup": 400}))) as site:
        site.play(mixer(0, 100))
        assert group_state(site.status()["groups"]["line"]) == "learning 25%, 50 min left"
