"""Names, numbers and times, and the messages for those that can be read in two ways."""

from math import nan

import numpy as np
import pandas as pd
import pytest

from agent.blocks import SECOND
from agent.errors import InputError
from agent.reading.states import is_state_number, state_number
from agent.reading.tables import to_block


def column(*cells, name="a"):
    return f"time;{name}\n" + "".join(f"{1767225600 + i};{c}\n" for i, c in enumerate(cells))


def timed(*stamps, name="time"):
    return f"{name},a\n" + "".join(f"{stamp},{i}.5\n" for i, stamp in enumerate(stamps))


def values(table):
    return pytest.approx(np.concatenate([r.values for r in table.chunks()]).ravel(), nan_ok=True)


def seconds(table):
    return ((table.times - table.times[0]) / SECOND).tolist()


@pytest.mark.parametrize(
    ("cells", "numbers"),
    [
        (["1.5", "Bad", "I/O Timeout", "#N/A", "", "inf", "2"], [1.5, nan, nan, nan, nan, nan, 2]),
        (["1.234,5", "1.234", "7"], [1234.5, 1234, 7]),
        (["1,234.5", "1,234", "7"], [1234.5, 1234, 7]),
        (
            ["1 234,5", "1'000", "\N{MINUS SIGN}2,5", "(3,5)", "1,5E-3"],
            [1234.5, 1e3, -2.5, -3.5, 15e-4],
        ),
        (["\uff11\uff12\uff0e\uff15", "3"], [12.5, 3]),
        (["5 kW", "6 kW", "7 MW"], [5, 6, 7000]),
        (["900 W", "1.04 kW", "5 mW", "3 V"], [900, 1040, 0.005, nan]),
        (["1.5 GiB", "512 MiB", "2 GiB"], [1.5, 0.5, 2]),
        (["950 ms", "1.2 s", "2 min", "40 µs"], [950, 1200, 120_000, 0.04]),
        (["5 m²", "1 km²", "20 °C"], [5, 1e6, nan]),
        (["1", "1_2", "3"], [1, nan, 3]),
        (["OPEN", "closed", "Open"], [1, 0, 1]),
    ],
)
def test_numbers_as_people_write_them(table_of, cells, numbers):
    assert values(table_of(column(*cells))) == numbers


def test_an_unknown_word_among_numbers_is_missing_and_named(table_of):
    table = table_of(column(1, "Frozen", 3))
    assert values(table) == [1, nan, 3]
    assert "'Frozen'" in table.notices[0]


def test_a_later_file_is_converted_to_the_units_of_the_first(table_of):
    units = {}
    assert values(table_of(column("900 W", "950 W"), units=units)) == [900, 950]
    assert values(table_of(column("1.5 kW", "990 W"), units=units)) == [1500, 990]


def test_each_series_of_a_long_table_has_its_own_unit(table_of):
    text = "time,tag,value\n0,p,900 W\n0,f,50 Hz\n1,p,1.1 kW\n1,f,51 Hz\n"
    assert values(table_of(text)) == [900, 50, 1100, 51]


def test_text_states_have_the_same_numbers_in_every_file(table_of):
    idle, cip, error = map(state_number, ("idle", "cip", "error"))
    words = ["RUN"] * 6 + ["IDLE"] * 6 + ["", "CIP", "CIP", "ERROR"]
    expected = [1] * 6 + [idle] * 6 + [nan, cip, cip, error]
    assert values(table_of(column(*words, name="filler"))) == expected
    assert values(table_of(column("Cip", "Idle", name="mode"))) == [cip, idle]
    assert is_state_number(np.array([idle, cip, 1, nan, -9999])).tolist() == [1, 1, 0, 0, 0]


def test_one_garbled_cell_does_not_cost_a_state_its_channel(table_of):
    table = table_of(column(*["Arrêt"] * 20, "<?>", *["Arre\u0302t"] * 20, name="mode"))
    assert values(table) == [state_number("arrêt")] * 20 + [nan] + [state_number("arrêt")] * 20
    assert "'<?>'" in table.notices[0]


def test_a_long_table_may_hold_states_beside_numbers(table_of):
    rows = [f"{t},flow,{t}.5\n{t},line,{'IDLE' if t < 6 else 'CIP'}" for t in range(12)]
    block = to_block(table_of("\n".join(["time,tag,value", *rows])))
    assert block.values[[0, -1]].tolist() == [
        [0.5, state_number("IDLE")],
        [11.5, state_number("CIP")],
    ]


@pytest.mark.parametrize(
    ("name", "word"),
    [
        ("plant", lambda i: "North"),
        ("label", lambda i: "normal" if i < 150 else "attack"),
        ("operator", lambda i: "Ann" if i < 150 else "Bob"),
        ("ref", lambda i: f"B2026-{i // 50}"),
        ("uid2", lambda i: f"x{i}"),
        ("log", lambda i: f"the valve was checked by shift {i // 100}"),
    ],
)
def test_labels_ids_and_free_text_are_no_channels(table_of, name, word):
    table = table_of(column(*(f"{i}.5;{word(i)}" for i in range(300)), name=f"a;{name}"))
    assert table.channels == ("a",)
    assert "--state" in table.notices[0]
    assert not table.losses


def test_words_that_are_given_numbers_keep_them(table_of):
    text = column("1;AUTO", "2;HAND", "3;AUTO", name="a;mode")
    assert values(table_of(text, states={"auto": 2, "hand": 0})) == [1, 2, 2, 0, 3, 2]


