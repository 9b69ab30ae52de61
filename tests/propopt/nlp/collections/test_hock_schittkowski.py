import numpy as np
import pytest

from propopt import nlp


def is_known_optimum(entry, objective):
    known = [entry["f_star"], *entry.get("other_local_minima", [])]
    return any(objective == pytest.approx(f, rel=1e-6, abs=1e-6) for f in known)


def test_every_solver_verifies_twelve_and_none_falsely(solver, hs, build):
    results = {name: nlp.solve(build(**entry), solver, isolate=False) for name, entry in hs.items()}
    verified = {name: r.objective for name, r in results.items() if r.status == "optimal"}
    assert [name for name, f in verified.items() if not is_known_optimum(hs[name], f)] == []
    assert len(verified) >= 12
    assert results["HS013"].status == "feasible"  # Its minimiser has no multipliers.


def test_slsqp_on_more_of_the_collection(more_hs, build):
    verified = {}
    for name, entry in more_hs.items():
        result = nlp.solve(build(**entry), "scipy-slsqp", isolate=False)
        if result.status == "optimal":
            verified[name] = result.objective
    assert [name for name, f in verified.items() if not is_known_optimum(more_hs[name], f)] == []
    assert len(verified) >= len(more_hs) - 3


def test_every_statement_reaches_its_published_optimum(hs, more_hs, build):
    for name, entry in (hs | more_hs).items():
        problem, published = build(**entry), pytest.approx(entry["f_star"], rel=1e-6, abs=1e-6)
        best = nlp.solve(problem, isolate=False)
        if name != "HS013":
            assert best.status != "optimal" or is_known_optimum(entry, best.objective), name
            if best.objective != published:
                best = nlp.crosscheck(problem, ["casadi-ipopt"], starts=6).best
            assert (best.status, best.objective) == ("optimal", published), name


@pytest.mark.parametrize("seed", range(3))
def test_the_answer_holds_in_any_units(seed, hs, more_hs, build):
    random = np.random.default_rng(seed)
    problems = hs | more_hs
    for name in ("HS001", "HS012", "HS022", "HS032", "HS043", "HS071", "HS100", "HS106", "HS113"):
        entry, factor = problems[name], 10 ** random.uniform(-8, 8)
        units = 10 ** random.uniform(-6, 6, len(entry["x0"]))
        result = nlp.solve(build(**entry, factor=factor, units=units), isolate=False)
        assert result.status == "optimal", name
        assert is_known_optimum(entry, result.objective / factor), name
