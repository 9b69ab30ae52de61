"""What a cross-check found: one verdict, a table, and a dataset."""

from __future__ import annotations

import os
from collections import Counter
from collections.abc import Sequence
from functools import cached_property
from typing import TYPE_CHECKING, Literal

import numpy as np

from propopt.nlp.comparison.claims import has_rejected_claim
from propopt.nlp.comparison.profiles import performance_profiles
from propopt.nlp.problem.numeric.instance import Instance
from propopt.nlp.problem.numeric.kernel import Floats, Mask
from propopt.nlp.problem.problem import Problem
from propopt.nlp.problem.result import Result

if TYPE_CHECKING:
    import xarray as xr

Finding = Literal[
    "agreement", "same-objective", "different-optima", "unconfirmed", "infeasible", "failure"
]
MEANINGS: dict[str, str] = {
    "agreement": "every verified run reached the same point",
    "same-objective": "the verified runs reached one objective at different points",
    "different-optima": "the runs reached different local optima",
    "unconfirmed": "an optimum was verified, but no second solver confirms it as the best",
    "infeasible": "no run found a feasible point, and the least violation is above zero",
    "failure": "no run reached a verified optimum",
}
_STATUSES = ("optimal", "feasible", "infeasible", "failed", "unavailable")
_SAME_OBJECTIVE, _ROUNDING = 1e-5, 1e-8
_SAME_POINT, _ONE_POINT = 1e-3, 1e-8  # At the second, objectives differ by rounding alone.
_SAME_POINT_SIMULATED = 2e-2
PER_RUN = {
    "status": ("our verdict", None),
    "message": ("the reason for the status", None),
    "claim": ("the solver's own claim", None),
    "objective": ("objective at the returned point", None),
    "violation": ("largest scaled constraint violation", "1"),
    "iterations": ("iterations", "1"),
    "solve_seconds": ("time inside the solver", "s"),
    "seconds": ("time with set-up and verification", "s"),
    "calls": ("simulator calls", "1"),
}


