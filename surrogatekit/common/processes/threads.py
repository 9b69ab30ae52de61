"""Linear algebra on one thread.

Our matrices are small, and NumPy and SciPy each keep a pool of spinning threads. Left alone, the
pools compete, and a fit takes several times longer on a busy machine.
"""

import threading
from collections.abc import Iterator
from contextlib import contextmanager
from functools import cache
from importlib import import_module
from typing import Any

from threadpoolctl import ThreadpoolController


class _SharedLimit:
    """The limit is process-wide, so the first caller sets it and the last one lifts it."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._users = 0
        self._limit: Any = None

    @contextmanager
    def hold(self) -> Iterator[None]:
        with self._lock:
            if not self._users:
                self._limit = _controller().limit(limits=1, user_api="blas")
            self._users += 1
        try:
            yield
        finally:
            with self._lock:
                self._users -= 1
                if not self._users:
                    self._limit.restore_original_limits()


@cache
def _controller() -> ThreadpoolController:
    # The controller sees only the libraries that are loaded when it is made.
    import_module("scipy.linalg")
    return ThreadpoolController()


one_thread = _SharedLimit().hold
