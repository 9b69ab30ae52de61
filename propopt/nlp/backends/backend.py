"""What every solver's adapter offers."""

from __future__ import annotations

from collections.abc import Callable, Mapping
from typing import Any

from propopt.nlp.backends.model import Answer, Model

Options = Mapping[str, Any]
Solve = Callable[[Model, Options, float], Answer]


class Backend:
    """`prepare` runs in the caller's process, so what it builds is kept for the next solve.
    The function that it returns runs the solver, by default in a process of its own."""

    @property
    def scales_by_range(self) -> bool:
        """Whether a variable with close bounds should be scaled by their distance."""
        return False

    @property
    def stops_early(self) -> bool:
        """Whether it cuts a fruitless run short where a restart may follow."""
        return False

    def version(self) -> str:
        raise NotImplementedError

    def prepare(self, model: Model, options: Options, seconds: float) -> Callable[[], Answer]:
        raise NotImplementedError
