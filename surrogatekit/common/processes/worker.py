"""A child process that runs calls one at a time and can be stopped in the middle of one.

The standard process pool cannot stop one call, breaks for good when one worker crashes, and
cannot be started from a Dask worker or from a script without a main guard.
"""

import importlib
import os
import pickle
import queue
import signal
import subprocess
import sys
import threading
import traceback
from collections.abc import Callable, Mapping, Sequence
from contextlib import suppress
from typing import IO, Any

import cloudpickle

_START = f"import sys; sys.path[:] = sys.argv[1:]; from {__name__} import serve; serve()"


class WorkerDied(RuntimeError):
    """The process ended during a call."""


class Worker:
    """The parent's handle on one child."""

    def __init__(self, environment: Mapping[str, str] | None = None) -> None:
        self._process = subprocess.Popen(
            [sys.executable, "-c", _START, *map(str, sys.path)],
            stdin=subprocess.PIPE,
            stdout=subprocess.PIPE,
            env={**(environment or {}), **os.environ},
            # Ctrl-C then reaches only the parent, which decides what to stop.
            start_new_session=True,
        )
        self._replies: queue.SimpleQueue[bytes | None] = queue.SimpleQueue()
        self._stopping = threading.Lock()
        self._stopped = False
        threading.Thread(target=self._listen, daemon=True).start()

    @property
    def alive(self) -> bool:
        return not self._stopped and self._process.poll() is None

    def preload(self, modules: Sequence[str]) -> None:
        """Have the child import these now. Nothing waits for it, or hears of a failure."""
        self._send(list(modules))

    def call(self, function: Callable[..., Any], *args: Any, timeout: float | None = None) -> Any:
        """Return `function(*args)` from the child. After a timeout the child is gone."""
        request = cloudpickle.dumps((function, args))
        try:
            self._send(request)
            reply = self._replies.get(timeout=timeout)
        except queue.Empty:
            self.stop()
            raise TimeoutError(f"no answer within {timeout:g} s") from None
        except BaseException:
            self.stop()
            raise
        if reply is None:
            with suppress(subprocess.TimeoutExpired):
                self._process.wait(1)
            self.stop()
            raise WorkerDied(f"the process {describe_exit(self._process.returncode)}")
        succeeded, value = pickle.loads(reply)
        if succeeded:
            return value
        raise value

    def stop(self) -> None:
        """End the child and everything that it started."""
        with self._stopping:
            if self._stopped:
                return
            self._stopped = True
            _kill_family(self._process.pid, running=self._process.poll() is None)
            self._process.wait()
            with suppress(OSError):
                assert self._process.stdin is not None
                self._process.stdin.close()

    def _send(self, message: bytes | list[str]) -> None:
        assert self._process.stdin is not None
        with suppress(OSError, ValueError):  # A dead child is reported by the listener.
            pickle.dump(message, self._process.stdin)
            self._process.stdin.flush()

    def _listen(self) -> None:
        assert self._process.stdout is not None
        with self._process.stdout as stream:
            _forward(stream, self._replies)
        self._replies.put(None)


def describe_exit(code: int) -> str:
    """Say how a process ended, given its return code."""
    if code < 0:
        with suppress(ValueError):
            return f"was ended by {signal.Signals(-code).name}"
    return f"exited with code {code}"


def serve() -> None:
    """The child's main loop."""
    # The pipes move to private descriptors, so that a call may print or read freely.
    incoming, outgoing = os.fdopen(os.dup(0), "rb"), os.fdopen(os.dup(1), "wb")
    os.dup2(os.open(os.devnull, os.O_RDONLY), 0)
    os.dup2(2, 1)
    requests: queue.SimpleQueue[Any] = queue.SimpleQueue()

    def listen() -> None:
        _forward(incoming, requests)
        _kill_family(os.getpid(), running=True)  # The parent is gone.

    threading.Thread(target=listen, daemon=True).start()
    while True:
        request = requests.get()
        if isinstance(request, list):
            with suppress(Exception):  # The call that needs the module will report it.
                for module in request:
                    importlib.import_module(module)
            continue
        reply = _answer(request)
        sys.stdout.flush()
        pickle.dump(reply, outgoing)
        outgoing.flush()


def _answer(request: bytes) -> bytes:
    try:
        function, args = pickle.loads(request)
        return bytes(cloudpickle.dumps((True, function(*args))))
    except Exception as error:
        error.add_note("In the worker process:\n" + traceback.format_exc())
        try:
            reply = bytes(cloudpickle.dumps((False, error)))
            pickle.loads(reply)
        except Exception:
            return pickle.dumps((False, RuntimeError(f"{type(error).__name__}: {error}")))
        return reply


def _forward(stream: IO[bytes], messages: queue.SimpleQueue[Any]) -> None:
    with suppress(EOFError, OSError, pickle.UnpicklingError):
        while True:
            messages.put(pickle.load(stream))


def _kill_family(pid: int, *, running: bool) -> None:
    """Descendants may have left the process group, and orphans have left the tree: end both."""
    import psutil

    family = []
    if running:
        with suppress(psutil.Error):
            leader = psutil.Process(pid)
            family = [*leader.children(recursive=True), leader]
    for process in family:
        if process.pid != os.getpid() or sys.platform == "win32":
            with suppress(psutil.Error):
                process.kill()
    if sys.platform != "win32":
        with suppress(OSError):
            os.killpg(pid, signal.SIGKILL)
