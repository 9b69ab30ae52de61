import math
import re
import shlex
import subprocess
import sys
from pathlib import Path

import matplotlib as mpl
import pytest
import xarray as xr

DOCS = Path(__file__).parents[3] / "docs"
BLOCK = re.compile(r"(?:Save this as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys, register):
    """Does what a page says, and checks that text blocks were really printed."""
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)
    mpl.use("agg")

    def run(page):
        names = {}
        for file, language, code in BLOCK.findall((DOCS / page).read_text(encoding="utf-8")):
            if file:
                Path(file).write_text(code)
            elif language == "python":
                exec(code, names)
            elif language == "text":
                assert sorted(code.splitlines()) == sorted(
                    capsys.readouterr().out.splitlines()[-code.count("\n") :]
                )
            elif language == "sh":
                for program, *arguments in map(shlex.split, code.splitlines()):
                    command = [Path(sys.executable).with_name(program), *arguments]
                    done = subprocess.run(command, capture_output=True, text=True)
                    assert done.returncode == 0, done.stderr
        return names

    return run


def test_the_reference(follow):
    assert follow("nlp.md")["diagnosis"].feasible is False


def test_the_guide(follow):
    area = 6 * math.pi ** (1 / 3)  # The height equals the diameter.
    check = follow("guides/compare-solvers.md")["check"]
    assert (check.verdict, check.best.objective) == ("agreement", pytest.approx(area))
    (saved,) = Path("comparison").glob("*.nc")
    assert xr.load_dataset(saved).attrs["verdict"] == "agreement"
    assert "m.Equation" in Path("tank_gekko.py").read_text()
    assert f"{area:.4f} m²" in (DOCS / "guides/compare-solvers.md").read_text(encoding="utf-8")
