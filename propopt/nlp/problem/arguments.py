"""Checks on the arguments that the functions of propopt.nlp share."""

from __future__ import annotations

import math

from propopt.nlp.problem import checks
from propopt.nlp.problem.problem import Problem
from surrogatekit.common import InputError

TIME_LIMIT = 60.0
_LONGEST = 1e6  # Seconds; timers overflow not far beyond.


def checked(problem: Problem) -> Problem:
    if not isinstance(problem, Problem):
        raise InputError(f"problem is a {type(problem).__name__}. Give an nlp.Problem.")
    return problem


def checked_time_limit(seconds: float | None) -> float:
    if seconds is None or seconds == math.inf:
        return _LONGEST
    return min(checks.positive("time_limit", seconds), _LONGEST)
