"""What both command lines do around a command: messages in place of tracebacks, and exit codes."""

import os
import signal
import sys
import threading
import warnings
from collections.abc import Callable

from surrogatekit.common.errors import InputError, SurrogateWarning, printable


def start(app: Callable[..., object], name: str) -> None:
    for stream in (sys.stdout, sys.stderr):
        if hasattr(stream, "reconfigure"):
            stream.reconfigure(errors="backslashreplace")
    if threading.current_thread() is threading.main_thread():
        # A polite kill cleans up as Ctrl-C does.
        signal.signal(signal.SIGTERM, signal.default_int_handler)
    app(prog_name=name)


def run_command(work: Callable[[], int], if_interrupted: str) -> int:
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("always", SurrogateWarning)
            warnings.showwarning = lambda message, *_, **__: _tell("Warning", message)
            code = work()
            sys.stdout.flush()
            return code
    except InputError as error:
        _tell("Error", error)
        return 2
    except MemoryError:
        _tell("Error", "This machine ran out of memory. Give it a smaller problem.")
    except BrokenPipeError:  # The reader, such as `head`, has seen enough.
        os.dup2(os.open(os.devnull, os.O_WRONLY), sys.stdout.fileno())
        return 0
    except OSError as error:
        _tell("Error", error)
    except KeyboardInterrupt:
        print(if_interrupted, file=sys.stderr)
        return 130
    return 1


def _tell(label: str, message: object) -> None:
    for line in str(message).split("\n"):
        print(f"{label}: {printable(line)}", file=sys.stderr)
