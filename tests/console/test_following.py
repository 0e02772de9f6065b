import pytest

from agent.console.client import PAGE, Client
from agent.console.exchange import NoAnswer
from agent.console.following import Follower
from tests.console.stand_in import opened


def told(follower):
    return [(event["id"], event["event"]) for event in follower.news()]


def test_it_starts_with_what_is_open_and_then_tells_every_event_once(site, console):
    site.emit(opened("old"))
    site.emit(opened("over", state="closed"))
    follower = Follower(Client(lambda: (console.url, None)))
    assert told(follower) == [("old", "opened")]
    assert told(follower) == []

    site.revise("old", "acknowledged", acknowledged=True)
    site.revise("old", "closed", state="closed")
    brief = [f"brief{number}" for number in range(45)]
    for id in brief:
        site.emit(opened(id))
        site.revise(id, "closed", state="closed")
    rest = [(id, happening) for id in brief for happening in ("opened", "closed")]
    assert told(follower) == [("old", "acknowledged"), ("old", "closed"), *rest]
    assert told(follower) == []


def test_what_happens_during_an_outage_is_told_after_it(site, console):
    follower = Follower(Client(lambda: (console.url, None)))
    assert told(follower) == []
    console.show(None)
    site.emit(opened())
    with pytest.raises(NoAnswer):
        follower.news()
    console.show(site)
    assert told(follower) == [("first", "opened")]


def test_the_client_reads_past_one_page(site, console):
    site.store.commit(0, [opened(str(n)).to_json() for n in range(PAGE + 7)], {}, {})
    client = Client(lambda: (console.url, None))
    assert client.incidents(-1) == site.incidents(-1)
    assert client.incidents(PAGE + 2, 1) == site.incidents(PAGE + 2, 1)
