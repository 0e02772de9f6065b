import csv
import subprocess
import sys
from itertools import permutations
from typing import get_args
from xml.etree import ElementTree

import numpy as np
import pandas as pd
import pytest

from agent.cli import main
from agent.cli.graph import Method, Solver
from agent.config.detection import RefitName
from agent.graphs.lagged import CONSTANT, SHORT
from agent.graphs.learners import LEARNERS
from agent.graphs.solvers import SOLVERS
from tests.graphs.systems import linked

NAMES = ["pump", "flow", "heater", "heat"]
NORMAL = {(0, 1): 1.0, (2, 3): 1.0}
LOST = {("pump", "flow"): "lost", ("heater", "heat"): "kept"}


@pytest.fixture(autouse=True)
def folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture
def graph(monkeypatch, capsys):
    """Runs the command on table.csv, and returns its status and all that it printed."""

    def run(*flags, out="edges.csv"):
        monkeypatch.setattr(sys, "argv", ["causewatch", "graph", "table.csv", "--out", out, *flags])
        with pytest.raises(SystemExit) as ending:
            main()
        return ending.value.code, "".join(capsys.readouterr())

    return run


def save(values, path="table.csv", names=NAMES, timed=True, keep=slice(None)):
    times = pd.date_range("2026-01-01", periods=len(values), freq="1min", name="time")
    pd.DataFrame(values, times, names).iloc[keep].to_csv(path, index=timed)


def breaking():
    """The pump stops driving the flow at 10:00, which is row 601."""
    return np.vstack([linked(0, 600, NORMAL), linked(1, 300, {(2, 3): 1.0})])


def written(tmp_path, column):
    with (tmp_path / "edges.csv").open(newline="", encoding="utf-8") as file:
        return {(row["source"], row["target"]): row[column] for row in csv.DictReader(file)}


def marked(tmp_path, column):
    return {pair: cell for pair, cell in written(tmp_path, column).items() if cell not in ("", "0")}


@pytest.mark.parametrize("method", LEARNERS)
def test_every_ordered_pair_is_written(graph, tmp_path, method):
    save(linked(0, 400, NORMAL), timed=method != "lasso")
    status, said = graph("--method", method)
    assert status == 0
    assert (tmp_path / "edges.csv").read_text().startswith("source,target,weight,selected,note\n")
    assert list(written(tmp_path, "weight")) == list(permutations(NAMES, 2))
    assert set(marked(tmp_path, "selected")) == set(LOST)
    assert "pump -> flow" in said


def test_every_learner_and_solver_is_offered():
    assert (get_args(Method), get_args(Solver)) == (tuple(LEARNERS), SOLVERS)
    assert set(LEARNERS) < set(get_args(RefitName))


def test_the_installed_command_runs_without_ray(tmp_path):
    save(linked(0, 200, NORMAL))
    command = [sys.executable, "-X", "importtime", "-m", "agent.cli", "graph", "table.csv"]
    done = subprocess.run([*command, "--out", "new/edges.csv"], capture_output=True, text=True)
    assert done.returncode == 0
    assert (tmp_path / "new" / "edges.csv").exists()
    assert not {"ray", "paho", "matplotlib"} & set(done.stderr.split())


def test_no_lag_spans_missing_rows(graph, tmp_path):
    save(linked(0, 900, NORMAL), keep=np.arange(900) % 5 < 3)
    assert graph("--lags", "2")[0] == 0
    assert set(marked(tmp_path, "selected")) == set(LOST)
    assert graph("--lags", "3")[0] == 0
    assert set(written(tmp_path, "note").values()) == {SHORT}


def test_a_constant_channel_is_explained(graph, tmp_path):
    save(linked(0, 200, NORMAL) * [1, 1, 1, 0])
    assert f"6 pairs {CONSTANT}" in graph()[1]
    assert written(tmp_path, "note")["heat", "pump"] == CONSTANT


def test_names_stay_text_in_the_file_and_the_picture(graph, tmp_path):
    names = ["=1+1", 'a,"b"', "$x^$<&>", "温度"]
    save(linked(0, 300, NORMAL), names=names)
    assert graph("--picture", "graph.svg")[0] == 0
    assert set(marked(tmp_path, "selected")) == {("'=1+1", names[1]), (names[2], names[3])}
    assert {names[2], names[3]} <= set(ElementTree.parse("graph.svg").getroot().itertext())


