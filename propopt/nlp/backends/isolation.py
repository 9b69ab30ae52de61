"""Runs a solver in a process of its own, so that a crash or a hang costs only that solve.

Linux forks, which takes milliseconds and shares everything already built. Elsewhere forking is
missing or unsafe, so a fresh interpreter is sent the job. Neither way uses multiprocessing, which
re-imports the user's script and refuses to work inside daemonic workers.
"""

from __future__ import annotations

import contextlib
import faulthandler
import gc
import os
import pickle
import selectors
import signal
import subprocess
import sys
import tempfile
import time
import traceback
import warnings
from collections.abc import Callable
from dataclasses import replace
from pathlib import Path
from typing import NoReturn

from propopt.nlp.backends.model import Answer, Unavailable
from propopt.nlp.problem.numeric.graph import TURNS
from surrogatekit.common import InputError

FORK = sys.platform == "linux"
_START_UP = 3.0  # Seconds allowed to a fresh interpreter for its imports.
_ORPHAN = 5.0  # Seconds past the limit at which a child whose parent has died ends itself.

Run = Callable[[], Answer]


def guarded(run: Run) -> Answer:
    """A solver's exception is a claim like any other; only bad input and absence pass through."""
    began = time.perf_counter()
    try:
        answer = run()
        if not isinstance(answer, Answer):
            raise TypeError(f"the backend returned a {type(answer).__name__}, not an Answer")
    except (InputError, Unavailable):
        raise
    except Exception as error:
        answer = Answer(None, f"{type(error).__name__}: {error}", log=traceback.format_exc())
    if answer.seconds is None:
        return replace(answer, seconds=time.perf_counter() - began)
    return answer


def isolated(prepare: Callable[[], Run], seconds: float) -> Answer:
    """Run what `prepare` returns, and kill it with all its children after `seconds`."""
    # Every temporary file of the solver lands here, so none outlives a kill.
    with tempfile.TemporaryDirectory(prefix="propopt-", ignore_cleanup_errors=True) as name:
        folder = Path(name)
        began = time.perf_counter()
        code = (_forked if FORK else _spawned)(prepare, folder, seconds)
        output, answer = folder / "output", folder / "answer"
        printed = output.read_text(errors="replace") if output.exists() else ""
        if not answer.exists():
            claim = "killed at the time limit" if code is None else f"crashed ({_cause(code)})"
            return Answer(None, claim, seconds=time.perf_counter() - began, log=printed)
        outcome = pickle.loads(answer.read_bytes())
    if isinstance(outcome, Exception):
        raise outcome
    return replace(outcome, log=outcome.log + printed)


def _forked(prepare: Callable[[], Run], folder: Path, seconds: float) -> int | None:
    """The child's exit code, or None if it had to be killed."""
    # The lock keeps other threads out of CasADi while its state is copied.
    with TURNS.lock, warnings.catch_warnings():
        run = prepare()
        warnings.simplefilter("ignore", DeprecationWarning)
        reader, writer = os.pipe()
        pid = os.fork()
        if pid == 0:
            _serve_forked(run, folder, seconds)
        os.close(writer)
    ended, code = False, 0
    try:
        with selectors.DefaultSelector() as selector:
            selector.register(reader, selectors.EVENT_READ)
            ended = bool(selector.select(seconds))  # The pipe closes when the child exits.
    finally:
        os.close(reader)
        for kill in (os.kill, os.killpg):
            with contextlib.suppress(ProcessLookupError):
                kill(pid, signal.SIGKILL)
        with contextlib.suppress(ChildProcessError):
            code = os.waitstatus_to_exitcode(os.waitpid(pid, 0)[1])
    return code if ended else None


def _serve_forked(run: Run, folder: Path, seconds: float) -> NoReturn:
    try:
        os.setpgid(0, 0)
        gc.freeze()  # A collection would copy every page, and run the parent's finalisers.
        faulthandler.disable()
        signal.set_wakeup_fd(-1)
        signal.signal(signal.SIGALRM, signal.SIG_DFL)
        signal.alarm(int(seconds + _ORPHAN))
        sys.stdout = sys.stderr = (folder / "output").open("w", 1, errors="replace")
        for descriptor in (1, 2):
            os.dup2(sys.stdout.fileno(), descriptor)
        _serve(lambda: run, folder)
    except SystemExit as request:
        os._exit(request.code if isinstance(request.code, int) else 1)
    finally:
        os._exit(0)


def _spawned(prepare: Callable[[], Run], folder: Path, seconds: float) -> int | None:
    try:
        (folder / "job").write_bytes(pickle.dumps((prepare, seconds)))
    except (pickle.PicklingError, AttributeError, TypeError) as error:
        raise InputError(
            f"The solver or its options cannot be sent to another process ({error}). "
            "Define them at the top of an importable module, or pass isolate=False."
        ) from None
    program = f"from {__name__} import _serve_spawned; _serve_spawned()"
    with (folder / "output").open("w") as output:
        child = subprocess.Popen(
            [sys.executable, "-P", "-u", "-c", program, str(folder)],
            stdin=subprocess.DEVNULL,
            stdout=output,
            stderr=output,
            env=os.environ | {"PYTHONPATH": os.pathsep.join(map(str, sys.path))},
        )
    try:
        return child.wait(seconds + _START_UP)
    except subprocess.TimeoutExpired:
        return None
    finally:
        if child.poll() is None:
            _kill_family(child.pid)
            child.wait()


def _serve_spawned() -> None:
    folder = Path(sys.argv[1])
    prepare, seconds = pickle.loads((folder / "job").read_bytes())
    faulthandler.dump_traceback_later(seconds + _START_UP + _ORPHAN, exit=True)
    _serve(prepare, folder)


def _serve(prepare: Callable[[], Run], folder: Path) -> None:
    tempfile.tempdir = os.environ["TMPDIR"] = str(folder)
    outcome: Answer | Exception
    try:
        outcome = guarded(prepare())
    except (InputError, Unavailable) as error:
        outcome = error
    # Renamed when whole, so that a kill cannot leave half an answer.
    (folder / "partial").write_bytes(pickle.dumps(outcome))
    (folder / "partial").rename(folder / "answer")


def _kill_family(pid: int) -> None:
    import psutil

    with contextlib.suppress(psutil.NoSuchProcess):
        head = psutil.Process(pid)
        descendants = head.children(recursive=True)
        for process in (head, *descendants):
            with contextlib.suppress(psutil.NoSuchProcess):
                process.kill()
        psutil.wait_procs(descendants, timeout=0.2)


def _cause(code: int) -> str:
    try:
        return signal.Signals(-code).name
    except ValueError:
        return f"exit code {code}"
