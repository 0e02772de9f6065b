"""`causewatch check`."""

import subprocess

import tomli_w

from tests.rig import CAUSEWATCH
from tests.streams import Plant


def check(folder, groups):
    (folder / "site.toml").write_text(tomli_w.dumps({"site": "works", "groups": groups}))
    command = [*CAUSEWATCH, "check", "--config", folder / "site.toml"]
    return subprocess.run(command, capture_output=True, text=True)


def test_it_says_what_a_configuration_means_and_changes_nothing(tmp_path):
    groups = [*Plant(groups=1).configure(tmp_path, 200), {"name": "new", "topics": ["a/#"]}]
    result = check(tmp_path, groups)
    assert result.returncode == 0
    assert "an embedded broker, fit for a trial" in result.stdout
    assert "It learns from unit0.csv: 200 ticks of 4 channels, 1s apart." in result.stdout
    assert "It learns from its first 300 live ticks." in result.stdout
    assert not (tmp_path / "state").exists()


def test_an_unreadable_reference_is_named(tmp_path):
    (tmp_path / "empty.csv").touch()
    result = check(tmp_path, [{"name": "g", "topics": ["a/#"], "reference": ["empty.csv"]}])
    assert (result.returncode, result.stdout) == (2, "")
    assert result.stderr.startswith(f"causewatch: {tmp_path / 'empty.csv'}: ")
