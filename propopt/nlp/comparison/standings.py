"""What a benchmark found: a dataset, from which the table, the CSV and the page are all made."""

from __future__ import annotations

from pathlib import Path
from typing import TYPE_CHECKING, Any

import numpy as np

from propopt.nlp.comparison import page
from propopt.nlp.comparison.attempts import Terms
from propopt.nlp.comparison.findings import PER_RUN, Crosscheck, aligned, described
from propopt.nlp.comparison.profiles import performance_profiles
from surrogatekit.common import PathLike, atomic_path, write_csv

if TYPE_CHECKING:
    import xarray as xr

_RUN = ("problem", "solver", "start")


class Benchmark:
    """dataset: every run, each solver's counts, and the profiles; see docs/comparing.md."""

    def __init__(self, checks: dict[str, Crosscheck], terms: Terms, resumed: int) -> None:
        import xarray as xr

        runs = _runs(list(checks.values()))
        coordinates = {
            "problem": list(checks),
            "solver": list(terms.backends),
            "start": ("start", np.arange(terms.starts), described("0 is the problem's own")),
        }
        attributes = {
            "title": "Solver benchmark",
            "seed": terms.seed,
            "time_limit": terms.seconds,
            "resumed_runs": resumed,
        }
        variables = runs | _problems(list(checks.values())) | _solvers(runs)
        variables |= _profiles(runs, "time", "solve_seconds", 1e-9)
        variables |= _profiles(runs, "iteration", "iterations", 1)
        variables["version"] = "solver", _versions(checks, terms), described("solver version")
        self.dataset: xr.Dataset = xr.Dataset(variables, coordinates, attributes)

    def save(self, path: PathLike) -> None:
        """Write `dataset` as a CF NetCDF file; or, if the path ends in .csv, one row a run."""
        if Path(path).suffix.lower() == ".csv":
            columns = [name for name, held in self.dataset.items() if held.dims == _RUN]
            table = self.dataset[columns].to_dataframe(_RUN).reset_index()
            write_csv(table, path)
        else:
            from surrogatekit.storage import write

            write(self.dataset, path, kind="benchmark")

    def report(self, path: PathLike) -> None:
        """Write one offline page. A folder, or a path with no suffix, gets benchmark.html."""
        target, text = Path(path), page.html(self.dataset)
        is_folder = target.is_dir() or not target.suffix
        with atomic_path(target / "benchmark.html" if is_folder else target) as temporary:
            temporary.write_text(text, encoding="utf-8")

    def __repr__(self) -> str:
        sizes = self.dataset.sizes
        return f"<Benchmark: {sizes['problem']} problems, {sizes['solver']} solvers>"

    def __str__(self) -> str:
        table = aligned([page.STANDINGS, *page.standings(self.dataset)])
        return "\n".join([page.headline(self.dataset), "", *table, "", *page.notes(self.dataset)])


def _runs(checks: list[Crosscheck]) -> dict[str, Any]:
    runs = {
        name: (_RUN, np.array([check._table(name) for check in checks]), described(*about))
        for name, about in PER_RUN.items()
    }
    rejected = np.array([check._rejected_claims for check in checks])
    verified = runs["status"][1] == "optimal"
    for name, flags, meaning in (
        ("at_best", [c._at_best for c in checks], "1 if verified at the best objective found"),
        ("false_claim", rejected & ~verified, "1 if success was claimed, and never verified"),
        ("mended_claim", rejected & verified, "1 if a claim was rejected, and a restart verified"),
    ):
        runs[name] = _RUN, np.array(flags, dtype=np.int32), described(meaning, "1")
    return runs


def _problems(checks: list[Crosscheck]) -> dict[str, Any]:
    best = [check.best.objective if check.best.status == "optimal" else np.nan for check in checks]
    columns = {
        "verdict": ([check.verdict for check in checks], described("the cross-check's verdict")),
        "sense": ([check._sense_name for check in checks], described("minimize or maximize")),
        "best_objective": (best, described("best verified objective")),
        "variable_count": ([c.best._point.x.size for c in checks], described("variables", "1")),
        "constraint_count": (
            [check.best._point.multipliers.size for check in checks],
            described("constraints", "1"),
        ),
    }
    return {name: ("problem", *column) for name, column in columns.items()}


def _solvers(runs: dict[str, Any]) -> dict[str, Any]:
    status, seconds = runs["status"][1], runs["solve_seconds"][1]
    ran = [
        times[took_part]
        for times, took_part in zip(
            seconds.swapaxes(0, 1), status.swapaxes(0, 1) != "unavailable", strict=True
        )
    ]
    counts = {
        "verified": (status == "optimal", "runs verified optimal"),
        "verified_at_best": (runs["at_best"][1], "runs verified at the best objective found"),
        "false_claims": (
            runs["false_claim"][1],
            "runs that claimed success, and were not verified",
        ),
        "mended_claims": (runs["mended_claim"][1], "runs verified only after a rejected claim"),
    }
    medians = [np.median(times) if times.size else np.nan for times in ran]
    return {
        name: ("solver", flags.sum(axis=(0, 2)), described(meaning, "1"))
        for name, (flags, meaning) in counts.items()
    } | {"median_seconds": ("solver", medians, described("median time inside the solver", "s"))}


def _profiles(runs: dict[str, Any], name: str, cost: str, least: float) -> dict[str, Any]:
    """Each start of each problem counts as one problem of Dolan and Moré's."""
    costs, status = (np.hstack(runs[field][1]) for field in (cost, "status"))
    ratios, profiles = performance_profiles(np.maximum(costs, least), status == "optimal")
    axis = f"{name}_ratio"
    return {
        axis: (axis, ratios, described(f"{cost} over the best solver's", "1")),
        f"{name}_profile": (
            ("solver", axis),
            profiles,
            described(f"share of runs verified within this ratio of the least {cost}", "1"),
        ),
    }


def _versions(checks: dict[str, Crosscheck], terms: Terms) -> list[str]:
    """The fullest, since a solver that was killed has not told its own."""
    return [
        max((run.version for check in checks.values() for run in check.results[solver]), key=len)
        for solver in terms.backends
    ]
