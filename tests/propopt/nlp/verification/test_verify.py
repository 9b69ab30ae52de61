"""The verdict on chosen points, handed in by a backend that returns its start."""

from itertools import combinations

import casadi as ca
import numpy as np
import pytest
from scipy import sparse
from scipy.linalg import null_space
from scipy.optimize import lsq_linear

from propopt import nlp
from propopt.nlp.problem.numeric.rank import repeated_rows, unit_rows
from propopt.nlp.verification.curvature import Curvature
from propopt.nlp.verification.multipliers import estimate

BOX = {"lower": -1, "upper": 1}
ROSENBROCK = "100*(x2 - x1**2)**2 + (1 - x1)**2"


@pytest.mark.parametrize(
    ("objective", "point", "limits"),
    [
        ("x1*x2", [0, 0], BOX),
        ("x1**3", [0], {}),
        ("1000 + x1**3 + (x2 - 1)**2", [1e-4, 1], BOX | {"upper": 2}),
        ("-x1**4", [0], {}),
        ("x1*x2*x3", [0, 0, 0], {}),
        ("(x2 - x1**2)*(x2 - 2*x1**2)", [0, 0], BOX),  # Peano: a minimum along every line.
        ("1e8*(x1 - 1)**2 - x2**2", [1, 0], {}),
        ("1e8*(x1 - 1)**2 + (x2 - 2)**2", [1, 2.1], {}),
        ("x2", [0, 1], {"eq": ["x1**2 + x2**2 - 1"]}),
        ("-x1**2", [0], {"lower": 0, "upper": 1}),
        ("-x1", [0], {"lower": 0, "upper": 1}),
        ("x1", [5e-4], {"lower": 0, "upper": 1}),
        ("exp(-x1)", [40], {}),
        ("1/x1", [1e9], {"lower": 1}),
        ("log(x1)", [1e-10], {"lower": 0, "upper": 1}),
        ("1e9 + (x1 - 1)**2", [1.1], {}),
        ("(x1 - 1)**2 + (x2 - 1)**2", [1e-8, 1], {}),
        (ROSENBROCK, [0.99, 0.9801], {}),
        ("1 - exp(-x1**2)", [30], {}),  # Level in floating point only.
        ("(tanh(x1) - 0.5)**2 + (x2 - 1)**2", [-4e7, 1], {}),
    ],
)
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_points_that_are_not_minima(objective, point, limits, unit, judge, build):
    problem = build(objective, point, **limits, factor=1 / unit, units=[unit] * len(point))
    result = judge(problem)
    assert (result.status, result.claim) == ("feasible", "success")


@pytest.mark.parametrize(
    ("objective", "point", "limits"),
    [
        ("x1**4", [0], {}),
        ("x1*x2", [0, 0], {"lower": 0}),  # Indefinite, but not in any allowed direction.
        ("(x1 + x2 - 1)**2", [3, -2], {}),
        ("(x1 - 1)**2", [1, 7], {}),
        ("x1**2 - x2**2", [0, 1], BOX),
        ("x2", [0, -1], {"eq": ["x1**2 + x2**2 - 1"]}),
        ("x1**2 + x2**2", [0.5, 0.5], {"ineq": ["x1 + x2 - 1", "1 - x1 - x2"]}),
        ("3", [1], {"ineq": ["x1"]}),
        ("x1 + 5e-6*x2 - 1e-5*x2**2", [0, 0], {"lower": 0, "upper": 1}),  # A faint multiplier.
        (ROSENBROCK, [1, 1], {}),
    ],
)
@pytest.mark.parametrize("unit", [1e-6, 1, 1e6])
def test_points_that_are_minima(objective, point, limits, unit, judge, build):
    problem = build(objective, point, **limits, factor=1 / unit, units=[unit] * len(point))
    assert judge(problem).status == "optimal"


@pytest.mark.parametrize("row", ["sqrt(x1) - 1", "1 - 1/x1", "1e-12*(x1 - 1)"])
def test_a_steep_or_tiny_constraint_is_still_broken(row, judge, build):
    assert judge(build("x1", [1e-20], ineq=[row], lower=0, upper=9)).status == "failed"


@pytest.mark.parametrize(
    ("row", "point"),
    [
        ("x1 - x2 - 1", [1e8, 1e8]),
        ("-0.01 - 1e10*(x1 - 1)**2 - x2**2", [1, 0]),
        ("1 - exp(x1) + exp(x2) - 481", [20, 20]),
    ],
)
def test_large_terms_hide_no_violation(row, point, judge, build):
    assert judge(build("x1", point, ineq=[row])).status == "failed"


