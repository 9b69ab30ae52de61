"""`nlp.load`: recognise the source, and hand it to its importer."""

from __future__ import annotations

import os
from collections.abc import Callable
from typing import Any

from propopt.nlp.importers.gekko_model import from_gekko
from propopt.nlp.importers.nl_file import from_nl
from propopt.nlp.importers.opti_model import from_opti
from propopt.nlp.importers.pyomo_model import from_pyomo
from propopt.nlp.problem.problem import Problem
from surrogatekit.common import InputError

# By package and class name, so that recognising a model imports nothing.
_IMPORTERS: dict[tuple[str, str], tuple[str, Callable[[Any], Problem]]] = {
    ("pyomo", "BlockData"): ("The Pyomo model", from_pyomo),
    ("gekko", "GEKKO"): ("The GEKKO model", from_gekko),
    ("casadi", "Opti"): ("The Opti model", from_opti),
}


def load(source: Any) -> Problem:
    """A Problem from the path of an AMPL .nl file, or a Pyomo, GEKKO or casadi.Opti model.

    Names, bounds, starts, parameters and the sense are kept, and the source is left as it was.
    What a smooth problem cannot express is refused by name. Reading a file runs no code.
    A Problem is returned as it is.
    """
    if isinstance(source, Problem):
        return source
    if isinstance(source, str | os.PathLike):
        return from_nl(source)
    if (found := _importer_of(source)) is None:
        raise InputError(
            f"A {type(source).__name__} is no model. Give an nlp.Problem, the path of an .nl file, "
            "or a Pyomo, GEKKO or casadi.Opti model."
        )
    label, importer = found
    try:
        return importer(source)
    except InputError as error:
        raise InputError(f"{label}: {error}") from None


def is_model(source: Any) -> bool:
    return isinstance(source, Problem | str | os.PathLike) or _importer_of(source) is not None


def _importer_of(source: Any) -> tuple[str, Callable[[Any], Problem]] | None:
    kinds = ((kind.__module__.partition(".")[0], kind.__name__) for kind in type(source).__mro__)
    return next((_IMPORTERS[kind] for kind in kinds if kind in _IMPORTERS), None)