class Crosscheck:
    """verdict: see docs/comparing.md.
    best: the best verified Result, or else the one that came nearest.
    results: for each solver, a Result for each start.
    """

    def __init__(
        self,
        problem: Problem,
        instance: Instance,
        results: dict[str, tuple[Result, ...]],
        starts: Floats,
        seed: int,
    ) -> None:
        self.results = results
        self._starts, self._seed = starts, seed
        self._variables = problem.variable_names
        self._simulated = bool(problem._simulators)
        self._sense = problem._direction or 1
        runs = [result for row in results.values() for result in row]
        self.best: Result = min(runs, key=self._rank)
        verified = sorted((run for run in runs if run.status == "optimal"), key=self._rank)
        self._lengths = np.minimum(
            instance.magnitudes(self.best._point.x), instance.upper - instance.lower
        )
        self._slack = _SAME_OBJECTIVE * abs(self.best.objective)
        if verified and not self._simulated:
            self._slack = _tightened_slack(instance, self.best)
        self._optima: list[Result] = []
        for run in verified:
            if not any(self._same(run, optimum) for optimum in self._optima[-1:]):
                self._optima.append(run)
        self._bettered = bool(verified) and any(
            self._betters(instance, run) for run in runs if run.status == "feasible"
        )
        self.verdict: Finding = self._judge(runs, verified)

    def save(self, path: str | os.PathLike[str]) -> None:
        """Write `dataset` as a CF NetCDF file."""
        from surrogatekit.storage import write

        write(self.dataset, path, kind="crosscheck")

    @cached_property
    def dataset(self) -> xr.Dataset:
        """Every run, each solver's rates and times, and their profiles; see docs/comparing.md."""
        import xarray as xr

        rows = self.results.values()
        solved, best, median = self._summary()
        ratios, profiles = performance_profiles(self._table("solve_seconds"), self._verified)
        variables = {
            name: (("solver", "start"), self._table(name), described(*about))
            for name, about in PER_RUN.items()
        } | {
            "version": ("solver", [row[0].version for row in rows], described("solver version")),
            "success_rate": ("solver", solved, described("share of starts verified optimal", "1")),
            "best_rate": ("solver", best, described("share of starts at the best optimum", "1")),
            "median_seconds": ("solver", median, described("median time inside the solver", "s")),
            "profile": (
                ("solver", "ratio"),
                profiles,
                described("share of starts verified within this ratio of the fastest time", "1"),
            ),
            "start_point": (("start", "variable"), self._starts, described("starting point")),
            "point": (
                ("solver", "start", "variable"),
                np.array([[run._point.x for run in row] for row in rows]),
                described("returned point"),
            ),
        }
        coordinates = {
            "solver": list(self.results),
            "start": ("start", np.arange(len(self._starts)), described("0 is the problem's own")),
            "ratio": ("ratio", ratios, described("time over the fastest solver's", "1")),
            "variable": list(self._variables),
        }
        attributes = {
            "title": "Solver cross-check",
            "verdict": self.verdict,
            "seed": self._seed,
            "sense": self._sense_name,
        }
        return xr.Dataset(variables, coordinates, attributes)

    def __repr__(self) -> str:
        return f"<Crosscheck: {self.verdict}, best objective {self.best.objective:.10g}>"

    def __str__(self) -> str:
        best, count = self.best, len(self._starts)
        lines = [f"Verdict: {self.verdict} ({MEANINGS[self.verdict]})."]
        if best.status in ("optimal", "feasible"):
            lines.append(f"Best: {best.objective:.10g} ({best.status}, {best.solver}).")
        if len(self._optima) > 1:
            listed = ", ".join(f"{run.objective:.10g}" for run in self._optima[:8])
            lines.append(f"{len(self._optima)} local optima, best first: {listed}.")
        if self._simulated:
            lines.append(f"Simulator calls in all: {self._table('calls').sum()}.")
        if self._bettered:
            lines.append("A feasible point that is not verified has a better objective.")
        table, notes = [("solver", "verified", "at best", "median s", "best objective")], []
        for (name, row), *summary in zip(self.results.items(), *self._summary(), strict=True):
            shares = [f"{share * count:.0f}/{count}" for share in summary[:2]]
            own = min(row, key=self._rank)
            reached = f"{own.objective:.10g}" if own.status == "optimal" else "-"
            cells = ("-",) * 3 if np.isnan(summary[0]) else (*shares, f"{summary[2]:.3g}")
            table.append((name, cells[0], cells[1], cells[2], reached))
            for status, times in Counter(run.status for run in row).items():
                if status != "optimal":
                    example = next(run.message for run in row if run.status == status)
                    notes.append(f"{name}, {times} {status}: {example}")
        return "\n".join([*lines, "", *aligned(table), "", *notes]).strip()

    def _judge(self, runs: list[Result], verified: list[Result]) -> Finding:
        if not verified:
            return "infeasible" if self.best.status == "infeasible" else "failure"
        if len(self._optima) > 1:
            return "different-optima"
        took_part = {run.solver for run in runs if run.status != "unavailable"}
        witnesses = {run.solver for run in verified} if len(took_part) > 1 else verified
        if self._bettered or len(witnesses) < 2:
            return "unconfirmed"
        x = self.best._point.x
        near = (_SAME_POINT_SIMULATED if self._simulated else _SAME_POINT) * self._lengths
        together = all(np.all(abs(run._point.x - x) <= near) for run in verified)
        return "agreement" if together else "same-objective"

    def _rank(self, run: Result) -> tuple[int, float]:
        usable = run.status in ("optimal", "feasible")
        merit = self._sense * run.objective if usable else np.nan_to_num(run.violation, nan=np.inf)
        return _STATUSES.index(run.status), merit

    def _same(self, run: Result, other: Result) -> bool:
        if np.all(abs(run._point.x - other._point.x) <= _ONE_POINT * self._lengths):
            return True
        return bool(abs(run.objective - other.objective) <= self._tolerance(run, other))

    def _tolerance(self, run: Result, other: Result) -> float:
        """Near an objective of zero only the runs' own measured errors can excuse a difference."""
        gaps = float(np.nan_to_num([run._gap, other._gap], posinf=0).sum())
        # With simulators a gap is a bound already, from their noise. Otherwise it is an estimate.
        return self._slack + (1 if self._simulated else 10) * gaps

    def _betters(self, instance: Instance, run: Result) -> bool:
        """Whether a feasible run beats the best by more than its tiny violations can buy."""
        excess = instance.excess(instance.values(run._point.x)[1])
        bought = 0 if self._simulated else np.nansum(np.abs(self.best._point.multipliers) * excess)
        gain = self._sense * (self.best.objective - run.objective)
        return bool(gain > self._tolerance(self.best, self.best) + 10 * bought)

    @property
    def _sense_name(self) -> str:
        return "minimize" if self._sense > 0 else "maximize"

    @property
    def _rejected_claims(self) -> Mask:
        """With simulators a solver's claim is about one step, and not about the problem."""
        claims = [list(map(has_rejected_claim, row)) for row in self.results.values()]
        return np.array(claims) & (not self._simulated)

    @property
    def _at_best(self) -> Mask:
        rows = self.results.values()
        return self._verified & [[self._same(run, self.best) for run in row] for row in rows]

    def _table(self, field: str) -> np.ndarray:
        return np.array([[getattr(run, field) for run in row] for row in self.results.values()])

    @property
    def _verified(self) -> Mask:
        return self._table("status") == "optimal"

    def _summary(self) -> Floats:
        """Each solver's success rate, rate at the best optimum and median time; NaN if absent."""
        times = np.median(self._table("solve_seconds"), axis=1)
        absent = np.all(self._table("status") == "unavailable", axis=1)
        shares = self._verified.mean(axis=1), self._at_best.mean(axis=1)
        return np.where(absent, np.nan, [*shares, times])


def described(meaning: str, unit: str | None = None) -> dict[str, str]:
    return {"long_name": meaning} | ({"units": unit} if unit else {})


def aligned(table: Sequence[Sequence[str]]) -> list[str]:
    """Names to the left, and the other columns to the right."""
    first, *widths = (max(map(len, column)) for column in zip(*table, strict=True))
    return ["  ".join([name.ljust(first), *map(str.rjust, rest, widths)]) for name, *rest in table]


def _tightened_slack(instance: Instance, best: Result) -> float:
    """A share of the objective, which is less where a large constant term has inflated it.

    The objective's variation can only tighten it, so that a stiff term hides nothing.
    """
    x, size = best._point.x, abs(best.objective)
    lengths = instance.magnitudes(x)
    bend = instance.hessian(x, 1.0, np.zeros(instance.graph.rows)).diagonal()
    changes = np.abs(instance.gradient(x)) * lengths + np.abs(bend) * lengths**2 / 2
    changes = changes[changes > 0]
    variation = np.quantile(changes, 0.5, method="lower") * changes.size if changes.size else size
    return float(np.clip(_SAME_OBJECTIVE * variation, _ROUNDING * size, _SAME_OBJECTIVE * size))
