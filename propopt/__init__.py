"""Minimum-fuel operation of a hydrogen gas turbine coupled to a solid oxide fuel cell.

The public names are these, and those in `propopt.nlp.__all__`. Everything else may change.
"""

from importlib import import_module
from typing import TYPE_CHECKING, Any

if TYPE_CHECKING:
    from propopt.api import run, sweep
    from propopt.case.case import Case
    from propopt.studies.crosscheck import single_fit_problem
    from surrogatekit.common.errors import InputError

__all__ = ["Case", "InputError", "run", "single_fit_problem", "sweep"]

# Each name is imported on first use, so that `--help` answers at once.
_HOMES = {
    "Case": "propopt.case.case",
    "InputError": "surrogatekit.common.errors",
    "run": "propopt.api",
    "single_fit_problem": "propopt.studies.crosscheck",
    "sweep": "propopt.api",
}

if not TYPE_CHECKING:

    def __getattr__(name: str) -> Any:
        if name == "nlp":
            return import_module("propopt.nlp")
        if name not in _HOMES:
            raise AttributeError(f"module {__name__!r} has no attribute {name!r}")
        return getattr(import_module(_HOMES[name]), name)


def __dir__() -> list[str]:
    return [*__all__, "nlp"]
