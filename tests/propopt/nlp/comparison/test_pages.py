import math
from pathlib import Path

import pytest
from typer.testing import CliRunner

import surrogatekit as sk
from propopt.cli.options import app

GUIDE = "guides/compare-solvers.md"


def shell(program, *arguments):
    done = CliRunner().invoke(app, arguments, catch_exceptions=False)
    assert (program, done.exit_code) == ("propopt", 0), done.output


def test_the_guide(follow):
    def area(volume):  # The height equals the diameter.
        return 6 * math.pi * (volume / 2 / math.pi) ** (2 / 3)

    check = follow(GUIDE, shell)["check"]
    assert (check.verdict, check.best.objective) == ("agreement", pytest.approx(area(2)))
    assert sk.load("comparison/crosscheck.nc").attrs["verdict"] == "agreement"
    found = sk.load("comparison/benchmark.nc")
    assert found.best_objective.values == pytest.approx([area(0.5), area(2), area(30)])
    assert found.sizes["solver"] == 9
    assert "m.Equation" in Path("tank_gekko.py").read_text()
    assert f"{area(2):.4f} m²" in (Path(__file__).parents[4] / "docs" / GUIDE).read_text("utf-8")


def test_the_page_on_loading(follow):
    assert follow("loading.md", shell)["result"].objective == pytest.approx(18)
