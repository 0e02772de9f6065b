import pytest

from agent.reading.tables import TableOptions, open_table


@pytest.fixture
def table_of(tmp_path):
    """Call it with a file's text or bytes, and any options."""

    def read(content, **options):
        path = tmp_path / "export"
        path.write_bytes(content.encode() if isinstance(content, str) else content)
        return open_table(path, TableOptions(**options))

    return read
