"""Handing batches of runs to an executor, and collecting them as they finish."""

from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from queue import SimpleQueue
from typing import TypeVar

from surrogatekit.common.errors import InputError
from surrogatekit.common.worker import WorkerDied
from surrogatekit.evaluation.runs import Batch, Outcome, Runner

Tag = TypeVar("Tag")

_QUEUED_BATCHES = 2_000


@contextmanager
def outcomes(
    jobs: Iterable[tuple[Tag, Runner, Batch]], executor: Executor | None
) -> Iterator[Iterator[tuple[Tag, Outcome]]]:
    """Each job's tag with its outcome, in the order in which they finish."""
    running: dict[Future[Outcome], tuple[Tag, int]] = {}
    finished: SimpleQueue[Future[Outcome]] = SimpleQueue()

    def collect() -> tuple[Tag, Outcome]:
        future = finished.get()
        tag, rows = running.pop(future)
        return tag, _outcome(future, rows)

    def on(executor: Executor) -> Iterator[tuple[Tag, Outcome]]:
        for tag, runner, batch in jobs:
            future = executor.submit(runner, batch)
            running[future] = tag, len(next(iter(batch.values())))
            future.add_done_callback(finished.put)
            while len(running) >= _QUEUED_BATCHES or not finished.empty():
                yield collect()
        while running:
            yield collect()

    try:
        if executor is None:
            yield ((tag, runner(batch)) for tag, runner, batch in jobs)
        else:
            yield on(executor)
    except BrokenExecutor as error:
        raise InputError(
            "A run crashed its process and broke the executor. Use workers= or a time limit in "
            "place of the executor: either records a crash as a failed run. A journal resumes."
        ) from error
    finally:
        for future in running:
            future.cancel()


def _outcome(future: Future[Outcome], rows: int) -> Outcome:
    try:
        return future.result()
    except Exception as error:
        # Dask retries a run whose worker died, and gives up when it kills one after another.
        if isinstance(error, WorkerDied) or type(error).__name__ == "KilledWorker":
            return Outcome.failed(f"crashed: {error}", rows)
        raise
