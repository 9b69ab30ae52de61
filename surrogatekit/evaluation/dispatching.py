"""Handing batches of runs to an executor, and collecting them as they finish."""

from collections.abc import Iterable, Iterator
from concurrent.futures import BrokenExecutor, Executor, Future
from contextlib import contextmanager
from dataclasses import replace
from queue import SimpleQueue
from typing import TypeVar

from surrogatekit.common import InputError, WorkerDied
from surrogatekit.evaluation.runs import Batch, Outcome, Runner

Tag = TypeVar("Tag")

_QUEUED_BATCHES = 2_000


@contextmanager
def outcomes(
    jobs: Iterable[tuple[Tag, Runner, Batch]], executor: Executor | None
) -> Iterator[Iterator[tuple[Tag, Outcome]]]:
    """Each job's tag with its outcome, in the order in which they finish."""
    running: dict[Future[Outcome], tuple[Tag, Runner, Batch]] = {}
    finished: SimpleQueue[Future[Outcome]] = SimpleQueue()
    suspects: list[tuple[Tag, Runner, Batch]] = []

    def collect() -> Iterator[tuple[Tag, Outcome]]:
        future = finished.get()
        tag, runner, batch = running.pop(future)
        try:
            outcome = future.result()
        except Exception as error:
            # Dask retries the runs of a worker that died, and after a few deaths blames them all.
            blamed = type(error).__name__ == "KilledWorker"
            if blamed and not runner.isolated:
                suspects.append((tag, replace(runner, isolated=True), batch))
                return
            if not blamed and not isinstance(error, WorkerDied):
                raise
            outcome = Outcome.failed(f"crashed: {error}", len(next(iter(batch.values()))))
        yield tag, outcome

    def on(executor: Executor) -> Iterator[tuple[Tag, Outcome]]:
        # The suspects go last, each in a child process, where a crash takes no neighbour along.
        for queue in (jobs, suspects):
            for tag, runner, batch in queue:
                future = executor.submit(runner, batch)
                running[future] = tag, runner, batch
                future.add_done_callback(finished.put)
                while len(running) >= _QUEUED_BATCHES or not finished.empty():
                    yield from collect()
            while running:
                yield from collect()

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
