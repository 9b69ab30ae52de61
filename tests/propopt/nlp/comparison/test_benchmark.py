import shutil
from pathlib import Path

import numpy as np
import pandas as pd
import pytest
import xarray as xr
from typer.testing import CliRunner

import surrogatekit as sk
from propopt import nlp
from propopt.cli.options import app
from propopt.nlp.backends import Answer
from propopt.nlp.comparison.claims import claims_success
from surrogatekit.common.processes.executors import open_executor

QUICK = ["casadi-ipopt", "scipy-slsqp"]
FILES = Path(__file__).parents[1] / "importers" / "files"
ARCHIVED = Path(__file__).parent / "benchmark_v1.nc"
ODD = "=1+<b>x</b>"


@pytest.fixture
def problems(build, circle):
    impossible = build("x1", [1], ineq=["x1 - 3"], upper=2)
    return {ODD: circle, "fence": FILES / "defined.nl", "impossible": impossible}


@pytest.fixture
def outcome(problems, register):
    register("<i>liar", lambda model, options, seconds: Answer(model.lower, "Solved", iterations=1))
    register("honest", lambda model, options, seconds: Answer(model.lower, "not converged"))
    return nlp.benchmark(problems, [*QUICK, "<i>liar", "honest"])


def test_counts_and_profiles(outcome):
    found = outcome.dataset
    assert found.verified.values.tolist() == [2, 2, 0, 0]
    assert found.false_claims.values.tolist() == [0, 0, 3, 0]
    assert found.verdict.values.tolist() == ["agreement", "agreement", "infeasible"]
    assert found.best_objective.values[0] == pytest.approx((5**0.5 - 1) ** 2)
    for name, cost in (("time", "solve_seconds"), ("iteration", "iterations")):
        costs = found[cost].values[:2, :2, 0]
        ratios = costs / costs.min(axis=1, keepdims=True)
        for tau in found[f"{name}_ratio"].values:
            profile = found[f"{name}_profile"].sel({f"{name}_ratio": tau})
            assert profile.values.tolist() == [*(ratios <= tau).sum(axis=0) / 3, 0, 0]
    assert str(outcome).startswith("casadi-ipopt and scipy-slsqp reached a verified optimum on 2")


def test_files_are_whole_and_names_stay_text(outcome, tmp_path, assert_cf):
    outcome.save(tmp_path / "b.nc")
    outcome.save(tmp_path / "b.csv")
    outcome.report(tmp_path / "b.html")
    xr.testing.assert_equal(sk.load(tmp_path / "b.nc"), outcome.dataset)
    assert_cf(tmp_path / "b.nc")
    archived = sk.load(ARCHIVED)
    assert archived.false_claims.values.tolist() == [0, 0, 3, 0]
    assert all(outcome.dataset[name].dims == archived[name].dims for name in archived.variables)
    table = pd.read_csv(tmp_path / "b.csv")
    assert table.problem[0] == "'" + ODD
    np.testing.assert_allclose(table.objective, outcome.dataset.objective.values.ravel(), 1e-14)
    page = (tmp_path / "b.html").read_text(encoding="utf-8")
    assert "=1+&lt;b&gt;x" in page and "&lt;i&gt;liar" in page
    assert not any(text in page for text in ("<b>", "<i>", "://"))
    assert page.count('src="data:image/svg+xml') == 2


@pytest.mark.parametrize(
    ("claim", "expected"),
    [
        ("Solve_Succeeded", True),
        ("Solved_To_Acceptable_Level", True),
        ("Optimization terminated successfully (status 0)", True),
        ("`xtol` termination condition is satisfied. (status 2)", True),
        ("success (APPINFO 0)", True),
        ("Infeasible_Problem_Detected", False),
        ("failure (Converged with infeasible stationary point)", False),
        ("Did not converge to a solution satisfying the constraints", False),
        ("unsuccessful", False),
        ("", False),
    ],
)
def test_claims_are_read_in_the_solvers_own_words(claim, expected):
    assert claims_success(claim) is expected


def test_a_claim_that_a_restart_mends_is_counted_apart(build):
    saddle = build("x1 * x2", [0, 0], lower=-1, upper=1)
    found = nlp.benchmark({"saddle": saddle}, "scipy-slsqp").dataset
    assert (found.status.item(), found.false_claims.item()) == ("optimal", 0)
    assert found.mended_claims.item() == 1


