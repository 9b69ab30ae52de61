import errno
import os
from pathlib import Path

import pytest

from propopt import InputError
from propopt.results.folder import Folder

OLD = {"a.csv": "old a", "figures/b.png": "old b", "next_points/c.csv": "old c", "z.nc": "old z"}
NEW = {"a.csv": "new a", "figures/b.png": "new b", "more/d.nc": "new d", "z.nc": "new z"}


def write(folder, files, **whole):
    with Folder(folder).staging(**whole or {"whole_run": True}) as stage:
        for name, text in files.items():
            (stage / name).parent.mkdir(exist_ok=True)
            (stage / name).write_text(text)


def contents(folder):
    names = [path.relative_to(folder).as_posix() for path in folder.rglob("*") if path.is_file()]
    return {
        name: (folder / name).read_text() for name in names if not name.startswith((".", "new-"))
    }


def open_in_excel(monkeypatch, locked):
    """As Windows treats such a file: it can be read, but not replaced, renamed or deleted."""

    def guarded(operation):
        def attempt(*paths, **options):
            if locked in map(Path, paths):
                raise PermissionError(errno.EACCES, "Access is denied")
            return operation(*paths, **options)

        return attempt

    for name in ("replace", "rename", "unlink"):
        monkeypatch.setattr(os, name, guarded(getattr(os, name)))


@pytest.mark.parametrize("has_links", [True, False])
@pytest.mark.parametrize("locked", OLD)
def test_a_locked_file_leaves_the_old_run_whole_and_the_new_one_aside(
    tmp_path, monkeypatch, locked, has_links
):
    def no_link(*_):
        raise OSError(errno.EPERM, "Operation not permitted")

    write(tmp_path, OLD)
    open_in_excel(monkeypatch, tmp_path / locked)
    if not has_links:
        monkeypatch.setattr(os, "link", no_link)
    for aside in ("new-1", "new-2"):
        with pytest.raises(InputError, match=f"{Path(locked).name} cannot.*{aside}.*Close it"):
            write(tmp_path, NEW)
        assert (contents(tmp_path), contents(tmp_path / aside)) == (OLD, NEW)
        assert Folder(tmp_path).is_complete() and Folder(tmp_path / aside).is_complete()
    monkeypatch.undo()
    write(tmp_path, NEW)
    assert contents(tmp_path) == NEW


def test_a_folder_in_the_way_loses_nothing_either(tmp_path):
    write(tmp_path, OLD)
    (tmp_path / "more" / "d.nc").mkdir(parents=True)
    with pytest.raises(InputError, match="it is a folder"):
        write(tmp_path, NEW)
    assert (contents(tmp_path), contents(tmp_path / "new-1")) == (OLD, NEW)


@pytest.mark.skipif(os.name != "posix", reason="reads POSIX permissions")
def test_files_are_staged_in_a_folder_with_ordinary_rights(tmp_path):
    """On Windows a file keeps the rights of the folder in which it was made."""
    (tmp_path / "plain").mkdir()
    with Folder(tmp_path).staging() as stage:
        modes = {path.stat().st_mode for path in (stage, stage.parent, tmp_path / "plain")}
    assert len(modes) == 1


def test_a_run_and_a_sweep_each_remove_only_what_they_wrote_before(tmp_path):
    write(tmp_path, {"figures/ranking.png": "", "figures/sweep.png": "first"}, whole_sweep=True)
    write(tmp_path, OLD | {"figures/sweep.png": "joined"})
    write(tmp_path, NEW)
    assert contents(tmp_path) == NEW | {"figures/ranking.png": "", "figures/sweep.png": "joined"}
    write(tmp_path, {"figures/sweep.png": "second"}, whole_sweep=True)
    assert contents(tmp_path) == NEW | {"figures/sweep.png": "second"}
