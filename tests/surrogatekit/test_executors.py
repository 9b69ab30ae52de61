import os
import subprocess
import sys
import threading
import time
from concurrent.futures import as_completed

import pytest

import surrogatekit as sk
from surrogatekit.common.processes.executors import open_executor

pytestmark = pytest.mark.usefixtures("quiet")
LOCAL = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "n_workers": 1}


def test_a_crash_on_a_worker_with_two_threads_fails_only_its_own_run(tmp_path):
    distributed = pytest.importorskip("distributed")
    import dask

    def simulator(x):
        # Both runs are under way when the first one crashes.
        (tmp_path / str(x)).touch()
        while len(list(tmp_path.iterdir())) < 2:
            time.sleep(0.01)
        if x == 0:
            os._exit(9)
        time.sleep(0 if threading.current_thread() is threading.main_thread() else 60)
        return {"y": 2 * x}

    with (
        dask.config.set({"distributed.scheduler.allowed-failures": 0}),
        distributed.LocalCluster(threads_per_worker=2, silence_logs=50, **LOCAL) as cluster,
        open_executor(None, cluster.scheduler_address) as executor,
    ):
        runs = sk.evaluate(simulator, {"x": [0, 1]}, executor=executor)
    assert runs["failure"].values.tolist() == ["crashed: the process exited with code 9", ""]
    assert runs["y"].values[1] == 2


def test_a_cluster_that_closes_gives_one_line():
    distributed = pytest.importorskip("distributed")
    cluster = distributed.LocalCluster(silence_logs=50, protocol="tcp", **LOCAL | {"n_workers": 0})
    with (
        cluster,
        pytest.raises(ConnectionError, match="closed before the work was done"),
        open_executor(None, cluster.scheduler_address) as executor,
    ):
        waiting = [executor.submit(abs, number) for number in range(3)]
        cluster.close()
        for future in as_completed(waiting, timeout=60):
            future.result()


def test_preloading_imports_before_the_first_call_and_hides_its_failure():
    with open_executor(2, preload=["colorsys", "no_such_module"]) as pool:
        assert pool.submit(lambda: "colorsys" in sys.modules).result()


def test_a_worker_imports_more_only_once_it_is_idle():
    with open_executor(2, when_idle=["sched"]) as pool:
        found = [pool.submit(lambda: "sched" in sys.modules).result() for _ in range(3)]
    assert not found[0] and any(found)


@pytest.fixture
def batch_file(tmp_path, monkeypatch):
    """A Program named as Windows' batch files are, and the command lines that it is given."""
    lines = []

    def run(words, stdout, **_):
        lines.append(subprocess.list2cmdline(words[1:]))
        stdout.write(b"y = 1\n")
        return subprocess.CompletedProcess(words, 0)

    def make(name):
        (tmp_path / name).touch(0o755)
        monkeypatch.setattr(subprocess, "run", run)
        return sk.Program([tmp_path / name, "--fuel={fuel}", "{x}"]), lines

    return make


@pytest.mark.parametrize("name", ["run.bat", "RUN.CMD", "cmd.exe"])
def test_a_text_cell_never_reaches_cmd_as_a_command(batch_file, name):
    program, lines = batch_file(name)
    cells = ["a&echo", "a|b", '" a', "%PATH%", "!a!", "a>b", "a<b", "a^", "a\nb", "a)", "Jet A-1"]
    runs = sk.evaluate(program, {"fuel": cells, "x": [-1.5e-7] * len(cells)})
    assert lines == ['"--fuel=Jet A-1" -1.5e-07']
    assert all('input "fuel" holds' in reason for reason in runs["failure"].values[:-1])


def test_other_programs_get_any_text(batch_file):
    program, lines = batch_file("run.exe")
    assert program(fuel="a&b", x=1.0) == {"y": 1}
    assert lines == ["--fuel=a&b 1"]