def test_a_name_cannot_steer_the_terminal(graph):
    save(linked(0, 300, NORMAL), names=["pump\x1b[2J", "flow\u202e", "heater", "heat"])
    said = graph()[1]
    assert "pump" in said
    assert not {"\x1b", "\u202e"} & set(said)


def test_a_crowded_graph_is_drawn_as_a_matrix_of_the_busiest(graph):
    values = np.random.default_rng(0).normal(size=(300, 80))
    values[1:, 2:] += values[:-1, :1] + values[:-1, 1:2]
    save(values, names=[f"c{i}" for i in range(80)])
    assert graph("--lags", "1", "--picture", "graph.svg")[0] == 0
    words = " ".join(ElementTree.parse("graph.svg").getroot().itertext())
    assert "the 60 busiest of 80 channels" in words
    assert "source" in words


@pytest.mark.parametrize(
    ("timed", "flags"),
    [
        (True, ["--around", "2026-01-01T11:00:00Z"]),
        (True, ["--around", "2026-01-01 11:00", "--window", "4h"]),
        (False, ["--around", "660", "--window", "240"]),
    ],
)
def test_around_shows_what_was_lost(graph, tmp_path, timed, flags):
    save(breaking(), timed=timed)
    status, said = graph(*flags, "--picture", "graph.png")
    assert status == 0
    assert marked(tmp_path, "change") == LOST
    assert "1 lost, 0 gained, 0 changed, 1 kept" in said
    assert (tmp_path / "graph.png").read_bytes().startswith(b"\x89PNG")


def test_around_a_calm_time_shows_no_change(graph, tmp_path):
    save(linked(0, 900, NORMAL))
    assert graph("--around", "2026-01-01 10:00")[0] == 0
    assert set(marked(tmp_path, "change").values()) == {"kept"}


def test_a_reference_is_matched_by_name(graph, tmp_path):
    save(breaking()[600:])
    save(linked(2, 500, NORMAL)[:, ::-1], "normal.csv", NAMES[::-1])
    assert graph("--around", "2026-01-01 01:00", "--reference", "normal.csv")[0] == 0
    assert marked(tmp_path, "change") == LOST


@pytest.mark.parametrize(
    ("flags", "complaint"),
    [
        (["--method", "magic"], "magic"),
        (["--lags", "0"], "lags must be"),
        (["--lags", "99999"], "fewer lags"),
        (["--include", "pump"], "at least two"),
        (["--picture", "graph.bmp"], "must end in"),
        (["--window", "50"], "need --around"),
        (["--around", "noon"], "--around noon"),
        (["--around", "2027-01-01"], "runs from 2026-01-01T00:00:00Z to 2026-01-01T04:59:00Z"),
        (["--around", "2026-01-01 02:00", "--window", "soon"], "--window soon"),
        (["--around", "2026-01-01 02:00", "--window", "0"], "--window 0"),
        (["--around", "2026-01-01 02:00", "--window", "999d"], "no normal rows"),
        (["--around", "2026-01-01 02:00", "--reference", "absent.csv"], "cannot read absent.csv"),
        (["--around", "2026-01-01 02:00", "--reference", "other.csv"], "none of the table's"),
    ],
)
def test_bad_input_is_named_and_writes_nothing(graph, tmp_path, flags, complaint):
    save(linked(0, 300, NORMAL))
    save(linked(0, 50, NORMAL), "other.csv", list("abcd"))
    status, said = graph(*flags)
    assert status == 2
    assert complaint in said
    assert not (tmp_path / "edges.csv").exists()


@pytest.mark.parametrize(
    ("out", "complaint"),
    [
        ("table.csv", "overwritten"),
        ("link.csv", "overwritten"),
        (".", "is a folder"),
        ("table.csv/edges.csv", "cannot write"),
    ],
)
def test_a_bad_output_is_refused_and_the_table_kept(graph, tmp_path, out, complaint):
    save(linked(0, 100, NORMAL))
    (tmp_path / "link.csv").hardlink_to("table.csv")
    before = (tmp_path / "table.csv").read_bytes()
    status, said = graph(out=out)
    assert (status, complaint in said) == (2, True)
    assert (tmp_path / "table.csv").read_bytes() == before
