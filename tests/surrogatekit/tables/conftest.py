"""Reading a table from a string."""

import warnings
from pathlib import Path

import pytest

import surrogatekit as sk
from surrogatekit.common.headings import join_heading


@pytest.fixture
def read(tmp_path):
    """The columns by heading. There has to be one warning if `warns` is given, and else none."""

    def read(content, warns=None, **options):
        path = content if isinstance(content, Path) else tmp_path / "runs.txt"
        if path is not content:
            path.write_text(content, encoding="utf-8")
        with warnings.catch_warnings(record=True, action="always") as caught:
            table = sk.read_table(path, **options)
        messages = [str(warning.message) for warning in caught]
        assert [warns in m for m in messages if warns] == [True] * bool(warns), messages
        assert warns or not messages
        return {
            join_heading(name, column.attrs.get("units", "")): column.values.tolist()
            for name, column in table.items()
        }

    return read