@pytest.mark.parametrize(
    ("header", "hours"),
    [
        ('"Date Time, GMT-07:00",a', 7),
        ("Time (UTC+1),a", -1),
        ("Timestamp [UTC+05:30],a", -5.5),
        ("Time (America/New_York),a", 5),
        ("Time (EST),a", 5),
        ("time,a\nUTC-3,bar", 3),
        ("Time zone:,Europe/Berlin\n\ntime,a", -1),
        ("# UTC offset: -06:00\ntime,a", 6),
        ("Time (UTC),a", 0),
    ],
)
def test_a_zone_in_the_header_is_applied(table_of, header, hours):
    text = header + "\n2026-01-01 00:00:00,1.5\n2026-01-01 00:01:00,2.5\n"
    for table in table_of(text), table_of(text.replace("2026-01-01", "1 Jan 2026")):
        assert (table.channels, table.times[0] / SECOND) == (("a",), 1767225600 + 3600 * hours)


def test_a_comma_that_may_mark_thousands_names_the_flag(table_of):
    text = column("1,234", "2,500")
    with pytest.raises(InputError, match=r"line 2.*'1,234'.*--decimal"):
        table_of(text)
    assert values(table_of(text, decimal="comma")) == [1.234, 2.5]
    assert values(table_of(text, decimal="point")) == [1234, 2500]


def test_a_date_that_may_have_the_day_or_month_first_names_the_flag(table_of):
    text = timed("01/02/2026 00:00", "02/02/2026 00:00", "03/02/2026 00:00")
    with pytest.raises(InputError, match=r"'01/02/2026 00:00'.*--day-first or --month-first"):
        table_of(text)
    assert seconds(table_of(text, day_first=True)) == [0, 86_400, 2 * 86_400]
    assert seconds(table_of(text, day_first=False)) == [0, 31 * 86_400, 59 * 86_400]


def test_one_late_date_settles_the_order_for_the_whole_file(table_of):
    times = pd.date_range("2026-02-01", "2026-02-13", freq="30min")
    table = table_of(timed(*times.strftime("%d/%m/%Y %H:%M")))
    np.testing.assert_array_equal(table.times, times.as_unit("ns").asi8)


@pytest.mark.parametrize("zone", ["Europe/Berlin", "America/New_York", "Australia/Sydney"])
def test_hourly_local_times_across_both_daylight_saving_changes(table_of, zone):
    times = pd.date_range("2026-03-01", "2026-11-08", freq="1h", tz="UTC")
    text = timed(*times.tz_convert(zone).strftime("%Y-%m-%d %H:%M"))
    table = table_of(text, timezone=zone)
    np.testing.assert_array_equal(to_block(table).times, times.as_unit("ns").asi8)
    assert not table.notices
    assert "--timezone" in table_of(text).notices[0]


def test_local_times_in_long_form_across_the_repeated_hour(table_of):
    times = pd.date_range("2026-10-24 22:00", periods=24, freq="15min", tz="UTC")
    local = times.tz_convert("Europe/Berlin").strftime("%Y-%m-%d %H:%M")
    text = "time,tag,value\n" + "".join(f"{t},{tag},1\n" for t in local for tag in "ab")
    assert seconds(table_of(text, timezone="Europe/Berlin")) == list(range(0, 24 * 900, 900))


@pytest.mark.parametrize(
    ("name", "stamps", "elapsed"),
    [
        ("t_s", [0, 5, 10], [0, 5, 10]),
        ("Time [ms]", [0, 500, 1000], [0, 0.5, 1]),
        ("Time (min)", [0, 1.5, 3], [0, 90, 180]),
        ("clock", ["23:59:58", "23:59:59", "00:00:00"], [0, 1, 2]),
    ],
)
def test_times_without_a_date(table_of, name, stamps, elapsed):
    assert seconds(table_of(timed(*stamps, name=name))) == elapsed


def test_times_in_the_order_1_3_2_keep_their_rows(table_of):
    table = table_of(timed(1, 3, 2))
    assert (seconds(table), values(table)) == ([0, 2, 1], [0.5, 1.5, 2.5])
    assert "go back in time" in table.notices[0]


def test_a_shuffled_file_is_sorted_with_a_notice(table_of):
    order = np.random.default_rng(0).permutation(50)
    table = table_of(timed(*order))
    assert (seconds(table), values(table)) == (list(range(50)), np.argsort(order) + 0.5)
    assert "sorted" in table.notices[0]


def test_one_wild_time_costs_only_its_own_row(table_of):
    stamps = [f"{2099 if s == 4 else 2026}-01-01 00:00:0{s}" for s in range(10)]
    table = table_of(timed(*stamps))
    assert to_block(table).values[:, 0].tolist() == [s + 0.5 for s in range(10) if s != 4]
    assert "2099" in table.notices[0]


@pytest.mark.parametrize(
    ("encoding", "name"),
    [("cp1251", "Температура и давление"), ("cp932", "ポンプ回転数"), ("cp1252", "Größe ±µ")],
)
def test_a_legacy_encoding_is_guessed_with_a_notice(table_of, encoding, name):
    content = column(1, 2, name=name).encode(encoding)
    assert table_of(content).channels == table_of(content, encoding=encoding).channels == (name,)
    assert "--encoding" in table_of(content).notices[0]


def test_one_stray_byte_does_not_spoil_the_other_names(table_of):
    content = column("1;2", "3;4", name="Größe °C;b?").encode().replace(b"?", b"\xeb")
    assert table_of(content).channels == ("Größe °C", "b\\xeb")


def test_names_lose_what_cannot_be_seen_and_never_merge(table_of):
    table = table_of(column("1;2;3", "4;5;6", name='\x1b[32ma\x1b[0m;"b\n c\u200b";a\0'))
    assert table.channels == ("a", "b c", "a (2)")
