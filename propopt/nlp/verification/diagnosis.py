"""Which named limits conflict, and by how much."""

from __future__ import annotations

import time
from dataclasses import dataclass
from typing import Literal

import numpy as np

from propopt.nlp.problem.arguments import TIME_LIMIT, checked, checked_time_limit
from propopt.nlp.problem.numeric.graph import TURNS
from propopt.nlp.problem.numeric.instance import FEASIBLE, Instance
from propopt.nlp.problem.numeric.kernel import Indices, Mask
from propopt.nlp.problem.problem import Problem
from propopt.nlp.verification.feasibility import LeastViolation, least_violation

Kind = Literal["equality", "inequality", "lower bound", "upper bound", "fixed value"]
_INVOLVED = 1e-4  # A scaled multiplier below this is noise.
_SHOWN = 12


@dataclass(frozen=True, kw_only=True)
class Limit:
    """A constraint or a bound that takes part in a conflict. Numbers are in its own unit.

    violation: by how much it is broken at the point that breaks the limits least.
    relaxation: to first order, how far it alone must give to end the conflict; NaN when the
        conflict breaks several limits, or is nonlinear and that would be over a tenth of its size.
    bound: the bound's value; NaN for a constraint.
    """

    name: str
    kind: Kind
    unit: str
    violation: float
    relaxation: float
    bound: float = np.nan

    def __str__(self) -> str:
        def amount(value: float) -> str:
            return f"{value:.4g} {self.unit}".strip()

        what = self.name
        if not np.isnan(self.bound):
            what += f" ({self.kind} {amount(self.bound)})"
        if self.violation:
            return f"{what} is missed by {amount(self.violation)}"
        if np.isnan(self.relaxation):
            return what
        return f"{what}, which alone would have to give about {amount(self.relaxation)}"


@dataclass(frozen=True, kw_only=True)
class Diagnosis:
    """feasible: True, False, or None when the search could not tell.
    conflicts: separate groups of limits that cannot hold together, broken limits first.
    values: a feasible point, or else the one that breaks the limits least.
    """

    feasible: bool | None
    conflicts: tuple[tuple[Limit, ...], ...]
    values: dict[str, float]

    def __str__(self) -> str:
        if self.feasible:
            return "The problem is feasible: a point that meets every limit was found."
        if self.feasible is None:
            lines = ["No feasible point was found, but the search did not show that none exists."]
        else:
            lines = ["The problem is infeasible, as far as a search from several starts can tell."]
        for number, conflict in enumerate(self.conflicts[:_SHOWN], 1):
            broken = [limit for limit in conflict if limit.violation]
            others = [limit for limit in conflict if not limit.violation]
            lines += [f"Conflict {number}:", *_listed(broken, "  ")]
            named = [limit for limit in others if limit.kind != "equality"] or others
            if named:
                lines += ["  against", *_listed(named, "    ")]
            if len(named) < len(others):
                lines.append(f"  linked by equalities: {len(others) - len(named)}")
        if len(self.conflicts) > _SHOWN:
            lines.append(f"and {len(self.conflicts) - _SHOWN} more conflicts")
        return "\n".join(lines)


def diagnose(problem: Problem, *, time_limit: float | None = TIME_LIMIT) -> Diagnosis:
    """Minimise the total violation inside the bounds, and read the conflict off its multipliers."""
    seconds = checked_time_limit(time_limit)
    with TURNS.lock:
        instance = checked(problem)._instance()
        least = _fewest_broken(instance, seconds)
        conflicts = () if least.feasible else _conflicts(problem, instance, least)
    values = dict(zip(problem.variable_names, least.point.x.tolist(), strict=True))
    return Diagnosis(feasible=least.feasible, conflicts=conflicts, values=values)


def _fewest_broken(instance: Instance, seconds: float) -> LeastViolation:
    """One limit missed by much says more than many missed by little, so the small misses are
    priced up and the search is repeated (reweighted L1)."""
    deadline = time.monotonic() + seconds
    least = least_violation(instance, None, seconds)
    if least.feasible is not False:
        return least
    shares = instance.excess(instance.values(least.point.x)[1]) * least.weights
    shares /= shares.max()
    if np.count_nonzero(shares > FEASIBLE) == 1:
        return least
    again = least_violation(
        instance, least.point.x, deadline - time.monotonic(), emphasis=1 / (0.02 + shares**2)
    )
    return least if again.feasible is None else again


def _conflicts(
    problem: Problem, instance: Instance, least: LeastViolation
) -> tuple[tuple[Limit, ...], ...]:
    x, rows = least.point.x, instance.graph.rows
    g = instance.values(x)[1]
    excess = instance.excess(g)
    excess[excess <= FEASIBLE * instance.row_sizes(x, g)] = 0.0
    # Constraints and then variables are numbered together.
    violation = np.append(excess, np.zeros(x.size))
    pull = np.nan_to_num(np.append(least.point.multipliers, least.point.bound_multipliers))
    sizes = np.append(instance.row_sizes(x, g), instance.magnitudes(x))
    influence = np.abs(pull) * sizes
    involved = (violation != 0) | (influence > _INVOLVED)
    group = _groups(instance, involved)
    conflicts = []
    for label in dict.fromkeys(group[violation != 0].tolist()):
        members = np.flatnonzero(involved & (group == label))
        broken = members[violation[members] != 0]
        total = violation[broken[0]] * least.weights[broken[0]] if broken.size == 1 else np.nan
        relaxation = total / np.abs(np.where(pull[members] == 0, np.nan, pull[members]))
        if instance.graph.nonlinear_rows[members[members < rows]].any():
            relaxation[relaxation > 0.1 * sizes[members]] = np.nan
        # Equalities are usually the model itself, so the limits that one may change come first.
        equation = np.isin(members, np.flatnonzero(instance.equality))
        order = np.lexsort((-influence[members], equation, violation[members] == 0))
        conflicts.append(
            tuple(
                _limit(problem, instance, i - rows, pull[i], violation[i], give)
                for i, give in zip(members[order].tolist(), relaxation[order], strict=True)
            )
        )
    return tuple(conflicts)


def _groups(instance: Instance, involved: Mask) -> Indices:
    """Labels that join the involved constraints to the variables that they use."""
    from scipy import sparse
    from scipy.sparse.csgraph import connected_components

    entries, rows = instance.graph.jacobian_pattern.tocoo(), instance.graph.rows
    keep = involved[entries.row]
    ends = entries.row[keep], rows + entries.col[keep]
    links = sparse.csr_array((entries.data[keep], ends), shape=(involved.size, involved.size))
    return connected_components(links, directed=False)[1]


def _limit(
    problem: Problem, instance: Instance, place: int, pull: float, violation: float, give: float
) -> Limit:
    """`place` counts variables from zero, and constraints backwards from the end."""
    kind: Kind
    if place < 0:
        names, bound = problem._ledger.constraints, np.nan
        kind = "equality" if instance.equality[place] else "inequality"
    else:
        names = problem._ledger.variables
        bound = (instance.upper if pull > 0 else instance.lower)[place]
        side: Kind = "upper bound" if pull > 0 else "lower bound"
        kind = side if instance.free[place] else "fixed value"
    return Limit(
        name=names.ordered[place],
        kind=kind,
        unit=names.units[place],
        violation=float(violation),
        relaxation=float(give),
        bound=float(bound),
    )


def _listed(limits: list[Limit], indent: str) -> list[str]:
    lines = [f"{indent}{limit}" for limit in limits[:_SHOWN]]
    return lines + [f"{indent}and {len(limits) - _SHOWN} more"] * (len(limits) > _SHOWN)
