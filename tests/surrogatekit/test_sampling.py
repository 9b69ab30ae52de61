from contextlib import nullcontext
from itertools import product

import numpy as np
import pytest
from scipy.spatial.distance import pdist

import surrogatekit as sk
from surrogatekit.sampling.space import entry_from_text

SPACE = sk.Space(T=(900, 1100, "K"), p=(2, 10, "bar"))


def unit(plan):
    return np.column_stack([(plan["T"] - 900) / 200, (plan["p"] - 2) / 8])


def is_hypercube(points):
    slices = np.sort(np.floor(points * len(points)), axis=0)
    return (slices == np.arange(len(points))[:, None]).all()


@pytest.mark.parametrize("n", [1, 2, 12])
@pytest.mark.parametrize(
    "criterion", ["ese", "maximin", "centermaximin", "correlation", "center", "random"]
)
def test_every_criterion_gives_a_hypercube(criterion, n, capsys):
    plan = sk.sample(SPACE, n, criterion=criterion)
    assert is_hypercube(unit(plan))
    assert plan["p"].attrs["units"] == "bar"
    assert capsys.readouterr().out == ""


def test_the_seed_decides_the_plan_and_editing_one_does_not_change_the_next():
    first = sk.sample(SPACE, 10, seed=np.int64(3))
    kept = first.copy(deep=True)
    first["T"].values[:] = 0
    assert sk.sample(SPACE, 10, seed=3).identical(kept)
    assert not sk.sample(SPACE, 10, seed=4).equals(kept)


def test_the_default_spreads_points_better_than_a_plain_hypercube():
    plain = [pdist(unit(sk.sample(SPACE, 30, s, criterion="random"))).min() for s in range(5)]
    assert pdist(unit(sk.sample(SPACE, 30))).min() > max(plain)


def test_a_factorial_is_a_whole_grid_or_an_error():
    points = unit(sk.sample(SPACE, 9, method="factorial"))
    assert set(map(tuple, points)) == {(a, b) for a in (0, 0.5, 1) for b in (0, 0.5, 1)}
    with pytest.raises(sk.InputError, match=r"9 \(3 levels\) or 16"):
        sk.sample(SPACE, 10, method="factorial")


def test_an_extension_keeps_the_old_points_and_fills_the_gaps():
    first = sk.sample(SPACE, 20, criterion="random")
    points = unit(sk.sample(SPACE, 20, extend=first))
    assert (points[:20] == unit(first)).all()
    assert is_hypercube(points)
    assert abs(np.corrcoef(points[20:].T)[0, 1]) < 0.7


def test_a_random_extension_with_the_same_seed_repeats_no_point():
    first = sk.sample(SPACE, 5, method="random")
    assert pdist(unit(sk.sample(SPACE, 5, method="random", extend=first))).min() > 0


@pytest.mark.parametrize("where", [lambda T, p: T + 50 * p < 1200, lambda T, p: T < 990 and p < 4])
def test_constraints_hold_and_the_count_is_kept(where):
    plan = sk.sample(SPACE, 25, criterion="random", where=where)
    assert [bool(where(*row)) for row in zip(plan["T"], plan["p"], strict=True)] == [True] * 25


@pytest.mark.parametrize("entry", [(2, 1), (1, 1), (0, np.nan), (0, np.inf), (1,), "12", (1, 2, 3)])
def test_bad_ranges_are_named(entry):
    with pytest.raises(sk.InputError, match='"x"'):
        sk.Space(x=entry)


