import io
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import surrogatekit as sk
from surrogatekit.cli.options import app


@pytest.fixture
def fitted(cli):
    a, b = np.random.default_rng(0).uniform(1, 2, (2, 30))
    frame = pd.DataFrame({"$a_$ (m, input)": a, "b, c (input)": b, "=y (kW, output)": a * a + b})
    frame.to_csv("runs.csv", index=False)
    return cli("fit", "runs.csv", "--curvature", "=y=convex", "-o", "model.nc")


def test_help_imports_nothing_heavy():
    command = [sys.executable, "-X", "importtime", "-m", "surrogatekit", "fit", "--help"]
    result = subprocess.run(command, capture_output=True, text=True, check=True)
    assert "--curvature" in result.stdout
    imported = {line.split("|")[-1].strip() for line in result.stderr.splitlines()}
    assert "typer" in imported
    assert not imported & {"numpy", "pandas", "xarray", "pint", "matplotlib"}


def test_fit_takes_roles_from_the_header_and_names_its_normalisers(fitted, cli):
    model = sk.load("model.nc")
    assert (model.inputs, model.curvature) == (("$a_$", "b, c"), {"=y": "convex"})
    for words in ("cross-validated", "of range", "of max |y|", "cost of the constraint"):
        assert words in fitted.stdout
    assert model.provenance["training_data_sha256"] in cli("info", "model.nc").stdout


def test_predict_converts_flags_and_keeps_text_inert(fitted, cli):
    Path("new.csv").write_text('id;"b, c";$a_$ [cm]\n=2+2;1,5;150\nfar;1,5;900\n')
    result = cli("predict", "model.nc", "new.csv")
    printed = pd.read_csv(io.StringIO(result.stdout), keep_default_na=False)
    assert printed["'=y [kW]"].tolist() == pytest.approx([3.75, 82.5])
    assert printed["extrapolated"].tolist() == ["", "$a_$"]
    assert printed["id"][0] == "'=2+2"
    assert "1 of 2 rows are extrapolated" in result.stderr


def test_predict_writes_utf_8_to_a_pipe_of_another_code_page(fitted):
    Path("new.csv").write_text('Δp,"b, c",$a_$\n1,1.5,1.5\n', encoding="utf-8")
    result = CliRunner(charset="cp1252").invoke(app, ["predict", "model.nc", "new.csv"])
    assert result.stdout_bytes.decode("utf-8").startswith("Δp,")


def test_families_are_chosen_by_output_and_a_counter_is_not_fitted(cli):
    x = np.linspace(1, 3, 9)
    pd.DataFrame({"eval_id": range(1, 10), "x": x, "y": x**3, "z": np.sin(x)}).to_csv(
        "runs.csv", index=False
    )
    families = ["--family", "z=kriging", "--family", "best"]
    printed = cli("fit", "runs.csv", "--inputs", "x", *families, "-o", "model.nc").stdout
    assert sk.load("model.nc").family == {"y": "linear", "z": "kriging"}
    assert '"eval_id"' in printed
    for text in (printed, cli("info", "model.nc").stdout):
        assert "x, y        chosen" in text
    answers = pd.read_csv(io.StringIO(cli("predict", "model.nc", "runs.csv").stdout))
    assert (answers["z_std"] > 0).all() and "y_std" not in answers


@pytest.mark.parametrize("kind", ["parity", "residual", "slice"])
def test_plots_show_names_as_typed(fitted, cli, kind):
    cli("plot", "model.nc", "runs.csv", "--kind", kind, "-o", "figure.svg")
    assert ("=y [kW]" if kind == "parity" else "$a_$ [m]") in Path("figure.svg").read_text()


def test_a_constrained_plan_is_extended(cli):
    Path("region.py").write_text("def allowed(a, b):\n    return a < b\n")
    ranges = ["a=-1:1:m", "b=0:1", "--where", "region.py:allowed"]
    cli("sample", *ranges, "-n", 6, "-o", "first.tsv")
    cli("sample", *ranges, "-n", 4, "--extend", "first.tsv", "-o", "more.csv")
    plan = sk.read_table("more.csv")
    assert plan.isel(row=slice(6)).equals(sk.read_table("first.tsv"))
    assert (plan["a"] < plan["b"]).values.tolist() == [True] * 10


def test_new_runs_go_where_a_model_has_seen_none(cli):
    x = np.linspace(0, 0.5, 8)
    pd.DataFrame({"x": x, "y": np.sin(6 * x)}).to_csv("runs.csv", index=False)
    cli("fit", "runs.csv", "--inputs", "x", "--family", "rbf", "-o", "model.nc")
    cli("sample", "x=0:1", "-n", 2, "--extend", "runs.csv", "--model", "model.nc", "-o", "all.csv")
    cli("sample", "x=0:1", "-n", 2, "--extend", "model.nc", "-o", "new.csv")
    everything, new = (pd.read_csv(name)["x"].tolist() for name in ("all.csv", "new.csv"))
    assert everything == pytest.approx([*x, *new], abs=0.01)
    assert new == pytest.approx([1, 0.75], abs=0.05)


def test_when_every_run_fails_the_code_is_1_and_earlier_results_stay(cli):
    Path("plan.csv").write_text("x\n1\n")
    Path("runs.csv").write_text("earlier")
    program = f'"{sys.executable}" -S -c "raise SystemExit(3)"'
    result = cli("evaluate", "plan.csv", "--program", program, "-o", "runs.csv", code=1)
    assert "exited with code 3" in result.stderr
    assert Path("runs.csv").read_text() == "earlier"


@pytest.mark.parametrize(
    ("arguments", "message"),
    [
        ("sample T=2:1 -n 5 -o p.csv", "lower one first"),
        ("sample T=1..2 -n 5 -o p.csv", "LOW:HIGH"),
        ("sample T=1:2 -n 5 -o p.xlsx", '".csv"'),
        ("sample T=1:2 -n 5 -o runs.csv/p.csv", "not a writable folder"),
        ("evaluate runs.csv -o r.csv", "Name one simulator"),
        ("evaluate runs.csv --function builtins:dict --workers 0 -o r.csv", "from 1 to 512"),
        ("fit run.csv", 'Did you mean "runs.csv"'),
        ("fit runs.csv --outputs power", 'runs.csv has no column "power"'),
        ("fit runs.csv -o runs.csv", "would overwrite"),
        ("fit runs.csv --encoding klingon", "not an encoding"),
        ("fit runs.csv --family rbf --curvature convex", "only a quadratic"),
        ("fit model.nc", "holds a model"),
        ("predict runs.csv runs.csv", "not a NetCDF file"),
        ("plot model.nc --kind parity -o p.png", "Give a table"),
        ("export model.nc -o model.f90", '".c"'),
    ],
)
def test_bad_input_exits_with_2_and_writes_nothing(fitted, cli, arguments, message):
    before = {path: path.read_bytes() for path in Path().iterdir()}
    assert message in cli(*arguments.split(), code=2).stderr
    assert {path: path.read_bytes() for path in Path().iterdir()} == before
