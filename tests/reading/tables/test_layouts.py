"""Tables of other shapes, and files that are no tables."""

import gzip
import io
from math import nan

import numpy as np
import pandas as pd
import pytest

from agent.blocks import SECOND
from agent.errors import InputError
from agent.reading.tables import open_table, spool, to_block
from tests.reading.tables.forms import CLEAN, FORMS, FRAME


def test_a_whitespace_table_without_header_or_time(table_of):
    table = table_of("  1.0e+00   2.5\n  3.0e+00  -4.5\n  5.0e+00\t6.5\n")
    assert (table.channels, table.timed) == (("column1", "column2"), False)
    block = to_block(table, 60 * SECOND)
    assert block.values.tolist() == [[1, 2.5], [3, -4.5], [5, 6.5]]
    assert np.diff(block.times).tolist() == [60 * SECOND] * 2


@pytest.mark.parametrize("gap", ["", "NaN", "No Data"])
def test_channels_that_start_late_keep_their_names(table_of, gap):
    times = pd.date_range("2026-03-16", periods=900, freq="1min")
    rows = [f"{t},{i},2.5" if i >= 700 else f"{t},{gap},{gap}" for i, t in enumerate(times)]
    table = table_of("\n".join(["time,pump,flow", *rows]))
    assert (table.channels, len(table)) == (("pump", "flow"), 900)
    assert np.isnan(to_block(table).values).sum() == 1400


def test_long_form_with_jitter_holes_and_bad_quality(table_of):
    samples = ["0.0,a,1,Good", "0.3,b,5,Good", "10.1,b,6,Bad", "10.2,a,2,Good", "19.9,a,3,192"]
    samples += ["30.1,a,4,", "30.2,b,8,Good"]
    block = to_block(table_of("\n".join(["time,tag,value,quality", *samples])))
    assert (block.channels, block.step) == (("a", "b"), 10 * SECOND)
    np.testing.assert_equal(block.values, [[1, 5], [2, nan], [3, nan], [4, 8]])


@pytest.mark.parametrize(("good", "bad"), [(0, 2147483648), (1, 0), ("Normal", "Fault")])
def test_a_historians_own_flag_for_good_is_found_and_named(table_of, good, bad):
    samples = [f"{t},a,{t},{bad if t == 2 else good}" for t in range(4)]
    table = table_of("\n".join(["time,tag,value,status", *samples]))
    np.testing.assert_equal(to_block(table).values[:, 0], [0, 1, nan, 3])
    assert f"'{good}' was taken to mean good" in table.notices[0]
    assert "1 values are of bad quality" in table.notices[1]


def test_a_long_bad_start_does_not_make_zero_good(table_of):
    samples = [f"{t},a,{t},{192 * (t >= 400)}" for t in range(410)]
    values = to_block(table_of("\n".join(["time,tag,value,quality", *samples]))).values
    assert values[~np.isnan(values)].tolist() == list(range(400, 410))


def test_a_channels_own_quality_column_is_applied_and_is_no_channel(table_of):
    rows = [
        "time,a,a Quality,b,b.Quality,air,air quality",
        "0,5,Good,0,0,1,41",
        "1,0,Bad,6,192,2,43",
    ]
    block = to_block(table_of("\n".join(rows)))
    assert block.channels == ("a", "b", "air", "air quality")
    np.testing.assert_equal(block.values, [[5, nan, 1, 41], [nan, 6, 2, 43]])


@pytest.mark.parametrize(
    ("header", "row"),
    [
        ("a Time,a,b Time,b", "{s},{a},{t},{b}"),
        (",a,,b", "{s},{a},{t},{b}"),
        ("a,,b,", "{s},{a},{t},{b}"),
        ("a,,,b,\nTimestamp,Value,,Timestamp,Value", "{s},{a},,{t},{b}"),
        ("a Time,Value,Quality,b Time,Value,Quality", "{s},{a},Good,{t},{b},Good"),
        ("a,Time,b,Time", "{a},{s},{b},{t}"),
        ("Date,Time,a,Date,Time,b", "{s:%Y-%m-%d,%X},{a},{t:%Y-%m-%d,%X},{b}"),
        ("Time [s],a,Time [s],b", "{i}0,{a},{j}0,{b}"),
    ],
)
def test_each_channel_may_have_a_time_column_of_its_own(table_of, header, row):
    times = pd.date_range("2026-01-01", periods=60, freq="10s")
    rows = [
        row.format(s=times[i], t=times[2 * i], i=i, j=2 * i, a=i + 0.5, b=-i) for i in range(30)
    ]
    block = to_block(table_of("\n".join([header, *rows])))
    assert (block.channels, block.step) == (("a", "b"), 10 * SECOND)
    np.testing.assert_equal(block.values[:3], [[0.5, 0], [1.5, nan], [2.5, -1]])
    assert block.times[-1] - block.times[0] == 580 * SECOND


