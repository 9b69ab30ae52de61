"""The four configurations and two references: fitted, optimised, validated and swept."""

from propopt.studies.crosscheck import single_fit_problem as single_fit_problem
