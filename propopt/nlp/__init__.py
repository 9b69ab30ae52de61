"""Write a smooth nonlinear programme once, give it to any solver, and learn which is right."""

from propopt.nlp._problem import Problem
from propopt.nlp._result import Result
from propopt.nlp._solve import solve

__all__ = ["Problem", "Result", "solve"]