def test_a_date_among_the_values_is_no_time_column(table_of):
    rows = [f"2026-01-01 00:00:{i:02},{i}.5,2025-06-01,{i}" for i in range(30)]
    table = table_of("\n".join(["time,a,serviced,b", *rows]))
    assert (table.channels, len(table)) == (("a", "b"), 30)


_PREAMBLES = {
    "long": "".join(f"Setting {i},{i}\n" for i in range(400)) + "time,a,b",
    "as wide as the table": "Operator,Site,Rig\nAnn,North,Two\n\ntime,a,b",
    "with a date first": "Started,Operator,Rig\n2026-01-01 00:00,Ann,Two\n\ntime,a,b",
    "with numbers": "Gain,Offset\n1,0.5\n2,0.25\n3,0.125\n[Data]\ntime,a,b\ns,V,A",
    "with other separators": "a;b;c;d\n" * 70 + "time,a,b",
    "of a data logger": "TOA5,Mast,CR1000,5309,Std.32,CPU:x.CR1\nTIMESTAMP,a,b\nTS,V,A\n,Avg,Smp",
    "of LabVIEW": "Channels,2,\nSamples,90,90\nDate,2026/01/01,2026/01/01\n"
    "Time,08:00:00,08:00:00\nY_Unit_Label,Volts,Volts\n***End_of_Header***,,\nTime,a,b",
}


@pytest.mark.parametrize("dated", [True, False])
@pytest.mark.parametrize("preamble", _PREAMBLES)
def test_the_header_is_found_under_a_preamble(table_of, preamble, dated):
    times = pd.date_range("2026-01-01", periods=90, freq="1s") if dated else range(90)
    rows = [f"{time},{i}.5,{-i}.25" for i, time in enumerate(times)]
    table = table_of("\n".join([_PREAMBLES[preamble], *rows]))
    assert (table.channels, len(table), table.timed) == (("a", "b"), 90, True)


@pytest.mark.parametrize(
    ("header", "good", "bad"),
    [
        ("a,a_qc,b,b_qc", 1, 4),
        ("a,Quality,b,Quality", 192, 0),
        ("a,Status,b,Status", "Good", "Bad"),
        ("a,a QualityCode,b,b QualityCode", 0, 1),
    ],
)
def test_flags_beside_each_value_are_applied(table_of, header, good, bad):
    rows = [f"{t},{t}.5,{bad if t == 2 else good},7.5,{good}" for t in range(9)]
    block = to_block(table_of("\n".join([f"time,{header}", *rows])))
    assert block.channels == ("a", "b")
    assert np.argwhere(np.isnan(block.values)).tolist() == [[2, 0]]


def test_fast_tags_set_the_step_unless_they_bring_few_samples(table_of):
    def text(slow):
        rows = [f"{t},fast,{t}" for t in range(0, 600, 10)]
        rows += [f"{t},slow{n},1" for n in range(slow) for t in range(0, 600, 60)]
        return "\n".join(["time,tag,value", *rows])

    assert (len(table_of(text(20))), table_of(text(20)).losses) == (60, ())
    assert "--step 10s" in table_of(text(60)).losses[0]
    assert len(table_of(text(60), include=("fast",))) == 60
    assert len(table_of(text(60), step=10 * SECOND)) == 60


def test_odd_rows_far_into_a_large_file_are_handled_as_near_its_top(table_of):
    rows = [f"{t},{t}.5,{'0' * 90}" for t in range(50_000)]
    rows[48_000:48_000] = ["# restarted,,", "time,a,b", ",,", ""]
    table = table_of("\n".join(["time,a,b", *rows]))
    assert (len(table), table.notices) == (50_000, ())
    with pytest.raises(InputError, match="line 50006 has 4 cells"):
        table_of("\n".join(["time,a,b", *rows, "1,2,3,4"]))


@pytest.mark.parametrize("header", ["", "t_stamp,a\n"])
def test_epoch_times_under_an_unusual_name_or_none(table_of, header):
    table = table_of(header + "1767225600000,1.5\n1767225601000,2.5\n1767225602000,3.5\n")
    assert (len(table.channels), table.times[0]) == (1, 1_767_225_600 * SECOND)
    assert "read as the time" in table.notices[0]


