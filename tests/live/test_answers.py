"""False alarms, confirmed faults and undoing, on the in-process agent."""

import json
from contextlib import closing

import numpy as np
import pytest

from agent.errors import InputError
from agent.live.commands import obey
from agent.spelling import nanoseconds
from tests.console.inline_site import FilterLine, InlineSite
from tests.console.schema import check

CLOG = 0.08


@pytest.fixture
def line():
    return FilterLine()


@pytest.fixture
def site(line, tmp_path):
    """Its filter has been clogged for half an hour."""
    with closing(InlineSite.watching(line, tmp_path)) as site:
        site.play(line.run(100), line.run(30, clog=CLOG))
        [site.first] = site.incidents(-1)
        yield site
        for latest in site.incidents(-1):
            events = site.incident(latest["id"])["events"]
            assert [event["revision"] for event in events] == list(range(1, len(events) + 1))
            for event in events:
                check(event)


def do(site, command, **fields):
    payload = {"command": command, "incident": site.first["id"], **fields}
    return obey(site, json.dumps(payload).encode())


def is_learnt(site, minutes):
    """Whether the latest training could use the tick so long after the first onset."""
    request, _ = site.agent.executor.trainings[-1]
    time = nanoseconds(site.first["onset"]) + minutes * 60 * 10**9
    return request.learnable("line", np.array([time]))[0]


@pytest.mark.parametrize("closed", [False, True])
def test_a_false_alarm_stays_away_unless_it_is_much_worse(site, line, closed):
    site.play(line.run(200 * closed + 1, clog=CLOG * (not closed)))
    event = do(site, "dismiss", note="rinse")
    assert (event["state"], event["answer"]["note"]) == ("closed", "rinse")
    site.play(line.run(10, clog=CLOG * (not closed)), line.run(300))
    assert is_learnt(site, 10)
    site.restart()
    site.play(line.run(40, clog=CLOG), line.run(300))
    assert site.incidents(-1) == [event]
    site.play(line.run(30, clog=4 * CLOG))
    assert site.incidents(1)[0]["state"] == "active"


def test_undoing_a_dismissal_opens_the_incident_again(site, line):
    do(site, "dismiss")
    with pytest.raises(InputError, match="no open incident"):
        do(site, "acknowledge")
    site.play(line.run(10, clog=CLOG))
    site.restart()
    event = do(site, "undo")
    assert (event["event"], event["state"], event["answer"]) == ("undone", "active", None)
    assert do(site, "acknowledge")["acknowledged"]
    site.play(line.run(300))
    assert site.incidents(1)[0]["event"] == "closed" and not is_learnt(site, 10)


def test_a_confirmed_fault_is_never_learnt_and_its_answer_shows_on_the_next(site, line):
    answer = do(site, "confirm", cause="filter_dp", note="sand")["answer"]
    site.play(line.run(1300, clog=CLOG))
    site.retrain()
    assert site.incidents(-1)[-1]["state"] == "standing" and not is_learnt(site, 1300)
    site.play(line.run(500))
    site.play(line.run(30, clog=CLOG))
    site.retrain()
    assert not is_learnt(site, 1300) and is_learnt(site, 1750)
    similar = site.incident(site.incidents(1)[0]["id"])["similar"]
    assert (similar[0]["id"], similar[0]["answer"]) == (site.first["id"], answer)


def test_after_undoing_an_acceptance_the_fault_is_found_again(site, line):
    do(site, "accept")
    site.play(line.run(20, clog=CLOG))
    assert site.incidents(1, open_only=True) == []
    assert do(site, "undo")["state"] == "closed"
    site.retrain()
    assert not is_learnt(site, 10) and not is_learnt(site, 45)
    site.play(line.run(150, clog=CLOG))
    assert site.incidents(1, open_only=True)[0]["suspects"][0]["channel"] == "filter_dp"


def test_actions_are_undone_newest_first(site):
    do(site, "acknowledge")
    until = do(site, "shelve", duration="1h")["shelved_until"]
    do(site, "confirm", note="first")
    do(site, "shelve", duration="8h")
    do(site, "confirm", note="second")
    assert do(site, "undo")["answer"]["note"] == "first"
    assert do(site, "undo")["shelved_until"] == until
    assert do(site, "undo")["answer"] is None
    event = do(site, "undo")
    assert (event["shelved_until"], event["acknowledged"]) == (None, True)
    assert not do(site, "undo")["acknowledged"]
    with pytest.raises(InputError, match="no action to undo"):
        do(site, "undo")
    with pytest.raises(InputError, match="no incident has the id"):
        do(site, "confirm", incident="mistyped")
