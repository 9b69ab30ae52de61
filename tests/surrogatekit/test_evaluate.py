import os
import signal
import socket
import subprocess
import sys
import time
from concurrent.futures import ProcessPoolExecutor, ThreadPoolExecutor
from multiprocessing import get_context

import numpy as np
import psutil
import pytest

import surrogatekit as sk
from surrogatekit.common.processes import executors
from surrogatekit.common.processes.executors import open_executor
from surrogatekit.common.processes.loading import load_function
from surrogatekit.common.processes.worker import WorkerDied

pytestmark = pytest.mark.usefixtures("quiet")
posix = pytest.mark.skipif(sys.platform == "win32", reason="needs POSIX signals")

PLAN = {"x": np.arange(6.0)}


def python(code, *arguments):
    return sk.Program([sys.executable, "-S", "-c", code, *arguments])


def wait_for(condition):
    deadline = time.monotonic() + 60
    while not condition():
        assert time.monotonic() < deadline
        time.sleep(0.02)


def is_gone(pid):
    try:
        return psutil.Process(pid).status() == psutil.STATUS_ZOMBIE
    except psutil.NoSuchProcess:
        return True


def test_each_failure_is_recorded_with_its_reason():
    def simulator(x):
        answers = [{"y": 1, "z": 2}, {"y": np.nan, "z": 2}, {"y": 1}, 7, {"y": 1j, "z": 2}]
        return answers[int(x)]

    with pytest.warns(sk.SurrogateWarning, match="6 of 7 runs failed"):
        runs = sk.evaluate(simulator, {"x": [*range(6), np.nan]}, units={"y": "kW"})
    reasons = ['"y" is nan', 'no output "z"', "returned 7", "1j", "IndexError", '"x" is missing']
    assert runs["failure"][0] == ""
    for reason, failure in zip(reasons, runs["failure"].values[1:], strict=True):
        assert reason in failure
    np.testing.assert_equal(runs["z"].values, [2] + [np.nan] * 6)
    assert runs["y"].attrs["units"] == "kW"


def test_a_bad_row_in_a_batch_fails_alone():
    def simulator(x):
        if (x == 4).any():
            raise ValueError("four")
        x *= 2
        return {"y": x, "failure": np.where(x == 2, "no convergence", "")}

    runs = sk.evaluate(simulator, PLAN, vectorized=True)
    np.testing.assert_equal(runs["y"].values, [0, np.nan, 4, 6, np.nan, 10])
    assert runs["failure"].values.tolist() == ["", "no convergence", "", "", "ValueError: four", ""]
    assert runs["x"].values.tolist() == list(range(6))


def test_a_rare_extra_output_does_not_fail_the_other_runs():
    with pytest.warns(sk.SurrogateWarning, match='Only 1 of the runs gave "retries"'):
        runs = sk.evaluate(lambda x: {"y": x} | ({"retries": 1} if x == 2 else {}), PLAN)
    assert runs["y"].values.tolist() == list(range(6))


def test_an_output_never_overwrites_an_input():
    runs = sk.evaluate(lambda a, b: {"a": a, "b": 5}, {"a": [1.0], "b": [2.0]})
    assert {k: v.item() for k, v in runs.items()} == {"a": 1, "b": 2, "b_output": 5, "failure": ""}


def test_names_that_do_not_match_are_refused_before_any_run():
    with pytest.raises(sk.InputError, match=r'takes \(T\), but the columns are "x"'):
        sk.evaluate(lambda T: {"y": T}, PLAN)


@pytest.mark.parametrize(
    "pool", [lambda: ThreadPoolExecutor(3), lambda: ProcessPoolExecutor(1, get_context("spawn"))]
)
def test_any_executor_keeps_the_order_and_reports_progress(pool):
    def simulator(x):
        time.sleep(0.02 * (x == 0))
        return {"y": x * x}

    seen = []
    with pool() as executor:
        runs = sk.evaluate(simulator, PLAN, executor=executor, progress=lambda *s: seen.append(s))
    assert runs["y"].values.tolist() == [0, 1, 4, 9, 16, 25]
    assert seen == [(done, 6) for done in range(7)]


def test_hangs_and_crashes_fail_only_their_own_runs_and_leave_no_process(tmp_path):
    record = tmp_path / "pid"

    def simulator(x):
        if x == 1:
            child = subprocess.Popen([sys.executable, "-S", "-c", "import time; time.sleep(600)"])
            record.write_text(str(child.pid))
            child.wait()
        if x == 3:
            os._exit(9)
        print("noise on standard output")
        return {"y": x, "pid": os.getpid()}

    runs = sk.evaluate(simulator, PLAN, workers=2, time_limit=1.5)
    np.testing.assert_equal(runs["y"].values, [0, np.nan, 2, np.nan, 4, 5])
    assert runs["failure"][1] == "timed out: the time limit is 1.5 s"
    assert runs["failure"][3] == "crashed: the process exited with code 9"
    pids = [int(record.read_text()), *runs["pid"].dropna("row").values.astype(int).tolist()]
    wait_for(lambda: all(map(is_gone, pids)))


