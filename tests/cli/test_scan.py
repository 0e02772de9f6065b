import json
import re
import sys
from importlib.metadata import version
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

import agent
from agent.cli import main
from agent.scanning import files
from agent.scanning.results import folder_names
from tests.operated import mixer
from tests.public_data import TEP_ONSET, needs_data, tep
from tests.rig import until
from tests.scanning.frames import during, later, plant

FAULTY = later(300, push={"flow": during(300, 200, 300, 3)})


def test_the_version_is_printed(monkeypatch, capsys):
    monkeypatch.setattr(sys, "argv", ["causewatch", "--version"])
    with pytest.raises(SystemExit, match="0"):
        main()
    assert capsys.readouterr().out == f"causewatch {version('causewatch')}\n"


@pytest.fixture
def scan(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    plant(600).to_csv("normal.csv")

    def run(*arguments):
        monkeypatch.setattr(sys, "argv", ["causewatch", "scan", *arguments, "--out", "out"])
        with pytest.raises(SystemExit) as exit:
            main()
        return exit.value.code

    return run


def lines(name):
    return Path("out", name, "scores.csv").read_text().splitlines()


def test_it_writes_a_row_for_each_row_the_incidents_and_a_report(scan, capsys):
    FAULTY.to_csv("day.csv")
    assert scan("day.csv", "--reference", "normal.csv") == 0
    assert lines("day")[0] == "time,score,novelty,alarm,incident,suspects"
    scores = pd.read_csv("out/day/scores.csv", parse_dates=["time"])
    assert scores["time"].tolist() == FAULTY.index.tz_localize("UTC").tolist()
    (incident,) = map(json.loads, Path("out/day/incidents.jsonl").read_text().splitlines())
    assert scores["incident"].iloc[-1] == incident["id"]
    assert scores["suspects"].iloc[-1].split("|")[0] == "flow"
    assert incident["summary"] in capsys.readouterr().out
    assert incident["id"] in Path("out/day/report.html").read_text()


@pytest.mark.parametrize("normal", [(), ("--reference", "normal.csv"), ("--reference-rows", "300")])
def test_cutting_a_file_short_changes_no_earlier_row(scan, normal):
    rows = plant(800, seed=2, start="2026-02-01", push={"heat": during(800, 650, 720, 3)})
    cuts = {f"cut{n}": n for n in (333, 655, 730, 800)}
    for name, size in cuts.items():
        rows[:size].to_csv(f"{name}.csv")
    assert scan(*(f"{name}.csv" for name in cuts), *normal) == 0
    assert "heat" in lines("cut800")[700]
    for name, size in cuts.items():
        assert lines(name) == lines("cut800")[: size + 1]


def test_a_late_or_repeated_row_carries_the_verdict_current_when_it_came(scan, capsys):
    FAULTY.to_csv("clean.csv")
    FAULTY.iloc[[*range(250), 10, 249, *range(250, 300)]].to_csv("untidy.csv")
    assert scan("clean.csv", "untidy.csv", "--reference", "normal.csv") == 0
    clean, untidy = ([line.partition(",")[2] for line in lines(n)] for n in ("clean", "untidy"))
    assert untidy == [*clean[:251], clean[250], clean[250], *clean[251:]]
    assert "late" in capsys.readouterr().err


def test_names_stay_text_and_whole(scan):
    names = {"flow": "=1+1|x"}
    plant(600).rename(columns=names).to_csv("normal.csv")
    FAULTY.rename(columns=names).to_csv("day.csv")
    assert scan("day.csv", "--reference", "normal.csv") == 0
    assert pd.read_csv("out/day/scores.csv")["suspects"].iloc[-1].startswith(r"'=1+1\|x|")


def test_inputs_with_one_stem_get_a_folder_each():
    paths = map(Path, ["a/day.csv", "b/Day.csv.gz", "day-2.xlsx", "day.tsv", "...csv"])
    assert folder_names(list(paths)) == ["day", "Day-3", "day-2", "day-4", "table"]


@pytest.mark.parametrize(
    ("arguments", "cause"),
    [
        (["absent.csv"], "no such file"),
        (["normal.csv", "--detectors", "opaud"], "'opuad'"),
        (["normal.csv", "--sensitivity", "0"], "sensitivity"),
        (["normal.csv", "--reference-rows", "601"], "it has 600 rows"),
        (["normal.csv", "--reference-rows", "10"], "too little normal data"),
    ],
)
def test_bad_input_gives_status_2_and_its_cause(scan, capsys, arguments, cause):
    assert scan(*arguments) == 2
    assert cause in capsys.readouterr().err


@needs_data
def test_tennessee_eastman_fault_4_is_named(scan):
    tep("d00").to_csv("normal.csv")
    tep("d04_te", "2026-02-01").to_csv("fault.csv")
    assert scan("fault.csv", "--reference", "normal.csv") == 0
    scores = pd.read_csv("out/fault/scores.csv")
    assert scores["alarm"][:TEP_ONSET].sum() == 0
    assert scores["incident"].nunique() == 1
    assert scores["alarm"][TEP_ONSET:].mean() > 0.98
    assert scores["suspects"][TEP_ONSET + 20].split("|")[0] in ("XMV10", "XMEAS9")


def fit(*arguments):
    sys.argv = ["causewatch", "fit", *arguments]
    with pytest.raises(SystemExit) as exit:
        main()
    return exit.value.code


def test_a_model_file_gives_the_scores_of_its_references_through_a_retraining(scan, capsys):
    later(500, push={"flow": during(500, 400, 500, 3)}).to_csv("day.csv")
    assert scan("day.csv", "--reference", "normal.csv", "--sensitivity", "2") == 0
    expected = lines("day")
    assert fit("normal.csv", "--out", "plant.model", "--sensitivity", "2") == 0
    assert "6 channels" in capsys.readouterr().out
    assert (scan("day.csv", "--model", "plant.model"), lines("day")) == (0, expected)


@pytest.mark.parametrize(
    ("spoil", "cause"),
    [
        (lambda whole: whole[:-100], "damaged or incomplete"),
        (lambda whole: whole[:18], "damaged or incomplete"),
        (lambda whole: whole[:30] + b"!" + whole[31:], "damaged or incomplete"),
        (lambda whole: whole[:16] + b"\x09" + whole[17:], "from a newer causewatch"),
        (lambda whole: b"time,flow\n", "is not a causewatch model"),
    ],
)
def test_a_damaged_or_foreign_model_is_refused(scan, capsys, saved, spoil, cause):
    Path("plant.model").write_bytes(spoil(saved))
    assert scan("normal.csv", "--model", "plant.model") == 2
    assert cause in capsys.readouterr().err


@pytest.fixture(scope="module")
def saved(tmp_path_factory):
    path = tmp_path_factory.mktemp("model") / "plant.model"
    agent.fit(plant(200)).save(path)
    return path.read_bytes()


def test_a_longer_step_says_beside_the_result_what_went_unused(scan, capsys):
    assert scan("normal.csv", "--step", "10min") == 0
    told = capsys.readouterr().out
    assert "no incidents in the part that was used" in told
    assert "90% of the input went unused" in told and "--step" in told


def test_the_listing_says_what_happened_and_when_it_began_gravest_first(scan, capsys):
    rows = later(290, push={"flow": during(290, 200, 290, 30)})
    rows.iloc[20, 5] += 12
    rows.to_csv("day.csv")
    assert scan("day.csv", "--reference", "normal.csv") == 0
    _, first, second = capsys.readouterr().out.splitlines()
    assert re.fullmatch(r"  2026-02-01T03:[12]\d:00Z  \w+ +flow .* Still open\.", first)
    assert re.fullmatch(r"  2026-02-01T00:\d\d:00Z  minor +vapour .* Closed after .*", second)
    assert "back to normal" not in second


def test_other_processes_give_the_same_results_in_order(scan, monkeypatch, capsys):
    taken = Path("out", "b", "scores.csv")

    def slow(scanner, file, *rest, real=files.Scanner.scan):
        until(taken.exists, "the other process", 240)
        return real(scanner, file, *rest)

    monkeypatch.setattr(files, "cores", lambda: 2)
    monkeypatch.setattr(files.Scanner, "scan", slow)
    for name in "ab":
        FAULTY.to_csv(f"{name}.csv")
    assert scan("a.csv", "b.csv", "--reference", "normal.csv") == 0
    assert lines("a") == lines("b")
    told = capsys.readouterr().out.splitlines()
    assert [line[:5] for line in told if line[0] != " "] == ["a.csv", "b.csv"]


def test_fit_says_what_it_has_learnt(scan, capsys):
    mixer(0, 1800).assign(hum=np.random.default_rng(1).normal(size=1800)).to_csv("mixer.csv")
    assert fit("mixer.csv", "--out", "mixer.model") == 0
    said = dict(line.split(":") for line in capsys.readouterr().out.splitlines() if ":" in line)
    assert "setpoint" in said["  Set by people or programs, and so not judged"]
    assert "running = 1" in said["  Modes"]
    assert "drop" in said["  Explained well by other channels"]
    assert said["  Not explained, and so judged by their own past"] == " hum."
