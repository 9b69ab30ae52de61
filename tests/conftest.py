import gc
import os
import pickle
import re
import shlex
import sys
from copy import copy
from functools import lru_cache
from pathlib import Path

import pytest

import propopt
from propopt.report import figures
from surrogatekit.common import atomic_path

DOCS = Path(__file__).parents[1] / "docs"
BLOCK = re.compile(r"(?:Save\s+this\s+as\s+`(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
HOSTILE_NAMES = ("<b>x</b>", "=1+1", "$a_b$")


def pytest_collection_finish():
    gc.freeze()  # The collector would search all that the tests import, again and again.


@pytest.fixture(scope="session")
def reference_data():
    if not os.environ.get("REFERENCE_DATA"):
        pytest.skip("REFERENCE_DATA does not name the folder of outside reference data")
    return Path(os.environ["REFERENCE_DATA"])


@pytest.fixture(scope="session")
def shared_run(request, tmp_path_factory):
    """`propopt.run`, taking the results of another pytest worker that has already made them."""

    def run(name, case=None):
        if not hasattr(request.config, "workerinput"):
            return propopt.run(case)
        file = tmp_path_factory.getbasetemp().parent / f"{name}.pickle"
        if not file.exists():
            with atomic_path(file) as temporary:
                temporary.write_bytes(pickle.dumps(propopt.run(case)))
        return pickle.loads(file.read_bytes())

    return run


@pytest.fixture(scope="session")
def default_results(shared_run):
    return shared_run("default")


@pytest.fixture(scope="session")
def hostile_results(shared_run):
    points = [propopt.Case().mission[k] for k in (1, 3, 5)]
    mission = [dict(p) | {"name": name} for p, name in zip(points, HOSTILE_NAMES, strict=True)]
    study = {"configurations": ["bypass", "battery-bypass"], "solvers": ["casadi-ipopt"]}
    return shared_run("hostile", propopt.Case(mission=mission, study=study))


@pytest.fixture
def one_figure(monkeypatch):
    """Spares a test that is not about them most of the report's figures."""
    monkeypatch.setattr(figures, "RESULT_FIGURES", ("fuel",))


@pytest.fixture(scope="session")
def assert_cf(tmp_path_factory):
    from compliance_checker import runner
    from compliance_checker.cf import util

    # The checker searches every variable again for each variable, which takes half a minute.
    for name in ("get_auxiliary_coordinate_variables", "get_axis_variables", "get_time_variables"):
        search = lru_cache(maxsize=1)(getattr(util, name))
        setattr(util, name, lambda file, search=search: copy(search(file)))
    runner.CheckSuite().load_all_available_checkers()

    def check(path):
        report = tmp_path_factory.mktemp("cf") / "report.txt"
        passed, crashed = runner.ComplianceChecker.run_checker(
            str(path), ["cf:1.11"], 0, "strict", output_filename=str(report)
        )
        assert passed and not crashed, report.read_text()

    return check


@pytest.fixture
def follow(tmp_path, monkeypatch, capsys):
    """Does what a page says, in an empty folder, and returns the names that its Python defines.

    `shell` gets the words of each command. A text block has to have been printed.
    """
    monkeypatch.chdir(tmp_path)
    monkeypatch.syspath_prepend(tmp_path)

    def run(page, shell):
        names = {}
        for file, language, code in BLOCK.findall((DOCS / page).read_text(encoding="utf-8")):
            if file:
                Path(file).write_text(code)
                sys.modules.pop(Path(file).stem, None)  # another page may use the name
            elif language == "python":
                exec(code, names)
            elif language == "text":
                printed = capsys.readouterr().out.splitlines()[-code.count("\n") :]
                assert sorted(code.splitlines()) == sorted(printed)
            elif language == "sh":
                for line in code.splitlines():
                    shell(*shlex.split(line))
        return names

    return run
