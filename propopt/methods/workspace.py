"""What a study has built and run so far."""

from collections.abc import Callable, Hashable
from contextlib import ExitStack
from pathlib import Path
from typing import Any, TypeVar

T = TypeVar("T")

_MOST_KEPT = 48  # a sweep over the engine's design builds anew in every cell


class Workspace(ExitStack):
    """Built problems are loaded with new data for each solve, so it serves one thread.

    Closing it closes the journals, and stops the simulators' processes.
    """

    def __init__(self, journals: Path | None = None, *, follows: bool = False) -> None:
        super().__init__()
        self.journals = journals  # the folder in which simulators' runs outlive the study
        self.follows = follows  # whether each answer is first sought by Newton steps from the last
        self._kept: dict[Hashable, Any] = {}

    def keep(self, key: Hashable, make: Callable[[], T]) -> T:
        """What `make` gave when this key was first asked for."""
        value: T = self._kept.pop(key) if key in self._kept else make()
        self._kept[key] = value
        if len(self._kept) > _MOST_KEPT:
            del self._kept[next(iter(self._kept))]
        return value
