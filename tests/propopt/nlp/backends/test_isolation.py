import importlib
import multiprocessing
import os
import signal
import subprocess
import sys
import tempfile
import threading

import psutil
import pytest

from propopt import nlp
from propopt.nlp.backends import isolation

BACKENDS = """
import os, subprocess, sys, tempfile, time

def crash(model, options, time_limit):
    print("last words", flush=True)
    tempfile.mkdtemp()
    os._exit(3)

def abort(model, options, time_limit):
    os.kill(os.getpid(), 9)

def hang(model, options, time_limit):
    tempfile.mkdtemp()
    child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(60)"])
    print(child.pid, flush=True)
    time.sleep(60)

def fail(model, options, time_limit):
    raise ArithmeticError("singular")

def babble(model, options, time_limit):
    return model.start
"""


@pytest.fixture
def unruly(register, tmp_path, monkeypatch):
    """Registers backends that misbehave, and checks that nothing of them is left."""
    (tmp_path / "unruly_backends.py").write_text(BACKENDS)
    monkeypatch.syspath_prepend(tmp_path)
    module = importlib.import_module("unruly_backends")
    for name in ("crash", "abort", "hang", "fail", "babble"):
        register(name, getattr(module, name))
    scratch = tmp_path / "scratch"
    scratch.mkdir()
    monkeypatch.setattr(tempfile, "tempdir", str(scratch))
    before = set(psutil.Process().children())
    yield
    assert list(scratch.iterdir()) == []
    assert set(psutil.Process().children()) <= before


@pytest.fixture(params=["fork", "spawn"])
def way(request, monkeypatch):
    if request.param == "fork" and not isolation.FORK:
        pytest.skip("only Linux forks")
    monkeypatch.setattr(isolation, "FORK", request.param == "fork")


def test_an_answer_comes_back(way, unruly, dispatch):
    result = nlp.solve(dispatch([2, 5, 3])[0], "gekko-apopt")
    assert (result.status, result.objective) == ("optimal", pytest.approx(27))


def test_a_crash_is_a_failure_with_its_last_words(way, unruly, circle):
    result = nlp.solve(circle, "crash")
    assert (result.status, result.claim) == ("failed", "crashed (exit code 3)")
    assert "last words" in result.log


def test_a_hang_is_killed_with_its_children(way, unruly, circle):
    result = nlp.solve(circle, "hang", time_limit=0.2)
    assert (result.status, result.claim) == ("failed", "killed at the time limit")
    try:
        child = psutil.Process(int(result.log))
        psutil.wait_procs([child], timeout=0.2)
        assert child.status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        pass


@pytest.mark.parametrize(
    ("name", "words"), [("abort", "crashed"), ("fail", "singular"), ("babble", "not an Answer")]
)
def test_other_misbehaviour_is_a_failure(name, words, unruly, circle):
    result = nlp.solve(circle, name)
    assert result.status == "failed"
    assert words in result.message


@pytest.mark.parametrize("isolate", [True, False])
def test_every_solver_stops_at_the_time_limit(solver, isolate, unruly, dispatch):
    problem, _ = dispatch([1 + i / 50 for i in range(200)], stored=50)
    result = nlp.solve(problem, solver, time_limit=1e-4, isolate=isolate)
    assert result.status != "optimal"
    assert "time limit" in result.message.lower()


@pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")
@pytest.mark.parametrize("isolate", [True, False])
def test_an_interrupt_reaches_the_caller(isolate, unruly, build):
    endless = {
        "max_iter": 10**8,
        "tol": 1e-300,
        "acceptable_iter": 0,
        "hessian_approximation": "limited-memory",
        "limited_memory_max_history": 0,
        "limited_memory_initialization": "constant",
    }
    problem = build("-log(x1)", [1])
    nlp.solve(problem, options={"max_iter": 1}, verify=False)
    timer = threading.Timer(0.3, os.kill, (os.getpid(), signal.SIGINT))
    timer.start()
    try:
        with pytest.raises(KeyboardInterrupt):
            nlp.solve(problem, options=endless, isolate=isolate, verify=False, time_limit=10)
    finally:
        timer.cancel()


def test_a_script_needs_no_main_guard_and_hears_nothing(way, tmp_path):
    script = tmp_path / "plain.py"
    script.write_text(
        "import sys\n"
        "from propopt import nlp\n"
        "from propopt.nlp.backends import isolation\n"
        f"isolation.FORK = {isolation.FORK}\n"
        "print('once', [m for m in ('gekko', 'scipy.optimize', 'xarray') if m in sys.modules])\n"
        "problem = nlp.Problem()\n"
        "problem.minimize(problem.variable('x', 1, 2))\n"
        "print(nlp.solve(problem).status)\n"
    )
    done = subprocess.run([sys.executable, script], capture_output=True, text=True, check=True)
    assert (done.stdout, done.stderr) == ("once []\noptimal\n", "")


def test_a_daemonic_worker_can_isolate(circle):
    with multiprocessing.get_context("spawn").Pool(1) as pool:
        assert pool.apply(nlp.solve, (circle, "gekko-apopt")).status == "optimal"