def test_a_cubic_among_many_quartics_is_found(judge):
    problem = nlp.Problem()
    x = problem.variables("x", 80, -1, 1)
    problem.minimize(x[0] ** 3 + ca.sum1(x[1:] ** 4))
    assert judge(problem).status == "feasible"


@pytest.mark.parametrize("stiffness", [1, 1e9])
def test_one_saddle_among_many_copies(stiffness, judge):
    block = nlp.Problem()
    x, y = block.variable("x", -1, 1, 0), block.variable("y", -1, 1, 0)
    block.minimize(stiffness * x**2 + block.parameter("sign", 1.0) * y**2)
    problem = nlp.Problem()
    copies = problem.include(block, range(300))
    problem.subject_to(ca.sum1(copies["x"]) == 0)
    assert judge(problem).status == "optimal"
    copies.update(parameters=np.where(np.arange(300) == 123, -1.0, 1.0)[:, None])
    assert judge(problem).status == "feasible"


def is_copositive(matrix):
    """Kaplan (2000): no principal submatrix has a positive eigenvector of negative eigenvalue."""
    for size in range(1, len(matrix) + 1):
        for face in combinations(range(len(matrix)), size):
            values, vectors = np.linalg.eigh(matrix[np.ix_(face, face)])
            if np.any((values < 0) & (abs(np.sign(vectors).sum(axis=0)) == size)):
                return False
    return True


@pytest.mark.parametrize("seed", [*range(10), 271, 349, 371, 385])
def test_a_corner_is_optimal_if_and_only_if_its_hessian_is_copositive(seed, judge):
    random = np.random.default_rng(seed)
    size = random.integers(2, 9)
    root = random.normal(0.5, 0.6, (size, size))
    matrix = root + root.T + np.diag(abs(np.diag(root)) * 2 + 0.1)
    problem = nlp.Problem()
    x = ca.vertcat(*(problem.variable(f"x{i}", lower=0) for i in range(size)))
    problem.minimize(x.T @ matrix @ x)
    assert (judge(problem).status == "optimal") == is_copositive(matrix)


@pytest.mark.parametrize("seed", range(25))
def test_multipliers_fit_as_well_as_scipys_bounded_least_squares(seed):
    random = np.random.default_rng(seed)
    rows, columns = random.integers(1, 12, 2)
    normals, _ = unit_rows(sparse.csr_array(random.normal(size=(rows, columns))))
    gradient, signed = random.normal(size=columns), random.random(rows) < 0.7
    slack = signed * random.choice([0, 1e-3], rows)
    ours = estimate(gradient, normals, slack, signed)
    matrix = np.vstack([normals.toarray().T, np.diag(slack)])
    target = np.append(-gradient, np.zeros(rows))
    theirs = lsq_linear(matrix, target, (np.where(signed, 0, -np.inf), np.inf), method="bvls")
    assert np.all(ours[signed] >= 0)
    assert np.linalg.norm(matrix @ ours - target) <= np.linalg.norm(theirs.fun) + 1e-6


@pytest.mark.parametrize("seed", range(20))
def test_curvature_has_the_sign_of_the_dense_reduced_hessian(seed):
    random = np.random.default_rng(seed)
    size = random.choice([6, 80])
    root, binding = random.normal(size=(size, size)), random.normal(size=(3, size))
    basis = null_space(binding)
    least = random.choice([-0.05, 0.05])
    hessian = (root + root.T) / size
    hessian += (least - np.linalg.eigvalsh(basis.T @ hessian @ basis)[0]) * np.eye(size)
    repeated, _ = unit_rows(sparse.csr_array(np.vstack([binding, binding[0] + binding[1]])))
    assert Curvature(sparse.csr_array(hessian), repeated).negative == (least < 0)


@pytest.mark.parametrize("seed", range(10))
def test_dropping_repeated_rows_keeps_the_rank(seed):
    random = np.random.default_rng(seed)
    rank = random.integers(1, 6)
    matrix = random.normal(size=(8, rank)) @ random.normal(size=(rank, 6))
    kept = matrix[~repeated_rows(sparse.csr_array(matrix), np.ones(8))]
    assert len(kept) == np.linalg.matrix_rank(kept) == rank
