import re
import shlex
from pathlib import Path

import pytest

import surrogatekit as sk

pytestmark = pytest.mark.usefixtures("quiet")

DOCS = Path(__file__).parents[2] / "docs"
BLOCK = re.compile(r"(?:Save this as `(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)


def follow(page, cli):
    """Do what the page says, in order, and return the names that its Python defines."""
    names = {}
    for file, language, code in BLOCK.findall((DOCS / page).read_text(encoding="utf-8")):
        if file:
            Path(file).write_text(code)
        elif language == "python":
            exec(code, names)
        else:
            for line in code.splitlines():
                cli(*shlex.split(line.removeprefix("surrogatekit ")))
    return names


def test_reference(cli):
    follow("surrogatekit.md", cli)
    assert sk.read_table("plan.csv").sizes["row"] == 30
    page = (DOCS / "surrogatekit.md").read_text(encoding="utf-8")
    public = [name for name in dir(sk.Model) if not name.startswith("_")]
    assert [name for name in public if not re.search(rf"[.`]{name}\b", page)] == []


def test_reuse_a_surrogate(cli):
    follow("guides/reuse-a-surrogate.md", cli)
    answers = sk.read_table("answers.csv")
    assert answers["power"][0] == pytest.approx(3.81, abs=0.03)
    assert answers["extrapolated"].values.tolist() == ["", "speed"]
    assert Path("parity.png").read_bytes().startswith(b"\x89PNG")
    assert "int pump_predict(const double x[2], double y[1])" in Path("pump.c").read_text()


def test_archive_a_dataset(cli):
    follow("guides/archive-a-dataset.md", cli)
    runs = sk.load("runs.nc")
    assert (runs.attrs["seed"], runs["flow"].attrs["units"]) == (1, "kg/s")
    assert set(runs["failure"].values) == {"", "ValueError: the nozzle is not choked"}


def test_xarray_alone_evaluates_a_model(cli, log_model):
    log_model.save("model.nc")
    point = {"T": 1010.0, "p": 5e5, "m": 2e-3}
    answer = follow("file-format.md", cli)["predict"]("model.nc", **point)
    assert answer == pytest.approx(log_model(**point), rel=1e-12, abs=0)
