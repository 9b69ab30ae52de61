"""Where work runs: in this process, in child processes, or on a Dask cluster."""

import logging
import os
import threading
from collections.abc import Callable, Iterator, Sequence
from concurrent.futures import CancelledError, Executor, Future, ThreadPoolExecutor
from contextlib import contextmanager, suppress
from functools import partial
from typing import Any

from surrogatekit.common.errors import InputError
from surrogatekit.common.processes.worker import Worker

MAX_WORKERS = 512
CONNECT_SECONDS = 10
_STARTED_EARLY = 6  # A large machine must not pay for a process a core before there is work.
# Each worker has one core's worth of work, so its linear algebra should not take the others.
ONE_THREAD = dict.fromkeys(("OMP_NUM_THREADS", "OPENBLAS_NUM_THREADS", "MKL_NUM_THREADS"), "1")


@contextmanager
def open_executor(
    workers: int | None = None,
    scheduler: str | None = None,
    *,
    preload: Sequence[str] = (),
    when_idle: Sequence[str] = (),
) -> Iterator[Executor]:
    """Yield an executor: Dask's for an address, else `workers` processes (None: one a core).

    One worker means this process. A process that crashes fails only its own future.
    With `preload`, the first few processes start at once and import those modules meanwhile.
    A process imports those of `when_idle` once it has ended a call and no other is waiting.
    """
    if scheduler is not None:
        with _cluster(scheduler) as executor:
            yield executor
        return
    count = _core_count() if workers is None else check_workers(workers)
    if count == 1:
        yield InlineExecutor()
        return
    pool = _ProcessExecutor(count, when_idle)
    try:
        if preload:
            pool.start_early(min(count, _STARTED_EARLY), preload)
        yield pool
        pool.shutdown()
    finally:
        pool.stop()


def check_workers(workers: int) -> int:
    """Return a usable number of workers, or refuse it."""
    if not hasattr(workers, "__index__") or not 1 <= workers <= MAX_WORKERS:
        raise InputError(f"workers is {workers!r}. Give a whole number from 1 to {MAX_WORKERS}.")
    return int(workers)


class InlineExecutor(Executor):
    """Runs each call as it is submitted."""

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        future: Future[Any] = Future()
        try:
            future.set_result(fn(*args, **kwargs))
        except Exception as error:
            future.set_exception(error)
        return future


class _ProcessExecutor(ThreadPoolExecutor):
    """Each thread hands its calls to a child process of its own."""

    def __init__(self, count: int, when_idle: Sequence[str]) -> None:
        super().__init__(count)
        self._when_idle = when_idle
        self._children: dict[int, Worker] = {}
        self._unclaimed: list[Worker] = []
        self._children_lock = threading.Lock()
        self._stopped = False

    def submit(self, fn: Callable[..., Any], /, *args: Any, **kwargs: Any) -> Future[Any]:
        return super().submit(self._call, partial(fn, *args, **kwargs))

    def start_early(self, count: int, modules: Sequence[str]) -> None:
        for _ in range(count):
            self._unclaimed.append(Worker(ONE_THREAD))
            self._unclaimed[-1].preload(modules)

    def stop(self) -> None:
        self.shutdown(wait=False, cancel_futures=True)
        with self._children_lock:
            self._stopped = True
            for child in (*self._children.values(), *self._unclaimed):
                child.stop()

    def _call(self, call: Callable[[], Any]) -> Any:
        with self._children_lock:
            if self._stopped:
                raise CancelledError
            child = self._children.get(threading.get_ident())
            if child is None or not child.alive:
                child = self._unclaimed.pop() if self._unclaimed else Worker(ONE_THREAD)
                self._children[threading.get_ident()] = child
        result = child.call(call)
        if self._when_idle and self._work_queue.empty():
            child.preload(self._when_idle)
        return result


def _core_count() -> int:
    if hasattr(os, "sched_getaffinity"):
        return len(os.sched_getaffinity(0))
    return os.cpu_count() or 1


@contextmanager
def _cluster(address: str) -> Iterator[Executor]:
    """Whatever goes wrong once the cluster is gone has that one cause, and gets one line."""
    client = _dask_client(address)
    # Dask logs a traceback for each connection that it loses. Its client has a level of its own.
    loggers = map(logging.getLogger, ("distributed", "distributed.client"))
    levels = {logger: logger.level for logger in loggers}
    for logger in levels:
        logger.setLevel(logging.CRITICAL)
    try:
        # Equal calls must not be merged: a simulator need not be a pure function.
        yield client.get_executor(pure=False)
    except Exception as error:
        if client.status == "running" and not isinstance(error, CancelledError):
            raise
        raise ConnectionError(
            f'The Dask cluster at "{address}" closed before the work was done. Start it again and '
            "repeat the command: a sweep, a benchmark or a checkpointed campaign resumes."
        ) from error
    finally:
        with suppress(Exception):
            client.close(timeout=2)
        for logger, level in levels.items():
            logger.setLevel(level)


def _dask_client(address: str) -> Any:
    try:
        from distributed import Client
    except ImportError:
        raise InputError(
            'A scheduler needs Dask. Install it with: pip install "dask[distributed]"'
        ) from None
    if not address.strip():
        raise InputError("The scheduler's address is empty. Write it as tcp://HOST:PORT.")
    try:
        return Client(address, timeout=CONNECT_SECONDS, set_as_default=False)
    except (OSError, ValueError, TypeError) as error:
        raise InputError(
            f'No Dask scheduler answers at "{address}" ({error}). '
            "Start one with `dask scheduler`, and give the address that it prints."
        ) from None
