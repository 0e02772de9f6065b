"""The trends, the search and the present readings, through the console."""

import json
from dataclasses import replace
from urllib.parse import urlencode

import numpy as np
import pytest

from agent.blocks import SECOND
from agent.console.client import Client
from agent.console.following import Follower
from agent.storage.search import Search
from tests.console.stand_in import ONSET, opened
from tests.console.test_server import ask


def trend(console, **asked):
    answer = ask(
        console.url, "/api/trend?" + urlencode({"group": "pump", "channel": "flow"} | asked)
    )
    return answer.status, json.loads(answer.text)


def test_a_trend_is_the_latest_ticks_or_a_span(site, console):
    site.record(["flow"], [*range(2000), np.nan])
    _, latest = trend(console)
    assert {len(column) for column in latest.values()} == {500}
    assert (latest["observed"][-2:], latest["expected"][-2]) == ([1999, None], 10)
    for start in ("2026-01-01T09:00:10+01:00", ONSET // SECOND + 10, ONSET // 10**6 + 10_000):
        _, part = trend(console, **{"from": start, "to": "2026-01-01T08:00:12Z"})
        assert (part["time"][0], part["observed"]) == ("2026-01-01T08:00:10Z", [10, 11, 12])
    _, whole = trend(console, **{"from": "2025-01-01", "points": 50})
    assert 25 < len(whole["time"]) <= 50 and (whole["low"][0], whole["high"][-1]) == (0, 1999)


@pytest.mark.parametrize(
    ("asked", "status", "why"),
    [
        ({"channel": "flow' OR 1 --"}, 404, "no channel"),
        ({"group": ""}, 400, "give the group"),
        ({"from": "noon"}, 400, "from must be a time"),
        ({"to": "9999-01-01"}, 400, "time"),
        ({"from": "2026-01-02", "to": "2026-01-01"}, 400, "later than"),
        ({"points": 0}, 400, "points must be"),
    ],
)
def test_a_bad_request_for_a_trend_names_its_cause(site, console, asked, status, why):
    site.record(["flow"], [1])
    answered, body = trend(console, **asked)
    assert answered == status and why in body["error"]


@pytest.mark.parametrize(
    "span", ["", "last=all", "last=1w", "from=1990-01-01&to=1990-01-01", "to=0"]
)
def test_pages_show_any_span(site, console, span):
    site.record(["flow", "level"], [1])
    for path in ("/?", "/channel?group=pump&channel=flow&with=level&with=none&"):
        assert ask(console.url, path + span).status == 200


def test_a_channel_without_edges_is_found(site, console):
    site.record(["lonely_probe"], [12.5])
    text = ask(console.url, "/channels?find=LONELY").text
    assert "channel=lonely_probe" in text and "12.5" in text and "tag1" not in text


def test_an_open_incident_follows_its_channel_in_local_time(site, console):
    site.emit(opened())
    follower = Follower(Client(lambda: (console.url, None)))
    follower.news()
    site.record(["flow"], [14.1] * 100)
    assert follower.readings() == []
    site.record(["flow"], [47.25] * 18_000, ONSET + 100 * SECOND)
    assert [(id, now["observed"]) for id, now in follower.readings()] == [("first", 47.25)]
    assert follower.readings() == []
    for path in ("/", "/incidents/first"):
        text = ask(console.url, path, **{"Time-Zone": "Asia/Tokyo"}).text
        assert "At 2026-01-01 22:01:39 JST it reads 47.25" in text
    trace = json.loads(ask(console.url, "/api/incidents/first").text)["exhibit"]["traces"][0]
    assert trace["times"][-1] == ONSET // 10**6 + 18_099_000


def test_the_history_is_searched_alike_in_the_store_and_through_the_console(site, console):
    day = 86_400 * SECOND
    site.emit(opened("a", names=("Kühler",), state="closed"))
    site.emit(opened("b", names=("100%",), severity="minor", onset=ONSET + day))
    searches = {
        Search(find="KÜHLER biased"): ["a"],
        Search(find="%"): ["b"],
        Search(severity="major"): ["a"],
        Search(verdict="confirmed"): [],
        Search(since="2026-01-01T10:00:00+01:00"): ["b"],
        Search(until="2026-01-02T00:00:00Z"): ["a"],
    }
    for search, ids in searches.items():
        for records in (site.store, Client(lambda: (console.url, None))):
            assert [event["id"] for event in records.incidents(-1, search=search)] == ids


def test_incidents_are_compared_at_their_height(site):
    site.emit(event := opened("earlier"))
    site.revise("earlier", "closed", suspects=[replace(event.suspects[0], observed=9.9)])
    site.emit(opened("later"))
    site.emit(opened("opposite", suspects=[replace(event.suspects[0], observed=5.0)]))
    assert [like["id"] for like in site.incident("later")["similar"]] == ["earlier"]
    assert site.incident("opposite")["similar"] == []
