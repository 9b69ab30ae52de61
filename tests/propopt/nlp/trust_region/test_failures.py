"""Simulators that fail, and journals that outlive them."""

import math
import multiprocessing
import os
import sys
import zlib
from concurrent.futures import ThreadPoolExecutor

import numpy as np
import pytest

import surrogatekit as sk
from propopt import nlp


def bowl(x, y, z):
    return {"f": 1 + (x - 1) ** 2 + 2 * (y - 1) ** 2 + math.cosh(z - 0.5) - 1}


def solved(function, start=(0, 0, 0), declared=None, **more):
    problem = nlp.Problem()
    x = {n: problem.variable(n, -2, 2, first) for n, first in zip("xyz", start, strict=True)}
    problem.minimize(problem.simulator("bowl", function, x, ["f"], **declared or {})["f"])
    return nlp.solve(problem, isolate=False, **more)


def failing(where):
    def function(x, y, z):
        if where(x, y, z):
            raise ValueError("no convergence")
        return bowl(x, y, z)

    return function


@pytest.mark.parametrize("start", [(0, 0, 0), (1.5, 0, 0)], ids=["outside", "inside"])
def test_the_search_stops_at_an_edge_and_names_it(start):
    result = solved(failing(lambda x, y, z: x > 0.6), start)
    assert result.status == "feasible"
    assert result.objective == pytest.approx(1.16, rel=2e-4)
    assert '"bowl" fails when "x" is above about 0.6' in result.message.replace("0.599", "0.6")
    assert "no convergence" in result.message


@pytest.mark.parametrize(
    ("where", "least", "within"),
    [
        (lambda x, y, z: x > 0.6 or y > 0.8, 1.24, 1e-4),
        (lambda x, y, z: x + y > 1.4, 1.24, 1e-4),
        (lambda x, y, z: x**2 + 2 * y**2 > 0.75, 1.75, 1e-3),
    ],
    ids=["corner", "oblique", "curved"],
)
def test_it_follows_an_edge_to_the_best_point(where, least, within):
    result = solved(failing(where))
    assert result.status == "feasible" and "fails" in result.message
    assert result.objective == pytest.approx(least, rel=within)


@pytest.mark.parametrize("seed", range(6))
def test_an_edge_of_any_slope_is_followed_from_any_start(seed):
    random = np.random.default_rng(seed)
    a, b = random.uniform(0.3, 1, 2)
    level = 0.65 * (a + b)
    result = solved(failing(lambda x, y, z: a * x + b * y > level), random.uniform(-0.3, 0.3, 3))
    least = 1 + (a + b - level) ** 2 / (a * a + b * b / 2)
    assert result.objective == pytest.approx(least, rel=2e-4) and result.calls < 250


@pytest.mark.parametrize("salt", range(3))
def test_scattered_failures_are_no_edge(salt):
    result = solved(failing(lambda *x: zlib.crc32(np.array([*x, salt]).tobytes()) % 6 == 0))
    assert result.status == "optimal" and (result.runs["bowl"]["failure"] != "").any()
    assert result.objective == pytest.approx(1, rel=1e-4)


@pytest.mark.parametrize("salt", range(3))
def test_an_edge_is_found_among_scattered_failures(salt):
    def where(x, y, z):
        return x > 0.6 or zlib.crc32(np.array([x, y, z, salt]).tobytes()) % 6 == 0

    result = solved(failing(where))
    assert result.status == "feasible" and '"bowl" fails' in result.message
    assert result.objective == pytest.approx(1.16, rel=1e-3)


def test_a_limit_on_an_output_is_followed_and_named():
    def burner(x, y):
        if (heat := x + 0.3 * x**2 + y) > 1.1:
            raise ValueError("too hot")
        return {"f": 1 + (x - 1) ** 2 + (y - 1) ** 2, "heat": heat}

    problem = nlp.Problem()
    x = {name: problem.variable(name, -2, 2, 0) for name in "xy"}
    problem.minimize(problem.simulator("burner", burner, x, ["f", "heat"])["f"])
    result, along = nlp.solve(problem, isolate=False), np.linspace(0, 1, 1001)
    least = np.min(1 + (along - 1) ** 2 + (0.1 - along - 0.3 * along**2) ** 2)
    assert result.objective == pytest.approx(least, rel=1e-4)
    assert "heat = 1.1" in result.message.replace("1.0999", "1.1") and result.calls < 100


