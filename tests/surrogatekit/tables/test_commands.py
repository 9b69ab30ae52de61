"""The command line's options for tables, plans and archives."""

from pathlib import Path

import pytest
import xarray as xr

import surrogatekit as sk

MARKER = Path(__file__).parent / "samples" / "text" / "marker.dat"
CITATION = "Rig 3 test report, " + "with a long title, " * 20 + "doi:10.0000/rig3"
CREDIT = [
    "--title",
    "Rig 3",
    "--creator",
    "Prüfstand",
    "--licence",
    "CC-BY-4.0",
    "--citation",
    CITATION,
]
ACDD = {
    "title": "Rig 3",
    "creator_name": "Prüfstand",
    "license": "CC-BY-4.0",
    "references": CITATION,
}


@pytest.mark.parametrize("marker", ["-1", "y=-1", "-999,-1"])
def test_a_failed_run_and_a_counter_are_not_fitted(cli, marker):
    cli("fit", MARKER, "--inputs", "x", "--missing", marker, "-o", "m.nc")
    assert sk.load("m.nc")(x=4) == {"y": pytest.approx(16)}


def test_a_marker_that_was_not_named_is_pointed_out(cli):
    assert "--missing=-1" in cli("fit", MARKER, "--inputs", "x").stderr


@pytest.mark.parametrize(
    "command",
    [["archive"], ["fit", "--inputs", "x"], ["evaluate", "--function", "f.py:f"]],
    ids=lambda command: command[0],
)
def test_a_file_carries_its_credit_under_the_acdd_names(cli, command, assert_cf):
    Path("t.csv").write_text("x,y\n1,1\n2,4\n3,9\n4,16\n")
    Path("f.py").write_text("def f(x, y):\n    return {'z': x + y}\n")
    assert ".nc" in cli(*command, "t.csv", *CREDIT, "-o", "a.csv", code=2).stderr
    cli(*command, "t.csv", *CREDIT, "-o", "a.nc")
    attrs = xr.load_dataset("a.nc").attrs
    assert {key: attrs[key] for key in ACDD} == ACDD
    assert attrs["Conventions"] == "CF-1.11, ACDD-1.3"
    assert {f"{key}: {text}" for key, text in ACDD.items()} <= set(
        cli("info", "a.nc").stdout.splitlines()
    )
    if command == ["archive"]:
        assert_cf(Path("a.nc").resolve())


def test_designs_and_adaptive_runs(cli):
    cli("sample", "n=2,3,7", "p=1:100:bar:log", "--method", "central-composite", "-o", "plan.csv")
    plan = sk.read_table("plan.csv")
    assert (set(plan["n"].values), set(plan["p"].values)) == ({2, 3, 7}, {1, 10, 100})
    Path("t.csv").write_text("x,y\n0,0\n1,1\n2,4.1\n3,9\n4,16\n")
    cli("fit", "t.csv", "--inputs", "x", "-o", "m.nc")
    cli("sample", "x=0:10", "-n", 1, "--extend", "t.csv", "--model", "m.nc", "-o", "more.csv")
    assert sk.read_table("more.csv")["x"].values[-1] > 9.9
