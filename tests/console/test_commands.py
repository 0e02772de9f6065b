import csv
import json
import subprocess

import pytest

from agent.cli import main
from agent.storage.directory import StateDirectory
from tests.console.stand_in import AWKWARD, MARKUP, opened
from tests.rig import CAUSEWATCH


@pytest.fixture
def config(tmp_path):
    with StateDirectory(tmp_path).claimed():
        groups = '[[groups]]\nname = "pump"\ntopics = ["pump/#"]'
        (tmp_path / "site.toml").write_text(f'site = "works"\nstate_dir = "."\n{groups}')
    return tmp_path / "site.toml"


@pytest.fixture
def run(monkeypatch, capsys):
    """Runs a command, checks its exit status, and returns its output or else its complaint."""

    def command(*arguments, status=0):
        monkeypatch.setattr("sys.argv", ["causewatch", *map(str, arguments)])
        with pytest.raises(SystemExit) as ended:
            main()
        printed = capsys.readouterr()
        assert ended.value.code == status, printed.err
        return printed.err if status else printed.out

    return command


def test_status(site, console, config, run):
    site.report["problems"] = ["the broker is away"]
    text = run("status", "--config", config)
    for part in ("works is watching", "the broker is away", "learning 40%", "late: 5", "2 h 1 min"):
        assert part in text
    assert json.loads(run("status", "--url", console.url, "--json")) == site.status()


def test_status_fails_when_no_agent_answers(config, run, console, tmp_path):
    console.show(None)
    assert "starting" in run("status", "--config", config, status=2)
    console.__exit__()
    assert "no agent is running" in run("status", "--config", config, status=2)
    assert "leave out" in run("status", "--config", config, "--url", console.url, status=2)
    assert "no answer" in run("status", "--url", console.url, status=2)


def test_another_program_at_the_address_is_named_as_such(site, console, run):
    site.status = lambda: {"status": "green"}
    assert "not a causewatch console" in run("status", "--url", console.url, status=2)


def test_a_stale_address_does_not_show_another_site(console, config, run):
    console.token_file.write_text("the token of an agent that was killed")
    assert "not this console's token" in run("status", "--config", config, status=2)


def test_actions(site, console, config, run):
    site.emit(opened())
    assert "--token-file" in run("acknowledge", "first", "--url", console.url, status=2)
    remote = "--url", console.url, "--token-file", console.token_file
    assert run("acknowledge", "first", *remote) == "first is active, acknowledged.\n"
    assert "not a duration" in run("shelve", "first", "--for", "2", *remote, status=2)
    assert json.loads(run("shelve", "first", "--for", "2h", "--json", *remote))["shelved_until"]
    assert run("accept", "first", "--config", config) == "first is accepted as normal.\n"
    assert "no open incident" in run("accept", "first", "--config", config, status=2)
    run("retrain", "--config", config)
    assert site.retrainings == 1


def test_answers_reach_the_site_with_their_notes(site, console, config, run):
    taken = []
    site.act = lambda action: taken.append(action) or opened().to_json()
    run("confirm", "first", "--cause", "valve", "--note", "stuck", "--config", config)
    run("dismiss", "first", "--note", "rinse", "--config", config)
    run("undo", "first", "--config", config)
    said = [(action.verb, action.cause, action.note) for action in taken]
    assert said == [("confirm", "valve", "stuck"), ("dismiss", "", "rinse"), ("undo", "", "")]


def test_incidents_are_read_without_a_running_agent(site, config, run):
    site.emit(opened("old", state="closed"))
    site.emit(opened("new"))
    rows = run("incidents", "list", "--config", config).splitlines()[1:]
    assert [row.split()[0] for row in rows] == ["new", "old"]
    listed = json.loads(run("incidents", "list", "--open", "--json", "--config", config))
    assert listed == site.incidents(1)
    assert "pressure -> flow" in run("incidents", "show", "new", "--config", config)
    assert "no incident" in run("incidents", "show", "none", "--config", config, status=2)


def test_names_stay_text_in_the_terminal(site, console, run):
    site.emit(opened(names=AWKWARD))
    text = run("incidents", "show", "first", "--url", console.url)
    assert MARKUP in text and "[red]a\\x1b[2J\\u202e\\n{{7*7}}" in text and "\x1b" not in text


def test_names_stay_text_in_exports(site, console, run, tmp_path):
    for number, name in enumerate(AWKWARD):
        site.emit(opened(str(number), names=(name, "other")))
    for kind in ("csv", "jsonl", "html"):
        run("incidents", "export", "--out", tmp_path / f"all.{kind}", "--url", console.url)
    with (tmp_path / "all.csv").open(encoding="utf-8-sig", newline="") as file:
        rows = list(csv.DictReader(file))[::-1]
    assert [row["channel"] for row in rows] == [MARKUP, "'=1+1", *AWKWARD[2:]]
    assert rows[1]["summary"].startswith("'=1+1")
    lines = (tmp_path / "all.jsonl").read_text().splitlines()
    assert list(map(json.loads, lines)) == site.incidents(-1)
    page = (tmp_path / "all.html").read_text("utf-8")
    assert "&lt;img src=x" in page and "<img" not in page


@pytest.mark.parametrize(
    ("out", "why"), [("all.xls", "must end in"), ("no/all.csv", "cannot write")]
)
def test_an_export_that_cannot_be_written_says_why(console, run, tmp_path, out, why):
    assert why in run(
        "incidents", "export", "--out", tmp_path / out, "--url", console.url, status=2
    )


def test_watch_prints_events_as_they_come(site, console):
    first = site.emit(opened())
    command = [*CAUSEWATCH, "watch", "--json", "--url", console.url]
    with subprocess.Popen(command, stdout=subprocess.PIPE, stderr=subprocess.DEVNULL) as watch:
        try:
            assert json.loads(watch.stdout.readline()) == first
            closed = site.revise("first", "closed", state="closed")
            assert json.loads(watch.stdout.readline()) == closed
        finally:
            watch.terminate()
