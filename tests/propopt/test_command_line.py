import json
import os
import re
import shlex
import shutil
import signal
import subprocess
import sys
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
from typer.testing import CliRunner

import propopt
import surrogatekit as sk
from propopt.cli.options import app

HEADER = "name;altitude (ft);mach;isa deviation (K);duration (s);power (kW);"
HEADER += "aux power (kW);aux bleed (kg/s)\n"
TWO_POINTS = HEADER + "=1+1;1500;0,218;0;60;1390;25;0,13\n<b>x</b>;23000;0,4;0;5700;560;22,5;0,13\n"
QUICK = "--mission m.csv --configuration battery-bypass --solver casadi-ipopt --workers 1"


def cli(line, code=0):
    result = CliRunner().invoke(app, shlex.split(line), catch_exceptions=False)
    assert result.exit_code == code, result.output
    return result.output


def fuel(folder, configuration="bypass"):
    return json.loads(Path(folder, "summary.json").read_text())["configurations"][configuration][
        "fuel_kg"
    ]


def contents(folder):
    return {path: path.read_bytes() for path in Path(folder).rglob("*") if path.is_file()}


@pytest.fixture(autouse=True)
def in_an_empty_folder(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)


@pytest.fixture(scope="module")
def first_run(tmp_path_factory):
    folder = tmp_path_factory.mktemp("first")
    (folder / "m.csv").write_text(TWO_POINTS)
    with pytest.MonkeyPatch.context() as patch:
        patch.chdir(folder)
        cli(f"run {QUICK}")
    return folder


@pytest.fixture
def earlier(first_run):
    shutil.copytree(first_run, ".", dirs_exist_ok=True)
    return contents("results")


def test_a_run_writes_every_output_and_keeps_names_as_text(earlier):
    names = {path.name for path in Path("results").iterdir()}
    assert names >= {"results.nc", "operating_points.csv", "report.html", "summary.json"}
    assert names >= {"figures", "datasets", "surrogates"}
    assert ",'=1+1," in Path("results/operating_points.csv").read_text()
    points = sk.read_table("results/operating_points.csv")
    assert points["point"].values.tolist() == ["=1+1", "<b>x</b>"]
    assert float(points["fuel_flow"] @ points["duration"]) == pytest.approx(
        fuel("results", "battery-bypass")
    )
    assert "<b>x</b>" not in Path("results/report.html").read_text(encoding="utf-8")


def test_a_repeat_reuses_what_has_not_changed(earlier, one_figure):
    assert cli(f"run {QUICK}").count("(unchanged)") == 3
    assert contents("results") == earlier
    again = cli(f"run {QUICK} --method surrogate")
    assert "surrogates for bypass (unchanged)" in again
    assert "cross-check of battery-bypass (unchanged)" in again
    assert "] battery-bypass\n" in again
    Path("m.csv").write_text(TWO_POINTS.replace("560", "540"))
    Path("results/figures/mine.txt").write_text("not ours")
    assert "(unchanged)" not in cli(f"run {QUICK}")
    assert (
        fuel("results", "battery-bypass")
        < json.loads(earlier[Path("results/summary.json")])["configurations"]["battery-bypass"][
            "fuel_kg"
        ]
    )
    assert Path("results/figures/mine.txt").exists()


def test_a_run_without_an_answer_leaves_earlier_results_whole(earlier, one_figure):
    Path("m.csv").write_text(TWO_POINTS.replace("560", "5000"))
    assert "kW is asked" in " ".join(cli(f"run {QUICK}", code=1).split())
    assert fuel("results/failed", "battery-bypass") is None
    assert contents("results").items() >= earlier.items()


def test_a_failure_while_writing_does_too(earlier, monkeypatch):
    def full_disk(*_, **__):
        raise OSError("No space left on device")

    monkeypatch.setattr("propopt.api.write_report", full_disk)
    assert "No space" in cli(f"run {QUICK} --method surrogate", code=1)
    assert contents("results") == earlier


@pytest.mark.skipif(os.name != "posix", reason="sends POSIX signals")
@pytest.mark.parametrize("number", [signal.SIGINT, signal.SIGTERM])
def test_an_interruption_does_too(earlier, number):
    command = [sys.executable, "-m", "propopt", "run", "--mission", "m.csv", "--workers", "2"]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        assert process.stderr.readline().startswith("[1/")
        process.send_signal(number)
        said = process.stderr.read()
    assert process.returncode == 130
    assert "Traceback" not in said
    assert contents("results") == earlier


def test_the_report_is_rebuilt_from_the_results_file_alone(earlier):
    Path("elsewhere").mkdir()
    shutil.copy("results/results.nc", "elsewhere")
    cli("report elsewhere --workers 1")
    assert Path("elsewhere/report.html").read_bytes() == earlier[Path("results/report.html")]


