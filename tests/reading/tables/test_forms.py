import csv

import numpy as np
import pandas as pd
import pytest
from hypothesis import HealthCheck, given, settings
from hypothesis import strategies as st

from agent.reading.tables import TableOptions, from_frame, open_table, to_block
from tests.public_data import DATA, needs_data
from tests.reading.promises import check_file
from tests.reading.tables.forms import FORMS, FRAME

seeded = settings(
    derandomize=True,
    database=None,
    deadline=None,
    suppress_health_check=[HealthCheck.function_scoped_fixture, HealthCheck.too_slow],
)


def assert_holds(table, frame):
    assert table.channels == tuple(frame.columns)
    np.testing.assert_array_equal(table.times, frame.index.as_unit("ns").asi8)
    values = np.concatenate([rows.values for rows in table.chunks()])
    np.testing.assert_array_equal(values, frame.to_numpy(float))


@pytest.mark.parametrize("form", FORMS)
def test_every_form_gives_the_clean_table(table_of, form):
    assert_holds(table_of(FORMS[form]), FRAME)


@pytest.mark.parametrize("frame", [FRAME, FRAME.reset_index(), FRAME.convert_dtypes()])
def test_a_data_frame_gives_the_clean_table(frame):
    assert_holds(from_frame(frame), FRAME)


@needs_data
@pytest.mark.parametrize(
    ("name", "separator", "spelling"),
    [
        ("batadal/BATADAL_dataset03.csv", ",", "%d/%m/%y %H"),
        ("batadal/BATADAL_dataset04.csv", ",", "%d/%m/%y %H"),
        ("skab/valve1/0.csv", ";", "%Y-%m-%d %H:%M:%S"),
    ],
)
def test_public_files_load_as_they_are(name, separator, spelling):
    frame = pd.read_csv(DATA / name, sep=separator, index_col=0, dtype=str).map(float)
    frame = frame.rename(columns=str.strip)
    frame.index = pd.to_datetime(frame.index, format=spelling)
    assert_holds(open_table(DATA / name), frame)


@needs_data
def test_a_public_whitespace_table_loads_as_it_is():
    block = to_block(open_table(DATA / "tep/d04_te.dat"))
    np.testing.assert_array_equal(block.values, np.loadtxt(DATA / "tep/d04_te.dat"))


cells = st.floats(-1e12, 1e12).map(lambda x: round(x, 4)) | st.just(np.nan)


@settings(seeded, max_examples=120)
@given(
    names=st.lists(st.text('ab ,;"é/', max_size=5).map("c{}c".format), min_size=2, max_size=2),
    rows=st.lists(st.tuples(cells, cells), max_size=20),
    separator=st.sampled_from(",;\t|"),
    decimal=st.sampled_from(".,"),
    quoting=st.sampled_from([csv.QUOTE_MINIMAL, csv.QUOTE_ALL]),
    missing=st.sampled_from(["", "NaN", "Bad", "I/O Timeout"]),
    dates=st.sampled_from(["%Y-%m-%dT%H:%M:%SZ", "%d.%m.%Y %H:%M:%S", "%b %d, %Y %I:%M:%S %p"]),
    title=st.sampled_from(["", "Report\n\n", "Unit 7; north\nExported 2026\n"]),
    encoding=st.sampled_from(["utf-8", "utf-8-sig", "utf-16", "cp1252"]),
)
def test_any_mix_of_habits_gives_the_same_table(
    table_of, names, rows, separator, decimal, quoting, missing, dates, title, encoding
):
    rows = [(0.5, -2.25), *rows, (1.5, 7.75)]
    times = pd.date_range("2026-03-01 23:59", periods=len(rows), freq="17s", name="time")
    frame = pd.DataFrame(rows, times, [" ".join(f"{n}{i}".split()) for i, n in enumerate(names)])
    spelled = frame.map(lambda x: missing if x != x else repr(x).replace(".", decimal))
    text = spelled.to_csv(sep=separator, quoting=quoting, date_format=dates)
    assert_holds(table_of((title + text).encode(encoding)), frame)


@settings(seeded, max_examples=250)
@given(
    st.sampled_from(list(FORMS)), st.integers(0, 9999), st.integers(0, 60), st.binary(max_size=3)
)
def test_any_damaged_file_is_read_or_refused(tmp_path, form, place, cut, patch):
    content = FORMS[form]
    start = place % len(content)
    (tmp_path / "file").write_bytes(content[:start] + patch + content[start + cut :])
    check_file(tmp_path / "file", TableOptions())


headers = st.sampled_from(["time", "ts", "Time [d]", "date", "tag", "value", "quality", "a", ""])
odd_cells = st.sampled_from([
    "", "0", "1,234", "1e999", "1e-320", "9" * 30, "²", "\0", "Bad", "Good", "a", "24:00", "1/2/26",
    "20261399", "46000.5", "1900-01-01", "2000-01-01", "2190-01-01", "0001-01-01T00:00+23:00",
])  # fmt: skip


@settings(seeded, max_examples=250)
@given(st.tuples(*[headers] * 3), st.lists(st.tuples(*[odd_cells] * 3), min_size=1, max_size=6))
def test_any_table_of_odd_cells_is_read_or_refused(tmp_path, header, rows):
    (tmp_path / "file").write_text("\n".join(map(";".join, [header, *rows])), "utf-8")
    check_file(tmp_path / "file", TableOptions())


def test_rows_centuries_apart_keep_their_order(table_of):
    block = to_block(table_of("time,a\n1900-01-01,1\n2000-01-01,2\n2190-01-01,3\n"))
    assert block.times.astype("M8[ns]").astype("M8[Y]").astype(int) + 1970 == pytest.approx(
        [1900, 2000, 2190], abs=1
    )
