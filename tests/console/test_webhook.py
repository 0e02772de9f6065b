import json
import shutil
import subprocess
import time
from contextlib import suppress

import pytest

from actors.broker import free_port
from agent.blocks import DAY
from agent.config.console import Webhook
from agent.console.exchange import NoAnswer, exchange
from agent.console.webhook import WEBHOOK_OUTLET, WebhookSender
from agent.errors import InputError
from tests.console.stand_in import opened
from tests.rig import until

ALERTMANAGER = shutil.which("alertmanager") or shutil.which("prometheus-alertmanager")


def sender(site, url, **settings):
    site.store.open_outlets([WEBHOOK_OUTLET])
    return WebhookSender(Webhook(url=url, **settings), "works", site.store, "http://console")


def delivered(site):
    until(lambda: not site.store.count_unsent(WEBHOOK_OUTLET), "the webhook", 60)


def test_a_receiver_is_notified_of_each_change_with_the_token(site, receiver, tmp_path):
    (tmp_path / "token").write_text("secret\n")
    with sender(site, receiver.url + "/hook?key=1", token_file=tmp_path / "token"):
        site.emit(opened())
        site.revise("first", "updated", severity="critical")
        site.revise("first", "shelved", shelved_until=1)
        site.revise("first", "unshelved", shelved_until=None)
        site.revise("first", "closed", state="closed")
        delivered(site)
    statuses = [body["status"] for body in receiver.taken]
    assert statuses == ["firing", "firing", "resolved", "firing", "resolved"]
    escalation = [(a["labels"]["severity"], a["status"]) for a in receiver.taken[1]["alerts"]]
    assert escalation == [("critical", "firing"), ("major", "resolved")]
    assert receiver.taken[0]["alerts"][0]["generatorURL"] == "http://console/incidents/first"
    assert set(receiver.posts) == {("/hook?key=1", "Bearer secret")}


@pytest.mark.parametrize("status", [503, 401, 307])
def test_events_wait_in_order_through_a_failure_and_a_restart(site, receiver, status):
    receiver.status = status
    with sender(site, receiver.url + "/secret-path") as failing:
        site.emit(opened("a"))
        site.emit(opened("b"))
        problem = until(lambda: failing.problem, "a problem", 60)
    assert str(status) in problem and "secret" not in problem
    receiver.status = 200
    with sender(site, receiver.url + "/secret-path"):
        delivered(site)
    assert [body["groupLabels"]["incident"] for body in receiver.taken] == ["a", "b"]
    assert {path for path, _ in receiver.posts} == {"/secret-path"}


def test_an_event_that_is_refused_is_counted_and_holds_up_no_other(site, receiver):
    receiver.status = 400
    with sender(site, receiver.url) as sending:
        site.emit(opened("a"))
        site.emit(opened("b"))
        delivered(site)
    assert sending.drops == {"events refused by the webhook": 2}


def test_a_silent_group_fires_once_and_is_resolved_when_it_is_back(site, receiver):
    with sender(site, receiver.url) as sending:
        sending.silent = {"pump": DAY}
        until(lambda: receiver.taken, "the silence", 60)
        sending.silent = {}
        until(lambda: receiver.taken[1:], "its end", 60)
    told = [(body["status"], body["commonLabels"]["group"]) for body in receiver.taken]
    assert told == [("firing", "pump"), ("resolved", "pump")]


def test_a_bad_token_file_is_refused_at_the_start(site, tmp_path):
    (tmp_path / "token").write_text("two\nlines")
    with pytest.raises(InputError, match="one line"):
        sender(site, "http://127.0.0.1:1", token_file=tmp_path / "token")


def test_open_incidents_are_renewed_before_alertmanager_forgets_them(site, receiver, monkeypatch):
    monkeypatch.setattr("agent.console.webhook._RENEWAL_SECONDS", 0)
    site.emit(opened("open"))
    site.emit(opened("over", state="closed"))
    with sender(site, receiver.url + "/api/v2/alerts"):
        until(lambda: len(receiver.taken) >= 2, "two renewals", 60)
    assert {alert["labels"]["incident"] for body in receiver.taken for alert in body} == {"open"}


@pytest.mark.skipif(not ALERTMANAGER, reason="Alertmanager is not on PATH")
def test_a_real_alertmanager_holds_one_alert_while_the_incident_is_open(site, receiver, tmp_path):
    route = {"receiver": "ours", "group_wait": "0s", "group_by": ["alertname", "site", "incident"]}
    receivers = [{"name": "ours", "webhook_configs": [{"url": receiver.url}]}]
    (tmp_path / "am.yml").write_text(json.dumps({"route": route, "receivers": receivers}))
    address = f"127.0.0.1:{free_port()}"
    url = f"http://{address}/api/v2/alerts"
    flags = [f"--config.file={tmp_path}/am.yml", f"--storage.path={tmp_path}/am"]
    flags += [f"--web.listen-address={address}", "--cluster.listen-address="]

    def firing(*severities):
        with suppress(NoAnswer):
            held = json.loads(exchange(url, None, 10)[1])
            return tuple(alert["labels"]["severity"] for alert in held) == severities

    with subprocess.Popen([ALERTMANAGER, *flags], stderr=subprocess.DEVNULL) as process:
        try:
            until(firing, "Alertmanager", 60)
            with sender(site, url):
                site.emit(opened(onset=time.time_ns() + DAY))  # telemetry ahead of the clock
                until(lambda: firing("major") and receiver.taken, "the alert", 60)
                site.revise("first", "updated", severity="critical")
                until(lambda: firing("critical"), "the escalation", 60)
                site.revise("first", "closed", state="closed")
                until(firing, "the resolution", 60)
        finally:
            process.terminate()

    theirs, receiver.taken = receiver.taken[0], []
    with sender(site, receiver.url):
        site.emit(opened("second"))
        delivered(site)
    [ours] = receiver.taken
    assert ours.keys() <= theirs.keys() and ours["version"] == theirs["version"]
    assert ours["alerts"][0].keys() == theirs["alerts"][0].keys()
