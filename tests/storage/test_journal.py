import pytest
from hypothesis import given, settings
from hypothesis import strategies as st

from agent.storage.journal import Journal, Reader, backwards, end


def write(folder, bodies, **limits):
    journal = Journal(folder, **limits)
    for time, body in enumerate(bodies):
        journal.append(time, body)
    journal.close()
    return journal


def read(reader):
    bodies = []
    while records := reader.read(size=100):
        bodies += [record.body for record in records]
    return bodies


BODIES = [b"record %03d" % number for number in range(20)]


@settings(max_examples=30, derandomize=True, deadline=None)
@given(st.lists(st.binary(max_size=80), min_size=1, max_size=15), st.integers(1, 300), st.data())
def test_records_come_back_in_order_from_any_position(tmp_path_factory, bodies, segment, data):
    folder = tmp_path_factory.mktemp("journal")
    write(folder, bodies, segment_bytes=segment)
    position = data.draw(st.integers(0, len(bodies)))
    assert read(Reader(folder, position)) == bodies[position:]
    earlier = [record.body for records in backwards(folder, position) for record in records]
    assert earlier == bodies[:position][::-1]
    assert end(folder) == len(bodies)


def test_a_reader_follows_the_writer_over_segments(tmp_path):
    journal, reader = Journal(tmp_path, segment_bytes=100), Reader(tmp_path, 0)
    for body in BODIES:
        assert read(reader) == []
        journal.append(0, body)
        assert read(reader) == [body]
    journal.close()


def test_a_reader_stops_before_a_given_record(tmp_path):
    write(tmp_path, BODIES, segment_bytes=100)
    reader = Reader(tmp_path, 0)
    assert [record.body for record in reader.read(before=7)] == BODIES[:7]
    assert read(reader) == BODIES[7:]


@pytest.mark.parametrize("filler", [b"", b"\0", b"\xff"])
@pytest.mark.parametrize("missing", range(1, 38, 3))
def test_a_torn_last_write_costs_only_that_record(tmp_path, missing, filler):
    write(tmp_path, BODIES[:3])
    (segment,) = tmp_path.iterdir()
    segment.write_bytes(segment.read_bytes()[:-missing] + filler * missing)
    write(tmp_path, [b"after the power cut"])
    reader = Reader(tmp_path, 0)
    assert read(reader) == [*BODIES[:2], b"after the power cut"]
    assert reader.lost == 0


def test_any_rotten_byte_costs_one_record_and_is_counted(tmp_path):
    write(tmp_path, BODIES[:3])
    (segment,) = tmp_path.iterdir()
    whole = segment.read_bytes()
    for place in range(len(whole) // 3, 2 * len(whole) // 3):
        segment.write_bytes(whole[:place] + bytes([whole[place] ^ 0x40]) + whole[place + 1 :])
        reader = Reader(tmp_path, 0)
        assert (read(reader), reader.lost) == ([BODIES[0], BODIES[2]], 1)


def test_retention_by_size_deletes_the_oldest_and_a_slow_reader_counts_them(tmp_path):
    write(tmp_path, BODIES, segment_bytes=76).keep(since=0, size=250)
    assert sum(path.stat().st_size for path in tmp_path.iterdir()) <= 250
    reader = Reader(tmp_path, 0)
    assert (read(reader), reader.lost) == (BODIES[14:], 14)


def test_retention_by_age_keeps_every_record_that_is_young_enough(tmp_path):
    write(tmp_path, BODIES, segment_time=5)
    Journal(tmp_path).keep(since=12, size=10**9)
    assert read(Reader(tmp_path, 0)) == BODIES[10:]