def test_an_interrupted_benchmark_resumes_and_an_edit_is_solved_again(problems, tmp_path):
    journal, seen = tmp_path / "journal", []

    def interrupt(done, total):
        if done == 3:
            raise KeyboardInterrupt

    def run(**options):
        return nlp.benchmark(problems, QUICK, journal=journal, **options).dataset

    with pytest.raises(KeyboardInterrupt), open_executor(1) as inline:
        run(executor=inline, progress=interrupt)
    journal.write_bytes(journal.read_bytes()[:-9])
    first = run(progress=lambda done, total: seen.append(done))
    assert seen == [3, 4, 5, 6]
    xr.testing.assert_equal(run(), first)
    problems[ODD].update(parameters={"radius": 2})
    edited = run()
    assert edited.attrs["resumed_runs"] == 4
    assert edited.best_objective.values[0] == pytest.approx((5**0.5 - 2) ** 2)


def test_another_file_is_not_taken_for_a_journal(circle, tmp_path):
    (tmp_path / "notes").write_text("mine")
    with pytest.raises(sk.InputError, match="not a benchmark's journal"):
        nlp.benchmark({"a": circle}, QUICK, journal=tmp_path / "notes")
    assert (tmp_path / "notes").read_text() == "mine"


def test_all_that_cannot_be_used_is_named_at_once():
    with pytest.raises(sk.InputError, match=r'(?s)"a".*no variables.*nowhere\.nl.*"c".*no model'):
        nlp.benchmark({"a": nlp.Problem(), "b": "nowhere.nl", "c": 3})
    with pytest.raises(sk.InputError, match="at least one"):
        nlp.benchmark({})


def test_on_dask_with_a_simulator_and_a_solver_that_only_this_process_knows(circle, register):
    distributed = pytest.importorskip("distributed")
    from propopt.nlp.backends.nlpsol import sqp

    register("mine", lambda *arguments: sqp(*arguments))
    boxed = nlp.Problem()
    x = boxed.variable("x", 0, 3, 2)
    boxed.minimize(boxed.simulator("f", lambda x: {"y": np.exp(x) - 2 * x}, {"x": x}, ["y"])["y"])
    with distributed.Client(
        n_workers=1, threads_per_worker=2, dashboard_address="127.0.0.1:0", host="127.0.0.1"
    ) as client:
        found = nlp.benchmark(
            {"circle": circle, "boxed": boxed},
            ["casadi-ipopt", "mine"],
            starts=2,
            executor=client.get_executor(),
        ).dataset
    assert found.verified_at_best.values.tolist() == [4, 4]
    assert found.best_objective.values[1] == pytest.approx(2 - 2 * np.log(2), rel=1e-4)
    assert (found.calls.sel(problem="boxed") > 0).all()


def command(line, code=0):
    done = CliRunner().invoke(app, ["crosscheck", *line.split()], catch_exceptions=False)
    assert done.exit_code == code, done.output
    return done.output


def test_the_command_takes_files_and_folders(tmp_path, monkeypatch):
    monkeypatch.chdir(tmp_path)
    shutil.copytree(FILES, "set")
    options = "--solver casadi-ipopt --solver casadi-sqp --workers 1"
    assert "2 of 2 problems" in command(f"set/defined.nl set/binary.nl {options}")
    assert {"benchmark.nc", "benchmark.csv", "benchmark.html", "time_profile.png"} <= {
        path.name for path in Path("crosscheck").rglob("*")
    }
    assert "4 runs were taken from an earlier" in command(f"set {options}")
    assert "Verdict: agreement" in command(f"set/defined.nl --starts 1 {options}")
    for line, expected in [
        ("set/defined.nl set/defind.nl", 'Did you mean "defined.nl"'),
        ("set/defined.nl case.toml", "compared alone"),
        ("set --export-gekko a.py", "one problem"),
        ("crosscheck", "holds no .nl file"),
        ("model.py", '"model.py:model"'),
        ("set --solver casadi-unno", 'Did you mean "casadi-uno"'),
    ]:
        assert expected in command(line, code=2)
