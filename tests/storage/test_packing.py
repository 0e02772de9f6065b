import errno
import os

import numpy as np
import pytest

from agent.storage.packing import Damaged, pack, unpack, write_whole
from agent.storage.versions import Versions


def test_arrays_keep_their_type_and_shape_and_are_writable():
    arrays = {
        "floats": np.array([[1.5, np.nan], [np.inf, -0.0]]).T,
        "flags": np.array([True, False]),
        "empty": np.zeros((0, 3), np.int32),
    }
    back = unpack(pack(arrays))
    for name, array in arrays.items():
        np.testing.assert_array_equal(back[name], array, strict=True)
        assert back[name].flags.writeable


def test_objects_are_refused_and_never_pickled():
    with pytest.raises(TypeError, match="cannot be stored"):
        pack({"x": np.array([object()])})


def test_every_cut_and_every_changed_byte_is_noticed():
    packed = pack({"count": np.int64(3), "names": ["a", "b"]})
    assert unpack(packed) == {"count": 3, "names": ["a", "b"]}
    for place in range(len(packed)):
        changed = packed[:place] + bytes([packed[place] ^ 1]) + packed[place + 1 :]
        for damaged in (packed[:place], changed):
            with pytest.raises(Damaged):
                unpack(damaged)


def test_a_write_that_fails_leaves_the_old_content_and_no_draft(tmp_path, monkeypatch):
    def full(_):
        raise OSError(errno.ENOSPC, "No space left on device")

    write_whole(tmp_path / "file", b"old")
    monkeypatch.setattr(os, "fsync", full)
    with pytest.raises(OSError, match="No space"):
        write_whole(tmp_path / "file", b"new")
    assert [path.read_bytes() for path in tmp_path.iterdir()] == [b"old"]


def test_a_damaged_version_is_named_and_the_one_before_it_serves(tmp_path, caplog):
    versions = Versions(tmp_path)
    for number in (1, 2, 10):
        versions.save(number, {"number": number})
    newest = max(tmp_path.iterdir())
    newest.write_bytes(b"rot")
    assert versions.newest() == (2, {"number": 2})
    assert f"{newest} is damaged" in caplog.text
