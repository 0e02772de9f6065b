import json
import subprocess

import numpy as np
import pandas as pd
import pytest

from actors.broker import free_port
from agent.blocks import SECOND
from agent.config.reading import Intake, Limits
from agent.errors import InputError
from agent.reading.payloads import Decoder
from agent.reading.playback import messages, retimed, schedule
from agent.reading.tables import TableOptions, from_frame, to_block
from agent.reading.ticks import Aligner
from tests.rig import CAUSEWATCH, Mosquitto, Peer, needs_mosquitto, until

T0 = 1_767_225_600 * SECOND


def replay(*arguments):
    command = [*CAUSEWATCH, "replay", *map(str, arguments)]
    return subprocess.run(command, capture_output=True, text=True, check=False)


@pytest.fixture
def export(tmp_path):
    rows = [f"01.02.2026 00:{minute:02};{minute},5;ON" for minute in range(60)]
    rows[1] = "01.02.2026 00:01;I/O Timeout;OFF"
    path = tmp_path / "export.csv"
    path.write_text("\n".join(["Plant report", "Zeit;flow;pump", *rows]))
    return path


@pytest.mark.parametrize("names", [["a", "b"], ["t", "Timestamp"], ["value", "name"], ["q", "v"]])
def test_a_replayed_table_gives_the_ticks_of_the_file(names):
    times = pd.date_range("2026-01-01", periods=40, freq="250ms", name="time")
    frame = pd.DataFrame(np.random.default_rng(0).normal(size=(40, 2)), times, names)
    frame.iloc[7, 0] = np.nan
    table = from_frame(frame)
    decoder, aligner = Decoder(Intake(topics=("p",)), Limits()), Aligner(None, SECOND)
    for payload in messages(table, table.times):
        aligner.add(decoder.decode("p", payload, T0), T0)
    live, filed = aligner.take(T0 + 9 * SECOND), to_block(table)
    assert live.channels == filed.channels == tuple(names)
    np.testing.assert_array_equal(live.times, filed.times)
    np.testing.assert_array_equal(live.values, filed.values)


def test_a_channel_named_time_is_refused():
    frame = pd.DataFrame({"at": [1, 2], "time": [5.0, 6.0]})
    table = from_frame(frame, TableOptions(time_field="at"))
    with pytest.raises(InputError, match="--exclude time"):
        messages(table, table.times)


def test_rows_without_times_are_a_step_apart():
    table = from_frame(pd.DataFrame({"a": [1.5, 2.5, 3.5]}))
    assert retimed(table, T0, 5).tolist() == [T0, T0 + 5, T0 + 10]
    with pytest.raises(InputError, match="2190"):
        retimed(table, T0, 10**19)


def test_the_schedule_keeps_the_pace_within_the_rate():
    times = T0 + np.array([0, 10, 10, 5, 40]) * SECOND
    assert schedule(times, 2, None).tolist() == [0, 0.5, 1, 1.5, 2]
    assert schedule(times, 2, 10).tolist() == [0, 1, 1.5, 2, 4]


@pytest.mark.live
def test_every_row_reaches_the_broker(broker, export):
    peer = Peer(broker, "replayed/#")
    done = replay(export, "--url", broker, "--topic", "replayed/a", "--timezone", "Europe/Berlin")
    assert done.returncode == 0, done.stderr
    assert "60 rows of 2 channels" in done.stdout
    assert "line 1" in done.stderr
    until(lambda: len(peer.messages) == 60, "the rows")
    peer.close()
    assert [json.loads(message.payload) for message in peer.messages[:2]] == [
        {"time": "2026-01-31T23:00:00Z", "flow": 0.5, "pump": 1},
        {"time": "2026-01-31T23:01:00Z", "flow": None, "pump": 0},
    ]


@pytest.mark.live
@needs_mosquitto
def test_a_refused_message_is_an_error(tmp_path, export):
    with Mosquitto.with_rules(tmp_path, "#") as strict:
        done = replay(export, "--url", strict.url, "--topic", "a", "--mqtt-version", "5")
    assert done.returncode == 2
    assert "refused a message on 'a': Not authorized" in done.stderr


@pytest.mark.live
@needs_mosquitto
def test_a_lost_broker_is_an_error_that_says_how_far_it_came(tmp_path, export):
    with Mosquitto(tmp_path) as mosquitto:
        peer = Peer(mosquitto.url, "a")
        command = [*CAUSEWATCH, "replay", export, "--url", mosquitto.url, "--topic", "a"]
        process = subprocess.Popen([*command, "--speed", "1"], stderr=subprocess.PIPE, text=True)
        until(lambda: peer.messages, "the first row")
        peer.close()
    assert "of 60 rows" in process.communicate(timeout=60)[1]
    assert process.returncode == 2


@pytest.mark.parametrize(
    ("flags", "cause"),
    [
        (["--topic", "plant/#"], "without + or #"),
        (["--topic", "a", "--rate", "nan"], "--rate must be above 0"),
        (["--topic", "a", "--ca-file", "absent.pem"], "there is no file"),
    ],
)
def test_bad_flags_are_named(export, flags, cause):
    done = replay(export, "--url", f"mqtt://127.0.0.1:{free_port()}", *flags)
    assert done.returncode == 2
    assert cause in done.stderr
