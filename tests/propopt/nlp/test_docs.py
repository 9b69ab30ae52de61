import math
import subprocess
import sys
from pathlib import Path

import matplotlib as mpl
import pytest
import xarray as xr

DOCS = Path(__file__).parents[3] / "docs"


def shell(program, *arguments):
    command = [Path(sys.executable).with_name(program), *arguments]
    done = subprocess.run(command, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr


def test_the_reference(follow, register):
    assert follow("nlp.md", shell)["diagnosis"].feasible is False


def test_the_guide(follow):
    mpl.use("agg")
    area = 6 * math.pi ** (1 / 3)  # The height equals the diameter.
    check = follow("guides/compare-solvers.md", shell)["check"]
    assert (check.verdict, check.best.objective) == ("agreement", pytest.approx(area))
    (saved,) = Path("comparison").glob("*.nc")
    assert xr.load_dataset(saved).attrs["verdict"] == "agreement"
    assert "m.Equation" in Path("tank_gekko.py").read_text()
    assert f"{area:.4f} m²" in (DOCS / "guides/compare-solvers.md").read_text(encoding="utf-8")
