import json
import sqlite3

import pytest

from agent.errors import InputError
from agent.storage.directory import FORMAT, StateDirectory, token
from agent.storage.incidents import IncidentStore


def test_a_second_agent_is_refused_and_a_later_one_gets_the_same_identity(tmp_path):
    with StateDirectory(tmp_path).claimed() as first:
        second = StateDirectory(tmp_path).claimed()
        with pytest.raises(InputError, match="another causewatch is using"), second:
            pass
    with StateDirectory(tmp_path).claimed() as later:
        assert later == first


@pytest.mark.parametrize(
    ("marker", "cause"),
    [(json.dumps({"format": FORMAT + 1}), "from a newer causewatch"), ("{", "cannot be read")],
)
def test_a_format_that_we_cannot_read_is_refused_and_left_alone(tmp_path, marker, cause):
    (tmp_path / "format.json").write_text(marker)
    with pytest.raises(InputError, match=cause), StateDirectory(tmp_path).claimed():
        pass
    assert (tmp_path / "format.json").read_text() == marker


def test_a_file_in_the_place_of_the_directory_is_named(tmp_path):
    (tmp_path / "state").touch()
    claim = StateDirectory(tmp_path / "state").claimed()
    with pytest.raises(InputError, match="cannot use the state_dir"), claim:
        pass


def test_a_damaged_database_gets_the_way_on(tmp_path):
    directory = StateDirectory(tmp_path)
    directory.database.write_bytes(b"rot" * 1000)
    with pytest.raises(sqlite3.DatabaseError) as raised:
        IncidentStore(directory.database)
    assert "move it away" in directory.trouble(raised.value)


def test_a_token_lasts_and_only_its_owner_can_read_it(tmp_path):
    assert token(tmp_path / "console.token") == token(tmp_path / "console.token")
    assert (tmp_path / "console.token").stat().st_mode & 0o777 == 0o600