@pytest.mark.parametrize(
    ("options", "message"),
    [
        ({"n": 0}, "at least 1"),
        ({"n": 10**9}, "limit is 5,000,000"),
        ({"n": 6000, "criterion": "ese"}, "limit is 5,000"),
        ({"n": 5, "method": "lhc"}, 'Did you mean "lhs"'),
        ({"n": 4, "method": "factorial", "where": lambda T, p: T < 0}, "Only 0 of 4"),
        ({"n": 5, "where": lambda T, p: T - 1000}, "true or false"),
    ],
)
def test_bad_requests(options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.sample(SPACE, **options)


def rows(plan):
    return list(zip(*(column.values.tolist() for column in plan.values()), strict=True))


def test_a_logarithmic_range_is_even_in_the_logarithm_also_when_extended():
    space = sk.Space(Re=(1e3, 1e7, "log"), p=(1, 100, "bar", "log"))
    plan = sk.sample(space, 8, extend=sk.sample(space, 8, criterion="random"))
    assert is_hypercube((np.log10(rows(plan)) - [3, 0]) / [4, 2])
    assert (space.units, plan["p"].attrs["units"]) == ({"Re": "", "p": "bar"}, "bar")
    grid = sk.sample(space, 25, method="factorial")
    assert np.unique(grid["Re"]).tolist() == [1e3, 1e4, 1e5, 1e6, 1e7]


@pytest.mark.parametrize("levels", [{2, 3, 7}, ({7, 3, 2}, "mm"), ([2, 3, 7], "mm")])
def test_given_levels_are_used_equally_often(levels):
    space = sk.Space(d=levels, x=(0, 1))
    first = sk.sample(space, 9, criterion="random")
    assert sorted(first["d"].values) == [2] * 3 + [3] * 3 + [7] * 3
    assert sorted(sk.sample(space, 9, extend=first)["d"].values) == [2] * 6 + [3] * 6 + [7] * 6
    assert set(rows(sk.sample(space, 6, method="factorial"))) == set(product([2, 3, 7], [0, 1]))
    assert eval(repr(space), {"Space": sk.Space}).bounds == {"d": (2, 7), "x": (0, 1)}


def test_a_space_of_levels_alone():
    space = sk.Space(a=range(1, 6), b={0.1, 0.3})
    assert sorted(rows(sk.sample(space, method="factorial"))) == list(
        product(range(1, 6), [0.1, 0.3])
    )
    with pytest.warns(sk.SurrogateWarning, match="repeat others"):
        sk.sample(space, 11, criterion="random")


CUBE = sk.Space(a=(-1, 1), b=(-1, 1), c=(-1, 1))
BY_NONZERO = [
    [p for p in product([-1, 0, 1], repeat=3) if np.count_nonzero(p) == k] for k in range(4)
]


@pytest.mark.parametrize(
    ("method", "kinds"), [("central-composite", (0, 1, 3)), ("box-behnken", (0, 2))]
)
def test_response_surface_designs_have_the_textbooks_points(method, kinds, quiet):
    expected = sorted(point for k in kinds for point in BY_NONZERO[k])
    plan = sk.sample(CUBE, method=method)
    assert sorted(rows(plan)) == expected
    assert rows(sk.sample(CUBE, len(expected) + 2, method=method)).count((0, 0, 0)) == 3
    model = sk.fit(plan.assign(y=plan["a"] ** 2 + plan["b"] * plan["c"]), list("abc"), "y")
    assert model(a=0.5, b=0.2, c=0.3)["y"] == pytest.approx(0.31)
    mixed = sk.sample(sk.Space(a={2, 3, 7}, b=(1, 100, "log"), c=(0, 1)), method=method)
    assert (set(mixed["a"].values), set(mixed["b"].values)) == ({2, 3, 7}, {1, 10, 100})


def test_an_inscribed_composite_is_rotatable_and_stays_in_the_box():
    points = np.array(rows(sk.sample(CUBE, method="central-composite", criterion="inscribed")))
    assert np.abs(points).max() == 1
    assert (points[:, 0] ** 4).sum() == pytest.approx(
        3 * (points[:, 0] ** 2 * points[:, 1] ** 2).sum()
    )


@pytest.mark.parametrize(
    ("entries", "options", "message"),
    [
        ({"x": (0, 1, "log")}, {}, "Start above 0"),
        ({"x": {1}}, {}, "two or more"),
        ({"x": [1, 2, 3]}, {}, "set of levels"),
        ({"x": (0, 1)}, {}, "number of points"),
        ({"x": (0, 1), "y": (0, 1)}, {"method": "box-behnken"}, "needs 3 inputs"),
        ({"x": (0, 1), "y": (0, 1)}, {"method": "central-composite", "n": 8}, "has 9 points"),
        ({"x": (0, 1), "y": {0, 1}}, {"method": "central-composite"}, '"y" has set levels'),
        ({"x": (0, 1), "y": {0, 1, 2}}, {"method": "factorial", "n": 7}, r"6 \(2 levels\) or 9"),
        ({f"x{i}": (0, 1) for i in range(40)}, {"method": "central-composite"}, "limit"),
    ],
)
def test_bad_designs(entries, options, message):
    with pytest.raises(sk.InputError, match=message):
        sk.sample(sk.Space(entries), **options)


def test_new_runs_go_where_the_model_is_least_sure(quiet):
    runs = sk.sample(SPACE, 30, criterion="random", where=lambda T, p: T < 1000)
    runs["y"] = np.sin(runs["T"] / 30) * runs["p"]
    model = sk.fit(runs, ["T", "p"], "y", family="rbf")
    plan = sk.sample(SPACE, 4, extend=runs, model=model, where=lambda T, p: p < 9)
    assert rows(plan)[:30] == rows(runs[["T", "p"]])
    assert plan.sizes["row"] == 34 and (plan["T"][30:] > 1020).all() and (plan["p"][30:] < 9).all()
    assert pdist(unit(plan)[30:]).min() > 0.15
    alone = sk.sample(sk.Space(T={900, 950, 1100}, p=(200, 1000, "kPa")), 2, extend=model)
    assert alone["T"].values.tolist() == [1100, 1100]


@pytest.mark.parametrize(
    ("text", "entry"),
    [
        ("1:9:bar:log", (1, 9, "bar", "log")),
        ("2,3,4:1/s", ([2, 3, 4], "1/s")),
        ("1,5:2,5", None),
        ("1", None),
    ],
)
def test_ranges_as_the_command_line_writes_them(text, entry):
    with nullcontext() if entry else pytest.raises(sk.InputError, match="LOW:HIGH"):
        assert entry_from_text("x", text) == entry


@pytest.mark.parametrize(("n", "seed"), [(1, 3), (2, 1), (40, 0)])
def test_a_centred_hypercube_is_smts_own(n, seed):
    from smt.sampling_methods import LHS

    theirs = LHS(xlimits=np.array([[0.0, 1.0]] * 2), criterion="center", seed=seed)(n)
    np.testing.assert_allclose(unit(sk.sample(SPACE, n, seed, criterion="center")), theirs)