def test_a_campaign_resumes_and_repeats_no_finished_run(tmp_path):
    journal, calls = tmp_path / "journal", []

    def simulator(x):
        calls.append(x)
        if len(calls) == 4:
            raise KeyboardInterrupt
        return {"y": 1 / (x - 1) / 3}

    with pytest.raises(KeyboardInterrupt):
        sk.evaluate(simulator, PLAN, checkpoint=journal)
    with journal.open("a") as file:
        file.write('{"inputs": {"x": 3.0}, "outp')
    runs = sk.evaluate(simulator, {"x": PLAN["x"][::-1]}, checkpoint=journal)
    assert calls == [0, 1, 2, 3, 5, 4, 3]
    np.testing.assert_equal(runs["y"].values, [1 / 12, 1 / 9, 1 / 6, 1 / 3, np.nan, -1 / 3])
    sk.evaluate(simulator, PLAN, checkpoint=journal, retry_failed=True)
    assert calls[7:] == [1]
    sk.evaluate(simulator, {"x": [0.0]}, checkpoint=journal, units={"x": "bar"})
    assert calls[8:] == [0]
    with pytest.warns(sk.SurrogateWarning, match="supplied runs made by"):
        sk.evaluate(lambda x: {"y": 0}, PLAN, checkpoint=journal)


def test_another_file_is_not_used_as_a_checkpoint(tmp_path):
    (tmp_path / "runs.csv").write_text("x,y\n")
    with pytest.raises(sk.InputError, match="not a checkpoint"):
        sk.evaluate(lambda x: {"y": x}, PLAN, checkpoint=tmp_path / "runs.csv")
    assert (tmp_path / "runs.csv").read_text() == "x,y\n"


def test_a_program_speaks_json_or_assignments():
    double = (
        "import json; x = json.loads(input())['x']; print('log'); print(json.dumps({'y': 2*x}))"
    )
    assert sk.evaluate(python(double), {"x": [0.1]})["y"].item() == 0.2
    lines = "import sys; print('y = 1 kW\\nstep 2 of 2\\ny = 1.5D+03 kW\\nz=' + sys.argv[1][4:])"
    runs = sk.evaluate(python(lines, "--x={x}"), {"x": [1 / 3]})
    assert (runs["y"].item(), runs["y"].attrs["units"], runs["z"].item()) == (1500, "kW", 1 / 3)


def test_text_reaches_a_program_as_one_argument():
    text = "a b; $(echo c) {x}"
    program = python("import sys; print('n =', len(sys.argv[1]))", "{x}")
    assert sk.evaluate(program, {"x": [text]})["n"].item() == len(text)


@pytest.mark.parametrize(
    ("program", "reason"),
    [
        (python("import sys; print('y = 1'); sys.exit('diverged')"), "code 1: diverged"),
        (python("print('hello')"), "no JSON object"),
        (python("print('y = 1\\ny = ******')"), '"y" is nan'),
        (python("print('y = 1\\ny = 2,5')"), "2,5"),
        (python("pass", "{X}"), 'Did you mean "x"'),
    ],
)
def test_a_failing_program_gives_its_reason(program, reason):
    assert reason in sk.evaluate(program, {"x": [1.0]})["failure"].item()


def test_a_missing_program_is_refused_at_once():
    with pytest.raises(sk.InputError, match="not on the PATH"):
        sk.Program("./no-such-solver --fast")


def test_functions_load_by_file_or_module_and_mistakes_are_named(tmp_path, monkeypatch):
    monkeypatch.setattr(sys, "path", list(sys.path))
    for folder, factor in (("a", 2), ("b", 3)):
        (tmp_path / folder).mkdir()
        (tmp_path / folder / "sim.py").write_text(f"def run(x):\n    return {factor} * x\n")
    assert [load_function("sim:run", tmp_path / folder)(x=1) for folder in "ab"] == [2, 3]
    assert load_function("b/sim.py:run", tmp_path).source_file == tmp_path / "b" / "sim.py"
    assert load_function("math:sqrt")(9) == 3
    (tmp_path / "broken.py").write_text("1 / 0")
    mistakes = {
        "a/sim.py": "does not name a function",
        "a/sim.py:ran": 'Did you mean "run"',
        "absent_module:f": "no module",
        "broken.py:f": "ZeroDivisionError",
    }
    for reference, message in mistakes.items():
        with pytest.raises(sk.InputError, match=message):
            load_function(reference, tmp_path)


