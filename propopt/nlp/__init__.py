"""Write a smooth nonlinear programme once, give it to any solver, and learn which is right."""

from propopt.nlp.comparison.benchmark import benchmark
from propopt.nlp.comparison.crosscheck import crosscheck
from propopt.nlp.comparison.findings import Crosscheck
from propopt.nlp.comparison.standings import Benchmark
from propopt.nlp.comparison.survey import solvers
from propopt.nlp.dispatch import diagnose, solve
from propopt.nlp.export import export_gekko
from propopt.nlp.importers.loading import load
from propopt.nlp.problem.problem import Problem
from propopt.nlp.problem.result import Result
from propopt.nlp.verification.diagnosis import Diagnosis

__all__ = [
    "Benchmark",
    "Crosscheck",
    "Diagnosis",
    "Problem",
    "Result",
    "benchmark",
    "crosscheck",
    "diagnose",
    "export_gekko",
    "load",
    "solve",
    "solvers",
]
