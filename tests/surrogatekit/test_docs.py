import re
from pathlib import Path

import pytest

import surrogatekit as sk

pytestmark = pytest.mark.usefixtures("quiet")

DOCS = Path(__file__).parents[2] / "docs"


@pytest.fixture
def shell(cli):
    return lambda program, *arguments: cli(*arguments)


def test_reference(follow, shell):
    follow("surrogatekit.md", shell)
    assert sk.read_table("plan.csv").sizes["row"] == 30
    page = (DOCS / "surrogatekit.md").read_text(encoding="utf-8")
    public = [name for name in dir(sk.Model) if not name.startswith("_")]
    assert [name for name in public if not re.search(rf"[.`]{name}\b", page)] == []


def test_reuse_a_surrogate(follow, shell):
    follow("guides/reuse-a-surrogate.md", shell)
    model, answers = sk.load("b777.nc"), sk.read_table("answers.csv")
    assert (model.metrics.nrmse_range_cv < 0.005).all()
    assert answers["extrapolated"].values.tolist() == ["", "altitude"]
    assert Path("slices.png").read_bytes().startswith(b"\x89PNG")
    assert "int b777_predict(const double x[3], double y[2])" in Path("b777.c").read_text()


def test_archive_a_dataset(follow, shell):
    follow("guides/archive-a-dataset.md", shell)
    runs = sk.load("runs.nc")
    assert (runs.attrs["seed"], runs["flow"].attrs["units"]) == (1, "kg/s")
    assert set(runs["failure"].values) == {"", "ValueError: the nozzle is not choked"}


def test_xarray_alone_evaluates_a_model(follow, shell, log_model):
    log_model.save("model.nc")
    point = {"T": 1010.0, "p": 5e5, "m": 2e-3}
    answer = follow("file-format.md", shell)["predict"]("model.nc", **point)
    assert answer == pytest.approx(log_model(**point), rel=1e-12, abs=0)