def test_a_column_that_names_the_device_keeps_its_series_apart(table_of):
    rows = [f"{t},{unit},{t + n},7" for t in range(6) for n, unit in enumerate(["north", "south"])]
    block = to_block(table_of("\n".join(["time,unit,rpm,temp", *rows])))
    assert block.channels == ("north/rpm", "north/temp", "south/rpm", "south/temp")
    assert block.values[5].tolist() == [5, 7, 6, 7]


def test_patterns_choose_the_columns(table_of):
    assert table_of(CLEAN, include=("*p*",), exclude=("pump",)).channels == ("temp °C",)


def test_the_first_sheet_with_a_table_is_read_unless_another_is_named(table_of):
    with pd.ExcelWriter(file := io.BytesIO()) as book:
        pd.DataFrame({"About": ["An export"]}).to_excel(book, sheet_name="Cover", index=False)
        FRAME.to_excel(book, sheet_name="All")
        FRAME[["pump"]].to_excel(book, sheet_name="Pump")
    assert "'All'" in table_of(file.getvalue()).notices[0]
    assert table_of(file.getvalue(), sheet="Pump").channels == ("pump",)
    with pytest.raises(InputError, match="'Cover', 'All', 'Pump'"):
        table_of(file.getvalue(), sheet="Other")


def test_a_file_of_many_batches_keeps_every_row(table_of):
    table = table_of("time,a\n" + "".join(f"{t},{t}\n" for t in range(60_000)))
    assert np.concatenate([r.values[:, 0] for r in table.chunks()]).tolist() == list(range(60_000))


def test_rows_that_do_not_fit_in_memory_come_back_in_any_order(monkeypatch):
    monkeypatch.setattr(spool, "_IN_MEMORY", 8 * 3 * 25)
    rows, kept = np.arange(300.0).reshape(100, 3), spool.Spool(3)
    for part in np.split(rows, 10):
        kept.append(part)
    places = np.random.default_rng(0).permutation(100)[:80]
    np.testing.assert_array_equal(kept.take(places), rows[places])


_REFUSED = {
    "the file is empty": " \n\n",
    "no rows of numbers": "time,a,b\n",
    "line 14 has 5 cells": CLEAN + "2026-02-13 00:06:00,1,2,3,4\n",
    "line 14 is the header of a table": CLEAN + FRAME.iloc[:, ::-1].to_csv(),
    "line 3 has a quotation mark": CLEAN.replace("1203.75", '"1203.75'),
    "line 3: 'soon' is not a time": "time,a\n" + "2026-01-01 00:00,1\nsoon,2\n" * 9,
    "repeat the time before them": "time,a\n" + "2026-01-01 00:00,1\n" * 20,
    "compressed file is damaged": FORMS["gzip"][:-20],
    "workbook is damaged": FORMS["xlsx"][:-200],
    "Parquet file is damaged": FORMS["Parquet"][:-20],
    "this is JSON": '{"a": 1}',
    "this is not text": bytes(range(256)),
    "over 20,000 columns": "1," * 20_001,
    "longer than 256 characters": "n" * 300 + ",b\n1,2\n",
    "longer than 4 MiB": "1" * (5 << 20),
    "over 200 times its size": gzip.compress(b"a,b\n1,2\n" + (b" " * 50_000 + b"\n") * 1500),
}


@pytest.mark.parametrize("cause", _REFUSED)
def test_a_refusal_names_the_file_and_the_cause(table_of, cause):
    with pytest.raises(InputError, match=f"export: .*{cause}"):
        table_of(_REFUSED[cause])


def test_a_path_that_is_no_file_is_refused(tmp_path):
    for path in (tmp_path, tmp_path / "absent.csv"):
        with pytest.raises(InputError, match="cannot read"):
            open_table(path)


@pytest.mark.parametrize("odd", ["(40 rows)", "11,7.5,"])
def test_a_footer_or_a_blank_cell_hides_no_column_of_epochs(tmp_path, odd):
    rows = [f"{11 + n % 2},{50 * (n % 2) + n / 8},{1_773_648_000 + n // 2}000" for n in range(40)]
    (tmp_path / "dump").write_text("\n".join(["tagid,floatvalue,t_stamp", *rows, odd]))
    block = to_block(open_table(tmp_path / "dump"))
    assert (block.channels, len(block), block.times[0]) == (("11", "12"), 20, 1_773_648_000 * 10**9)


def test_a_padded_cell_does_not_set_another_unit(tmp_path):
    (tmp_path / "padded").write_text("time,pump,b\n0,50 Hz\0,1\n1,51 Hz,2\n2,52 Hz,3\n")
    assert to_block(open_table(tmp_path / "padded")).values[:, 0].tolist() == [50, 51, 52]