def test_pool_workers_survive_a_crash_and_may_start_children():
    def nested():
        with ProcessPoolExecutor(1, get_context("spawn")) as inner:
            return inner.submit(abs, -3).result()

    with open_executor(2, None) as pool:
        with pytest.raises(WorkerDied):
            pool.submit(os._exit, 1).result()
        with pytest.raises(ZeroDivisionError):
            pool.submit(divmod, 1, 0).result()
        assert pool.submit(nested).result() == 3


def test_an_interrupt_leaves_no_worker(tmp_path):
    record = tmp_path / "pid"
    with pytest.raises(KeyboardInterrupt), open_executor(2, None) as pool:
        pool.submit(lambda: (record.write_text(str(os.getpid())), time.sleep(600)))
        wait_for(lambda: record.exists() and record.read_text())
        raise KeyboardInterrupt
    assert is_gone(int(record.read_text()))


SLOW_ROW = """
import os, pathlib, time

def run(x):
    here = pathlib.Path(__file__).parent
    with (here / "calls").open("a") as calls:
        print(x, file=calls)
    if x == 2 and not (here / "pid").exists():
        (here / "pid").write_text(str(os.getpid()))
        time.sleep(600)
    return {"y": 10 * x}
"""


@pytest.fixture
def campaign(tmp_path):
    """A command whose third run hangs the first time, and a wait for that run's process."""
    (tmp_path / "slow.py").write_text(SLOW_ROW)
    (tmp_path / "plan.csv").write_text("x\n0\n1\n2\n3\n")

    def hanging_process():
        wait_for(lambda: (tmp_path / "pid").exists() and (tmp_path / "pid").read_text())
        return int((tmp_path / "pid").read_text())

    return ["evaluate", "plan.csv", "--function", "slow.py:run", "-o", "runs.csv"], hanging_process


@posix
@pytest.mark.parametrize(("name", "code"), [("SIGINT", 130), ("SIGKILL", -9)])
def test_a_stopped_command_resumes(campaign, cli, tmp_path, name, code):
    arguments, hanging_process = campaign
    start = "import signal; signal.signal(2, signal.default_int_handler)"
    main = "from surrogatekit.cli.options import main; main()"
    command = [sys.executable, "-c", f"{start}; {main}", *arguments]
    with subprocess.Popen(command, stderr=subprocess.PIPE, text=True) as process:
        try:
            worker = hanging_process()
            wait_for(lambda: (tmp_path / "runs.csv.journal").read_text().count("\n") == 3)
        finally:
            process.send_signal(getattr(signal, name))
        assert "Traceback" not in process.communicate()[1]
    assert process.returncode == code
    wait_for(lambda: is_gone(worker))
    cli(*arguments)
    assert (tmp_path / "calls").read_text().split() == ["0.0", "1.0", "2.0", "2.0", "3.0"]
    assert sk.read_table("runs.csv")["y"].values.tolist() == [0, 10, 20, 30]
    assert not (tmp_path / "runs.csv.journal").exists()


@posix
def test_a_dask_campaign_survives_a_killed_worker(campaign, cli):
    distributed = pytest.importorskip("distributed")
    arguments, hanging_process = campaign
    cluster = distributed.LocalCluster(
        n_workers=2, threads_per_worker=1, host="127.0.0.1", dashboard_address="127.0.0.1:0"
    )
    with cluster, ThreadPoolExecutor(1) as killer:
        killed = killer.submit(lambda: os.kill(hanging_process(), signal.SIGKILL))
        cli(*arguments, "--scheduler", cluster.scheduler_address)
        killed.result()
        assert sk.read_table("runs.csv")["y"].values.tolist() == [0, 10, 20, 30]
        # Dask's workers are daemons, which the standard library forbids to start children.
        with open_executor(None, cluster.scheduler_address) as executor:
            limited = sk.evaluate(lambda x: {"y": x}, {"x": [1]}, executor=executor, time_limit=30)
        assert limited["y"].item() == 1


def test_a_scheduler_that_does_not_answer_is_named(monkeypatch):
    pytest.importorskip("distributed")
    monkeypatch.setattr(executors, "CONNECT_SECONDS", 0.2)
    with socket.socket() as silent:
        silent.bind(("127.0.0.1", 0))
        address = f"tcp://127.0.0.1:{silent.getsockname()[1]}"
        with pytest.raises(sk.InputError, match="No Dask scheduler"), open_executor(None, address):
            pass
