import io
import logging
import subprocess
import sys
from dataclasses import replace

import pytest
import tomli_w

from agent.config.console import Notification
from agent.console.notifier import Notifier, services
from agent.errors import InputError
from tests.console.stand_in import MARKUP, opened
from tests.rig import CAUSEWATCH, until

SECRET = "hunter2"
SENDER = """
import sys, time
from agent.config.console import Notification
from agent.console.notifier import Notifier, services
from agent.storage.incidents import IncidentStore
[service] = services([Notification(url=sys.argv[2])])
with Notifier(service, "works", IncidentStore(sys.argv[1]), "http://console"):
    time.sleep(100)
"""


def address(receiver):
    return f"json://user:{SECRET}@127.0.0.1:{receiver.server_port}/{SECRET}"


def notifier(site, receiver, **settings):
    [service] = services([Notification(url=address(receiver), **settings)])
    site.store.open_outlets([service.name])
    return Notifier(service, "works", site.store, "http://console")


def delivered(site):
    until(lambda: not site.store.count_unsent("notification 1"), "the notifications", 60)


def test_an_incident_is_told_once_grave_enough_when_it_worsens_and_when_it_ends(site, receiver):
    with notifier(site, receiver):
        site.emit(opened("blip", severity="minor"))
        site.revise("blip", "closed", state="closed")
        site.emit(event := opened(names=(MARKUP,), severity="minor"))
        site.revise("first", "updated", severity="major")
        site.revise("first", "acknowledged", acknowledged=True)
        for observed in (15.0, 30.0):
            site.revise(
                "first", "updated", suspects=[replace(event.suspects[0], observed=observed)]
            )
        site.revise("first", "closed", state="closed")
        delivered(site)
    titles = [f"works, {state}: {MARKUP}: biased sensor" for state in ("major", "major", "closed")]
    assert [post["title"] for post in receiver.taken] == titles
    assert "less than it did" in receiver.taken[0]["message"]
    assert receiver.taken[0]["message"].endswith("http://console/incidents/first")


def test_a_failure_is_named_without_the_secret_and_sent_again(site, receiver, caplog, monkeypatch):
    caplog.set_level(logging.DEBUG)
    logged = io.StringIO()  # pytest's own capture also taps loggers that pass nothing on
    monkeypatch.setattr(logging.root, "handlers", [logging.StreamHandler(logged)])
    receiver.status = 503
    with notifier(site, receiver) as sending:
        site.emit(opened())
        problem = until(lambda: sending.problem, "the problem")
        receiver.status = 200
        delivered(site)
    assert "notification 1" in problem and "HTTP 503" in problem
    assert problem in logged.getvalue() and SECRET not in logged.getvalue()
    assert len(receiver.taken) == 1


def test_a_notification_arrives_once_across_a_kill(site, receiver, tmp_path):
    site.store.open_outlets(["notification 1"])
    site.emit(opened())
    command = [sys.executable, "-c", SENDER, tmp_path / "incidents.db", address(receiver)]
    receiver.status = 503
    with subprocess.Popen(command) as first:
        until(lambda: receiver.posts, "a first try")
        first.kill()
    receiver.status = 200
    for _ in range(2):
        with notifier(site, receiver):
            delivered(site)
    assert len(receiver.taken) == 1


def test_an_unknown_url_is_refused_without_being_repeated():
    with pytest.raises(InputError, match="notification 1 is not one that Apprise knows") as raised:
        services([Notification(url=f"pigeon://{SECRET}")])
    assert SECRET not in str(raised.value)


def test_the_command_sends_a_test(receiver, tmp_path):
    (tmp_path / "url").write_text(address(receiver) + "\n")
    keys = {"groups": [{"name": "g", "topics": ["t"]}], "notifications": [{"url_file": "url"}]}
    (tmp_path / "site.toml").write_text(tomli_w.dumps({"site": "works", **keys}))
    subprocess.run([*CAUSEWATCH, "notify", "--config", tmp_path / "site.toml"], check=True)
    assert [post["title"] for post in receiver.taken] == ["works: a test"]
