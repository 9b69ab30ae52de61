"""One task at a time in a process."""

import threading
from collections.abc import Callable
from functools import wraps
from typing import ParamSpec, TypeVar

P = ParamSpec("P")
T = TypeVar("T")

_LOCK = threading.RLock()


def taking_turns(task: Callable[P, T]) -> Callable[P, T]:
    """Tasks load their data into the same built problems, so threads would mix up their answers."""

    @wraps(task)
    def in_turn(*args: P.args, **kwargs: P.kwargs) -> T:
        with _LOCK:
            return task(*args, **kwargs)

    return in_turn
