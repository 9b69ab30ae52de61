"""Running a simulator on a batch of rows, wherever the executor has put the work."""

import secrets
import threading
from collections.abc import Callable, Mapping
from concurrent.futures import CancelledError
from contextlib import suppress
from dataclasses import dataclass, field, replace
from functools import partial
from typing import Any

import cloudpickle
import numpy as np

from surrogatekit.common import InputError, Worker, WorkerDied, printable
from surrogatekit.evaluation.program import RunFailed

Batch = dict[str, np.ndarray]

_LONGEST_REASON = 500
_IDLE_SECONDS = 5.0


class Abort(InputError):
    """Raised inside a simulator, it ends all the work and not only that run."""


@dataclass(frozen=True)
class Outcome:
    """The outputs of a batch, and for each row the reason that it failed, or ""."""

    outputs: Batch
    failures: list[str]

    @classmethod
    def failed(cls, reason: str, rows: int) -> "Outcome":
        return cls({}, [_one_line(reason)] * rows)


@dataclass(frozen=True)
class Runner:
    """Calls the simulator. An isolated one does so in a child process that can be stopped."""

    simulator: Callable[..., Any]
    vectorized: bool
    isolated: bool
    time_limit: float | None = None
    environment: Mapping[str, str] | None = None
    campaign: str = field(default_factory=lambda: secrets.token_hex(8))

    def __reduce__(self) -> tuple[Any, ...]:
        # A process pool's plain pickle would refuse lambdas and functions from notebooks.
        return _unpickle_runner, (cloudpickle.dumps(vars(self)),)

    def __call__(self, batch: Batch) -> Outcome:
        rows = len(next(iter(batch.values())))
        try:
            return self._in_child(batch) if self.isolated else self._here(batch, rows)
        except RunFailed as failure:
            if rows == 1:
                return Outcome.failed(str(failure), 1)
        # One bad row must not take its neighbours with it.
        halves = (slice(rows // 2), slice(rows // 2, None))
        return _joined([self({name: v[half] for name, v in batch.items()}) for half in halves])

    def stop(self) -> None:
        """End this campaign's children in this process. Elsewhere they expire when idle."""
        _CHILDREN.stop(self.campaign)

    def _here(self, batch: Batch, rows: int) -> Outcome:
        given = {name: v.copy() if self.vectorized else v.item(0) for name, v in batch.items()}
        try:
            returned = self.simulator(**given)
        except (RunFailed, Abort):
            raise
        except (Exception, SystemExit) as error:
            raise RunFailed(f"{type(error).__name__}: {error}".removesuffix(": ")) from error
        return _checked(returned, rows)

    def _in_child(self, batch: Batch) -> Outcome:
        child = _CHILDREN.borrow(self)
        try:
            return child.call(_run_installed, batch, timeout=self.time_limit)
        except TimeoutError:
            raise RunFailed(f"timed out: the time limit is {self.time_limit:g} s") from None
        except WorkerDied as death:
            raise RunFailed(f"crashed: {death}") from None
        finally:
            _CHILDREN.give_back(self.campaign, child)


def _unpickle_runner(fields: bytes) -> Runner:
    return Runner(**cloudpickle.loads(fields))


def _checked(returned: Any, rows: int) -> Outcome:
    if not hasattr(returned, "items") or not len(dict(returned.items())):
        raise RunFailed(
            f"the simulator returned {returned!r:.60}; it must return outputs by name, "
            'as in {"power": 1.5}'
        )
    given = {str(name): value for name, value in returned.items()}
    reasons = np.asarray(given.pop("failure", None), dtype=object).reshape(-1)
    if len(reasons) not in (1, rows):
        raise RunFailed(f'"failure" has {len(reasons)} entries for {rows} rows')
    failures = [_one_line(str(reason)) if reason else "" for reason in reasons]
    failures *= rows // len(failures)
    outputs = {}
    for name, value in given.items():
        try:
            if np.iscomplexobj(value):
                raise TypeError(name)
            numbers = np.array(value, dtype=float)
            outputs[name] = np.full(rows, numbers) if not numbers.ndim else numbers.reshape(rows)
        except (TypeError, ValueError, OverflowError):
            raise RunFailed(f'output "{name}" is {value!r:.60}, not one real number') from None
        for row in np.flatnonzero(~np.isfinite(outputs[name])):
            failures[row] = failures[row] or f'output "{name}" is {outputs[name][row]}'
    return Outcome(outputs, failures)


def _joined(parts: list[Outcome]) -> Outcome:
    names = dict.fromkeys(name for part in parts for name in part.outputs)
    outputs = {
        name: np.concatenate([p.outputs.get(name, np.full(len(p.failures), np.nan)) for p in parts])
        for name in names
    }
    return Outcome(outputs, [failure for part in parts for failure in part.failures])


def _one_line(reason: str) -> str:
    return " ".join(printable(reason[: 4 * _LONGEST_REASON]).split())[:_LONGEST_REASON] or "failed"


class _Children:
    """Children that have loaded a campaign's simulator, kept so that it is loaded only once."""

    def __init__(self) -> None:
        self._lock = threading.Lock()
        self._campaigns: dict[Worker, str] = {}
        self._idle: dict[Worker, threading.Timer] = {}
        self._stopped: set[str] = set()

    def borrow(self, runner: Runner) -> Worker:
        with self._lock:
            if runner.campaign in self._stopped:
                raise CancelledError
            for child in self._idle:
                if self._campaigns[child] == runner.campaign and child.alive:
                    self._idle.pop(child).cancel()
                    return child
            child = Worker(runner.environment)
            self._campaigns[child] = runner.campaign
        try:
            # Loading is not part of a run, so the time limit does not apply to it.
            child.call(_install, replace(runner, isolated=False))
        except Exception as error:
            self._discard(child)
            raise InputError(
                f"The simulator cannot be loaded in a separate process: {error}. Define it in an "
                "importable file, and open files, locks and licences inside the call."
            ) from error
        return child

    def give_back(self, campaign: str, child: Worker) -> None:
        with self._lock:
            if child.alive and campaign not in self._stopped:
                timer = threading.Timer(_IDLE_SECONDS, partial(self._expire, child))
                timer.daemon = True
                self._idle[child] = timer
                timer.start()
                return
        self._discard(child)

    def stop(self, campaign: str) -> None:
        with self._lock:
            self._stopped.add(campaign)
            children = [child for child, own in self._campaigns.items() if own == campaign]
        for child in children:
            self._discard(child)

    def _expire(self, child: Worker) -> None:
        with self._lock:
            still_idle = self._idle.pop(child, None) is not None
        if still_idle:
            self._discard(child)

    def _discard(self, child: Worker) -> None:
        with self._lock, suppress(KeyError):
            del self._campaigns[child]
            self._idle.pop(child).cancel()
        child.stop()


_CHILDREN = _Children()
_INSTALLED: list[Runner] = []


def _install(runner: Runner) -> None:
    getattr(runner.simulator, "__wrapped__", None)  # Loads a function given by its address.
    _INSTALLED[:] = [runner]


def _run_installed(batch: Batch) -> Outcome:
    return _INSTALLED[0](batch)
