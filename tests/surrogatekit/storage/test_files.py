import os
import stat
from pathlib import Path

import pytest

import surrogatekit as sk
from surrogatekit.common.files import atomic_path, check_writable, staging_folder


def test_a_folder_that_only_windows_calls_writable_is_refused_after_one_try(tmp_path, monkeypatch):
    tries = []

    def denied(path, *_, **__):
        tries.append(path)
        raise PermissionError(13, "Access is denied")

    with monkeypatch.context() as windows:
        windows.setattr(os, "access", lambda *_, **__: True)
        windows.setattr(os, "open", denied)
        with pytest.raises(sk.InputError, match="not a writable folder"):
            check_writable(tmp_path / "new" / "runs.nc")
    assert len(tries) == 1


def test_checking_leaves_nothing_behind(tmp_path):
    check_writable(tmp_path / "new" / "runs.nc")
    assert not list(tmp_path.iterdir())


def test_staged_files_have_the_rights_of_ordinary_ones(tmp_path):
    def rights(path):
        return stat.S_IMODE(path.stat().st_mode)

    (tmp_path / "ordinary").mkdir()
    (tmp_path / "ordinary.csv").write_text("x")
    with staging_folder(tmp_path) as stage:
        assert rights(stage) == rights(tmp_path / "ordinary")
        (stage / "left").write_text("x")
    assert not stage.exists()
    with atomic_path(tmp_path / "runs.csv") as temporary:
        assert temporary.parent == tmp_path
        temporary.write_text("x")
    assert rights(tmp_path / "runs.csv") == rights(tmp_path / "ordinary.csv")


def test_a_file_that_is_open_in_excel_stays_whole(tmp_path, monkeypatch):
    def locked(*_):
        raise PermissionError(13, "The file is being used by another process")

    (tmp_path / "runs.csv").write_text("old")
    monkeypatch.setattr(Path, "replace", locked)
    with pytest.raises(sk.InputError, match="Close it"), atomic_path(tmp_path / "runs.csv") as new:
        new.write_text("new")
    assert [path.read_text() for path in tmp_path.iterdir()] == ["old"]
