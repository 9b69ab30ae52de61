import json
import subprocess
import sys

import casadi as ca
import pytest

from propopt import nlp
from surrogatekit import InputError

WITHOUT_US = (
    "import runpy, sys; sys.modules.update(propopt=None, surrogatekit=None, casadi=None); "
    "sys.argv.pop(0); runpy.run_path(sys.argv[0], run_name='__main__')"
)


def run(problem, folder, *arguments, before=""):
    nlp.export_gekko(problem, folder / "model.py")
    command = [sys.executable, "-c", before + WITHOUT_US, "model.py", *arguments]
    done = subprocess.run(command, cwd=folder, capture_output=True, text=True)
    assert done.returncode == 0, done.stderr
    return json.loads(done.stdout)


@pytest.mark.parametrize("solver", ["apopt", "ipopt"])
def test_the_script_solves_without_this_project(solver, available, hs, build, tmp_path):
    if f"gekko-{solver}" not in available:
        pytest.skip("GEKKO has no local IPOPT on this platform")
    answer = run(build(**hs["HS104"]), tmp_path, solver)
    assert answer["objective"] == pytest.approx(hs["HS104"]["f_star"])
    assert "GEKKO(remote=False)" in (tmp_path / "model.py").read_text()


@pytest.mark.skipif(sys.platform != "linux", reason="WSL is Linux")
def test_the_script_runs_on_the_kernel_of_wsl(circle, tmp_path):
    kernel = "[*real[:2], '5.15.153.1-microsoft-standard-WSL2', *real[3:]]"
    before = f"import os; real = os.uname(); os.uname = lambda: os.uname_result({kernel}); "
    assert run(circle, tmp_path, before=before)["objective"] == pytest.approx((5**0.5 - 1) ** 2)


def test_names_stay_text(tmp_path):
    names = ["'\"\"\"\nopen('pwned', 'w')#", "{x} é\\", "int_1"]
    problem = nlp.Problem()
    x, y = problem.variable(names[0], 0, 9), problem.variable(names[1], 2, 2)
    z = problem.variable(names[2], start=1)
    problem.maximize(5 + x - y - (z + 1.5) ** 2)
    problem.subject_to(x <= 2 * y, names[0])
    problem.subject_to(y <= 3, names[1])
    answer = run(problem, tmp_path)
    assert answer["values"] == pytest.approx(dict(zip(names, [4, 2, -1.5], strict=True)))
    assert answer["objective"] == pytest.approx(7)
    assert [path.name for path in tmp_path.iterdir()] == ["model.py"]


def test_copies_and_long_sums(dispatch, tmp_path):
    problem, copies = dispatch([2.0] * 250, stored=250)
    problem.minimize(11)
    copies.update(start=[1, 1])
    assert run(problem, tmp_path)["objective"] == pytest.approx(261)


def test_a_refusal_leaves_the_old_file(tmp_path):
    problem = nlp.Problem()
    problem.minimize(ca.floor(problem.variable("x")))
    (path := tmp_path / "model.py").write_text("old")
    with pytest.raises(InputError, match="floor"):
        nlp.export_gekko(problem, path)
    assert path.read_text() == "old"
