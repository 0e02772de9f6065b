"""The column that names the series is found from its behaviour, and no other is taken for it."""

import numpy as np
import pandas as pd
import pytest

from agent.reading.tables import to_block

ROWS = 400
START = pd.Timestamp("2026-03-16")


def walks(count, seed=0):
    steps = np.random.default_rng(seed).normal(0, 0.1, (ROWS, count))
    return np.round(steps.cumsum(axis=0) + 20 * np.arange(1, count + 1), 2)


def long_table(names, timing, key="src", value="x"):
    random, values, parts = np.random.default_rng(1), walks(len(names)), []
    for n, name in enumerate(names):
        seconds = (
            60.0 * np.arange(ROWS)
            + {
                "shared": 0,
                "milliseconds apart": n / 1000,
                "polled in turn": 60 * n / len(names),
                "jittered": random.uniform(0, 5, ROWS).round(3),
            }[timing]
        )
        times = START + pd.to_timedelta(seconds, "s").round("ms")
        parts.append(pd.DataFrame({"time": times, key: name, value: values[:, n]}))
    return pd.concat(parts), values


@pytest.mark.parametrize("order", ["time", "src"])
@pytest.mark.parametrize("timing", ["shared", "milliseconds apart", "polled in turn", "jittered"])
@pytest.mark.parametrize("names", [["a", "b", "c"], [11, 12, 13]])
def test_a_key_of_any_name_is_found(table_of, names, timing, order):
    frame, values = long_table(names, timing)
    block = to_block(table_of(frame.sort_values(order, kind="stable").to_csv(index=False)))
    assert sorted(block.channels) == [f"{name}/x" for name in names]
    for n, name in enumerate(names):
        column = block.values[:, block.channels.index(f"{name}/x")]
        np.testing.assert_array_equal(column[~np.isnan(column)], values[:, n])


def test_series_that_report_by_exception_are_kept_apart(table_of):
    frame, _ = long_table([7, 8, 9], "jittered", value="value")
    frame = frame.sample(frac=0.4, random_state=0).sort_values("time")
    assert sorted(table_of(frame.to_csv(index=False)).channels) == ["7", "8", "9"]


def test_two_keys_are_both_used_and_what_follows_from_them_is_not(table_of):
    frame, _ = long_table(["a/t", "a/p", "b/t", "b/p"], "shared", value="value")
    frame[["asset", "kind"]] = frame.pop("src").str.split("/", expand=True)
    frame["uom"] = frame["kind"].map({"t": "K", "p": "bar"})
    assert table_of(frame.to_csv(index=False)).channels == ("a/t", "a/p", "b/t", "b/p")


def test_a_series_that_only_comes_at_the_end_is_not_dropped(table_of):
    frame, _ = long_table(["a", "b"], "shared", value="value")
    table = table_of(frame.iloc[: ROWS + 3].to_csv(index=False))
    assert (table.channels, table.losses) == (("a", "b"), ())


def test_a_devices_state_does_not_take_the_place_of_its_number(table_of):
    frame, _ = long_table([1, 2, 3], "shared")
    frame["job"] = np.where((frame.index // 50 + frame["src"]) % 2, "FILL", "WASH")
    channels = table_of(frame.to_csv(index=False)).channels
    assert channels == ("1/x", "1/job", "2/x", "2/job", "3/x", "3/job")


@pytest.mark.parametrize("irregular", [False, True])
@pytest.mark.parametrize(
    "other",
    [
        lambda i, random: i % 8,
        lambda i, random: i // 20 % 3,
        lambda i, random: random.integers(0, 2, ROWS),
        lambda i, random: random.integers(0, 40, ROWS),
        lambda i, random: np.array(["FILL", "WASH", "DRY"])[i // 7 % 3],
        lambda i, random: np.where(i % 25, "FILL", "SWAP"),
        lambda i, random: random.choice(["N", "NE", "E"], ROWS),
    ],
)
def test_counters_states_and_noise_are_no_keys(table_of, other, irregular):
    random, rows = np.random.default_rng(2), np.arange(ROWS)
    seconds = random.integers(1, 60, ROWS).cumsum() if irregular else 10 * rows
    frame = pd.DataFrame({"time": seconds, "k": other(rows, random), "x": walks(1)[:, 0]})
    assert table_of(frame.to_csv(index=False)).channels == ("k", "x")


def test_a_bit_that_drives_the_values_is_no_key(table_of):
    bit = np.random.default_rng(3).integers(0, 2, ROWS)
    frame = pd.DataFrame({"time": np.arange(ROWS), "k": bit, "x": walks(1)[:, 0] + 50 * bit})
    assert table_of(frame.to_csv(index=False)).channels == ("k", "x")