def test_a_sweep_joins_the_report(earlier):
    options = QUICK.replace("--solver casadi-ipopt", '--vary "battery.capacity=10:30:3 kWh"')
    cli(f"sweep {options}")
    table = sk.read_table("results/sweep.csv")
    np.testing.assert_allclose(table["battery.capacity"], [36e6, 72e6, 108e6])
    assert Path("results/figures/sweep.svg").exists()
    assert Path("results/report.html").stat().st_size > len(earlier[Path("results/report.html")])


def test_a_case_is_cross_checked_and_exported(earlier):
    said = cli(f"crosscheck {QUICK} --solver scipy-slsqp --starts 2")
    assert "Verdict: agreement" in said
    cli(f"crosscheck {QUICK} --export-gekko alone.py")
    printed = subprocess.run(
        [sys.executable, "alone.py"], capture_output=True, text=True, check=True
    )
    numbers = [float(n) for n in re.findall(r"\d+\.\d+", printed.stdout)]
    assert pytest.approx(sk.load("results/results.nc").solver_fuel.item(), rel=1e-5) in numbers


@pytest.mark.parametrize(
    ("line", "expected"),
    [
        ("run nowhere.toml", "nowhere.toml"),
        ("run --mission nowhere.csv", "nowhere.csv"),
        ("run --configuration bypas", 'Did you mean "bypass"'),
        ("run --method best", "method"),
        ("run --surrogates results/figures", "holds no fits"),
        ("run --out m.csv", "cannot be written"),
        ("report m.csv", "m.csv"),
        ("report results/datasets/stack.nc", '"dataset" file'),
        ("sweep --vary battery.capacity", "cannot be read"),
        ("plan --component turbin", 'Did you mean "turbine"'),
        ("crosscheck json:JSONDecoder", "Return an nlp.Problem"),
    ],
)
def test_bad_input_gives_a_message_and_exit_code_two(earlier, line, expected):
    assert expected in cli(line, code=2)
    assert contents("results") == earlier


def test_init_overwrites_nothing():
    cli("init")
    assert propopt.Case.load("case.toml") == propopt.Case()
    assert "exists already" in cli("init", code=2)


def test_the_guide_to_your_own_engine(follow, one_figure):
    def shell(program, *arguments):
        if program == "python":
            subprocess.run([sys.executable, *arguments], check=True)
        else:
            cli(shlex.join(arguments) + (" --workers 1" if arguments[0] == "run" else ""))

    names = follow("guides/bring-your-own-engine.md", shell)
    assert fuel("tables") == pytest.approx(fuel("function"), rel=1e-4)
    assert names["results"].fuel.item() > fuel("built-in")
    assert [sk.load(f"{f}/results.nc").validated.item() for f in ("function", "tables")] == [
        True,
        False,
    ]


def test_twelve_european_points_on_imperial_turbine_tables(one_figure):
    feet = [0, 0, 1500, 8000, 16000, 23000, 23000, 25000, 23000, 10000, 5000, 1500]
    mach = [0.05, 0.17, 0.22, 0.28, 0.31, 0.33, 0.4, 0.42, 0.46, 0.38, 0.26, 0.2]
    power = [300, 1350, 1300, 1000, 760, 590, 560, 510, 295, 300, 520, 380]
    rows = [
        f"Höhe {k};{row[0]};{row[1]};5;400;{row[2]};22.5;0.13\r\n"
        for k, row in enumerate(zip(feet, mach, power, strict=True))
    ]
    Path("m.csv").write_bytes((HEADER + "".join(rows).replace(".", ",")).encode("cp1252"))
    cli(f"run {QUICK} --out built-in")
    samples = sk.load("built-in/datasets/turbine.nc")
    imperial = {"kg/s": ("lbm/s", 1 / 0.45359237), "K": ("degR", 1.8), "m": ("ft", 1 / 0.3048)}
    imperial |= {"Pa": ("psia", 1 / 6894.757), "W": ("hp", 1 / 745.69987)}
    columns = {}
    for name, column in samples.items():
        if column.dtype == float:
            unit, factor = imperial.get(column.attrs["units"], (column.attrs["units"], 1))
            columns[f"{name} ({unit})"] = column.values * factor
    pd.DataFrame(columns).to_csv("turbine.csv", index=False, float_format="%.6g")
    Path("case.toml").write_text('[components.turbine]\ntable = "turbine.csv"')
    assert "Not validated" in cli(f"run case.toml {QUICK} --out tables")
    assert fuel("tables", "battery-bypass") == pytest.approx(
        fuel("built-in", "battery-bypass"), rel=1e-3
    )
    assert "Höhe 11" in Path("tables/report.html").read_text(encoding="utf-8")
