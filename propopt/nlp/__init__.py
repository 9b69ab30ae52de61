"""Write a smooth nonlinear programme once, give it to any solver, and learn which is right."""

from propopt.nlp._comparison import Crosscheck
from propopt.nlp._crosscheck import crosscheck
from propopt.nlp._diagnose import Diagnosis, diagnose
from propopt.nlp._export import export_gekko
from propopt.nlp._problem import Problem
from propopt.nlp._result import Result
from propopt.nlp._solve import solve
from propopt.nlp._survey import solvers

__all__ = [
    "Crosscheck",
    "Diagnosis",
    "Problem",
    "Result",
    "crosscheck",
    "diagnose",
    "export_gekko",
    "solve",
    "solvers",
]
