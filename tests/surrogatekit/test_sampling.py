import numpy as np
import pytest
from scipy.spatial.distance import pdist

import surrogatekit as sk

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