def test_failures_beside_the_way_change_nothing():
    result = solved(failing(lambda x, y, z: x > 1.03 or (0.4 < y < 0.5 and x < 0.5)))
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1, rel=1e-4)


def test_a_simulator_that_never_runs_is_quoted():
    result = solved(failing(lambda *_: True))
    assert result.status == "failed" and result.calls < 60
    assert '"bowl" fails at every start tried, first with: ValueError: no conv' in result.message


class Licensed:
    """Counts its calls, and raises `error` from a given one on."""

    def __init__(self, until=math.inf, error=KeyboardInterrupt, shift=0.0):
        self.seen, self.until, self.error, self.shift = [], until, error, shift

    def __call__(self, x, y, z):
        if len(self.seen) >= self.until:
            raise self.error
        self.seen.append((x, y, z))
        return bowl(x - self.shift, y, z)


def test_an_interrupted_solve_resumes_for_one_checking_call(tmp_path):
    whole, cut, rest, again = Licensed(), Licensed(9), Licensed(), Licensed()
    expected = solved(whole)
    with pytest.raises(KeyboardInterrupt):
        solved(cut, journal=tmp_path)
    assert solved(rest, journal=tmp_path).values == expected.values
    assert cut.seen + rest.seen[1:] == whole.seen
    assert solved(again, journal=tmp_path).calls == len(again.seen) == 1


@pytest.mark.skipif(sys.platform != "linux", reason="it forks")
@pytest.mark.filterwarnings("ignore:.*fork")
def test_a_crash_loses_no_run(tmp_path):
    class Fatal(Licensed):
        def __call__(self, x, y, z):
            return super().__call__(x, y, z) if len(self.seen) < 9 else os._exit(7)

    child = multiprocessing.get_context("fork").Process(
        target=lambda: solved(Fatal(), journal=tmp_path)
    )
    child.start()
    child.join()
    assert child.exitcode == 7
    assert solved(Licensed(), journal=tmp_path).calls == solved(Licensed()).calls - 9 + 1


def test_an_outage_erases_nothing_and_is_not_believed_afterwards(tmp_path):
    expected = solved(Licensed())
    cut = solved(Licensed(7, OSError("no licence")), journal=tmp_path)
    assert cut.status == "feasible" and "now fails where it ran" in cut.message and cut.calls < 40
    assert solved(Licensed(), journal=tmp_path).values == expected.values
    kept = next(tmp_path.iterdir()).read_bytes()
    during = solved(Licensed(0, OSError("no licence")), journal=tmp_path)
    assert (during.status, during.values) == ("optimal", expected.values)
    assert next(tmp_path.iterdir()).read_bytes().startswith(kept)


def test_real_failures_are_not_paid_for_twice(tmp_path):
    function = failing(lambda x, y, z: x > 0.6)
    first, second = (solved(function, journal=tmp_path) for _ in range(2))
    assert second.values == first.values and second.calls <= 3


def test_a_changed_simulator_is_not_served_old_runs(tmp_path):
    solved(Licensed(), journal=tmp_path)
    with pytest.warns(sk.SurrogateWarning, match="no longer gives"):
        result = solved(Licensed(shift=-0.5), journal=tmp_path)
    assert result.values["x"] == pytest.approx(0.5, abs=1e-2)
    assert len(list(tmp_path.iterdir())) == 2


def test_an_executor_gives_the_same_path():
    with ThreadPoolExecutor(3) as pool:
        assert solved(bowl, executor=pool).values == solved(bowl).values


def test_dask_gives_the_same_path():
    distributed = pytest.importorskip("distributed")

    def valley(x, y, z):
        return {"f": 1 + (x - 1) ** 2 + (y - x) ** 2 + z * z}

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "processes": False}
    with distributed.Client(n_workers=1, protocol="tcp", **local) as client:
        assert solved(valley, executor=client.get_executor()).values == solved(valley).values


def test_a_program_with_a_time_limit(tmp_path):
    script = tmp_path / "bowl.py"
    script.write_text(
        "import sys\nx, y, z = map(float, sys.argv[1:])\n"
        "print(f'f = {1 + (x - 1) ** 2 + (y - x) ** 2 + z * z:.5g} kW')\n"
    )
    program = sk.Program([sys.executable, "-SE", script, "{x}", "{y}", "{z}"])
    result = solved(program, declared={"time_limit": 30})
    assert result.status == "optimal"
    assert result.objective == pytest.approx(1, rel=1e-3)
