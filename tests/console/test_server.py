import json
import socket
from contextlib import closing
from http.client import HTTPConnection

import pytest
from pydantic import ValidationError

from agent.blocks import SECOND
from agent.config.console import Console
from agent.console.server import ConsoleServer
from agent.errors import InputError
from agent.incidents.events import Action
from tests.console.stand_in import graph, opened

ACKNOWLEDGE = json.dumps({"command": "acknowledge", "incident": "first"})
READABLE = [
    "/", "/incidents", "/incidents.csv", "/incidents/first", "/incidents/first/report.html",
    "/graph", "/graph?group=unit0&channel=tag1", "/channels", "/metrics", "/api/status",
    "/api/incidents", "/api/incidents/first",
]  # fmt: skip


def ask(url, path, body=None, method=None, token=None, **headers):
    if token:
        headers["Authorization"] = f"Bearer {token}"
    with closing(HTTPConnection(url.removeprefix("http://"), timeout=30)) as connection:
        connection.request(method or ("POST" if body else "GET"), path, body, headers)
        response = connection.getresponse()
        response.text = response.read().decode()
        return response


def test_on_loopback_anyone_may_look(site, console):
    site.emit(opened())
    assert {ask(console.url, path).status for path in READABLE} == {200}


def test_an_exposed_console_shows_nothing_without_its_token(site, exposed):
    url, token = exposed
    site.emit(opened())
    for path in READABLE:
        refused = ask(url, path, Accept="text/html")
        assert refused.status == 401 and "works" not in refused.text and "pump" not in refused.text
        assert ask(url, path, token=token).status == 200
    assert json.loads(ask(url, "/healthz").text) == {"state": "watching"}


@pytest.mark.parametrize("host", ["rebound.invalid", "127.0.0.1.invalid:8750", "[", ""])
def test_a_page_whose_name_points_at_loopback_cannot_look(console, host):
    assert ask(console.url, "/api/status", Host=host).status == 401


def test_acting_needs_the_token_in_its_header(site, console):
    site.emit(opened())
    token = console.token_file.read_text()
    for headers in ({}, {"token": "x" + token}, {"token": "é"}, {"Cookie": f"token={token}"}):
        assert (
            ask(console.url, f"/api/commands?token={token}", ACKNOWLEDGE, **headers).status == 401
        )
    assert not site.actions
    answer = ask(console.url, "/api/commands", ACKNOWLEDGE, token=token)
    assert json.loads(answer.text)["acknowledged"]
    assert site.actions == [Action("acknowledge", "first")]


def test_other_sites_get_no_preflight_and_no_frame(console):
    asked = {"Origin": "http://other.invalid", "Access-Control-Request-Method": "POST"}
    answer = ask(console.url, "/api/commands", method="OPTIONS", **asked)
    assert answer.status == 401 and "Access-Control-Allow-Origin" not in answer.headers
    assert "frame-ancestors 'none'" in ask(console.url, "/").headers["Content-Security-Policy"]


def test_shelving_and_retraining_reach_the_site(site, console):
    site.emit(opened())
    token = console.token_file.read_text()
    for body in (
        {"command": "shelve", "incident": "first", "duration": "2h"},
        {"command": "retrain"},
    ):
        assert ask(console.url, "/api/commands", json.dumps(body), token=token).status == 200
    assert (site.actions, site.retrainings) == ([Action("shelve", "first", 7200 * SECOND)], 1)


@pytest.mark.parametrize(
    ("path", "body", "status", "why"),
    [
        ("/api/commands", "{", 400, "JSON"),
        ("/api/commands", '{"command": "accept", "incident": "x"}', 400, "no open incident"),
        ("/api/commands", '{"command": "shelve", "incident": "x"}', 400, "duration"),
        ("/api/commands", " " * 20_000, 413, "size"),
        ("/api/commands", None, 405, "Not Allowed"),
        ("/api/incidents?limit=-1", None, 400, "limit must be"),
        ("/api/incidents?offset=" + "9" * 5000, None, 400, "offset must be"),
        ("/api/incidents/%ff%00", None, 404, "no incident"),
        ("/nowhere", None, 404, "Not Found"),
    ],
    ids=lambda value: str(value)[:30],
)
def test_a_bad_request_is_told_why(console, path, body, status, why):
    answer = ask(console.url, path, body, token=console.token_file.read_text())
    assert answer.status == status and why in json.loads(answer.text)["error"]


def test_it_says_starting_until_the_site_is_up(site, tmp_path):
    with ConsoleServer(Console(port=0), tmp_path) as server:
        assert "The agent is starting" in ask(server.url, "/", Accept="text/html").text
        server.show(site)
        site.report["state"] = "starting"
        assert ask(server.url, "/healthz").status == 503
        site.report["state"] = "learning"
        assert ask(server.url, "/healthz").status == 200
    assert not (tmp_path / "console.url").exists()


def test_only_the_default_port_gives_way(tmp_path):
    with socket.create_server(("127.0.0.1", 0)) as taken:
        port = taken.getsockname()[1]
        with pytest.raises(InputError, match="something else listens"):
            ConsoleServer(Console(port=port), tmp_path).__enter__()
        with ConsoleServer(Console.model_construct(set(), port=port), tmp_path) as server:
            assert not server.url.endswith(f":{port}")


def test_an_emptied_token_file_does_not_open_the_console(tmp_path):
    (tmp_path / "console.token").write_text("\n")
    with pytest.raises(InputError, match="token"):
        ConsoleServer(Console(port=0), tmp_path)


@pytest.mark.parametrize("url", ["console", "ftp://a", "http://u:secret@a", "http://a/path"])
def test_a_bad_console_url_is_refused(url):
    with pytest.raises(ValidationError):
        Console(url=url)


def test_what_nobody_has_seen_is_listed_first(site, console):
    site.emit(opened("unseen-critical", severity="critical"))
    site.emit(opened("unseen-minor", severity="minor"))
    site.emit(opened("seen", severity="critical", acknowledged=True))
    site.emit(opened("shelved", severity="critical", shelved_until=1))
    page = ask(console.url, "/").text
    places = [
        page.index(f'/{id}"') for id in ("unseen-critical", "unseen-minor", "seen", "shelved")
    ]
    assert places == sorted(places)


def test_a_site_that_is_learning_does_not_look_healthy(site, console):
    site.report["state"] = "learning"
    page = ask(console.url, "/").text
    assert "Nothing is judged yet" in page and "No open incident" not in page


def test_the_graph_of_a_thousand_channels_is_paged_and_can_be_searched(site, console):
    site.edges = graph(1000, groups=10)
    page = ask(console.url, "/graph").text
    assert page.count('class="spoke"') == 60 and "Next 50 of 1,000" in page
    assert "11 channels found" in ask(console.url, "/graph?find=TAG99").text


def test_the_graph_follows_the_model(site, console):
    assert "among 12 channels" in ask(console.url, "/graph").text
    site.edges, site.report["model"]["version"] = graph(7), 4
    assert "among 7 channels" in ask(console.url, "/graph").text
