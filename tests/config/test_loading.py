import re
from pathlib import Path

import numpy as np
import pandas as pd
import pytest

from agent.config.detection import Detection, amended
from agent.config.loading import known_keys, load_site
from agent.config.mqtt import PASSWORD_VARIABLE
from agent.config.site import Site
from agent.errors import InputError

EXAMPLES = Path(__file__).parents[2] / "config"
SMALLEST = 'site = "plant"\n[[groups]]\nname = "reactor"\ntopics = ["plant/#"]\n'


@pytest.fixture
def load(tmp_path):
    def load(text):
        (tmp_path / "site.toml").write_text(text)
        return load_site(tmp_path / "site.toml")

    return load


@pytest.mark.parametrize("name", ["ground-station.toml", "plant.toml"])
def test_an_example_loads_and_its_commented_keys_show_the_defaults(name, load, tmp_path):
    for file in ("normal.csv", "mqtt.password"):
        (tmp_path / file).touch()
    text = (EXAMPLES / name).read_text().replace("../examples", f"{EXAMPLES.parent}/examples")
    plain, full = load(text), load(re.sub(r"(?m)^#(?=\w)", "", text))
    without_default = {
        "mqtt": {"username", "password_file"},
        "groups": {"__all__": {"reference"}},
    }
    assert full.groups[0].reference == (tmp_path / "normal.csv",)
    assert full.model_dump(exclude=without_default) == plain.model_dump(exclude=without_default)


def test_paths_are_relative_to_the_file(load, tmp_path):
    assert load(SMALLEST).state_dir == tmp_path / "state"


@pytest.mark.parametrize(
    ("text", "message"),
    [
        (SMALLEST.replace("topics", "topic"), "groups[1].topic: unknown key; did you mean topics?"),
        (SMALLEST + "[mqtt]\nulr = 1", "mqtt.ulr: unknown key; did you mean url?"),
        (SMALLEST + "[detektion]", "detektion: unknown key; did you mean detection?"),
        (SMALLEST + "sensitivity = 2", "did you mean detection.sensitivity?"),
        (SMALLEST + "step = 3", "groups[1].step: 3 is not a duration"),
        (SMALLEST + 'reference = ["absent.csv"]', "there is no file"),
        (SMALLEST.replace('["plant/#"]', '"plant/#"'), "it must be a list"),
        (SMALLEST.replace("plant/#", "plant/#/x"), "is not a topic filter"),
        (SMALLEST.replace('"plant"', '"a/#"'), "site: 'a/#' must be"),
        (SMALLEST + SMALLEST.partition("\n")[2], "2 groups are named 'reactor'"),
        (SMALLEST + '[mqtt]\nurl = "http://x"', "must look like mqtt://host:1883"),
        (SMALLEST + '[mqtt]\nversion = "5"', "the embedded broker has no MQTT 5"),
        (SMALLEST + '[storage]\nkeep = "5min"', "keep must be at least twice checkpoint"),
        ('site = "plant"', "groups: this key is required"),
        ("site = ", "is not valid TOML"),
    ],
)
def test_a_mistake_is_named(load, text, message):
    with pytest.raises(InputError, match=re.escape(message)):
        load(text)


@pytest.mark.parametrize("line", ['url = "mqtt://me:hunter2@host"', 'password = "hunter2"'])
def test_a_password_in_the_wrong_place_is_not_repeated(load, line):
    with pytest.raises(InputError) as raised:
        load(f"{SMALLEST}[mqtt]\n{line}")
    assert "hunter2" not in str(raised.value)
    assert "password" in str(raised.value)


def test_the_password_comes_from_its_file_or_else_the_environment(load, tmp_path, monkeypatch):
    monkeypatch.setenv(PASSWORD_VARIABLE, "from the environment")
    (tmp_path / "secret").write_text("from the file\r\n")
    user = SMALLEST + '[mqtt]\nurl = "mqtt://host"\nusername = "me"\n'
    assert load(user).mqtt.password().get_secret_value() == "from the environment"
    password = load(user + 'password_file = "secret"').mqtt.password()
    assert password.get_secret_value() == "from the file"
    assert "from the file" not in f"{password} {password!r}"


def test_a_weekly_window_covers_its_hours_from_its_start_on(load):
    window = 'start = 2026-01-05T06:00:00+01:00\nend = 2026-01-05T08:00:00+01:00\nevery = "1w"'
    (group,) = load(f"{SMALLEST}[[groups.maintenance]]\n{window}").groups
    moments = {
        "2025-12-29 05:30": False,
        "2026-01-05 05:00": True,
        "2026-01-05 07:00": False,
        "2026-01-12 06:59": True,
    }
    times = np.array([pd.Timestamp(moment).value for moment in moments])
    assert group.in_maintenance(times).tolist() == list(moments.values())


def test_keys_that_count_ticks_also_take_durations():
    settings = amended(Detection(), gap="90s", standing_after=200)
    assert [settings.gap.ticks(step * 10**9) for step in (1, 10, 3600)] == [90, 9, 1]
    assert settings.standing_after.ticks(10**9) == settings.standing_after.ticks(1) == 200
    assert Detection.model_validate(settings.model_dump(include={"gap"})).gap == settings.gap
    for wrong in (49, 60.5, "soon", "0s", [60]):
        with pytest.raises(InputError, match="standing_after cannot be"):
            amended(Detection(), standing_after=wrong)


def test_a_top_level_key_in_a_table_is_not_answered_with_itself(tmp_path):
    path = tmp_path / "site.toml"
    path.write_text('site = "s"\n[[groups]]\nname = "g"\ntopics = ["a"]\nstate_dir = "x"\n')
    with pytest.raises(InputError, match="state_dir: unknown key here; it belongs at the top"):
        load_site(path)


def test_no_message_suggests_the_key_that_it_refuses(tmp_path):
    keys = {path[-1] for path in known_keys(Site)}
    for table in ("", "[mqtt]", "[detection]", "[[groups]]", "[[notifications]]"):
        (tmp_path / "site.toml").write_text("\n".join([table, *(f"{key} = 1" for key in keys)]))
        with pytest.raises(InputError, match="unknown key") as raised:
            load_site(tmp_path / "site.toml")
        assert not re.search(r"\b(\w+): unknown key.*did you mean \1\?", str(raised.value))
