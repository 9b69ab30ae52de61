import os
import re
import shlex
import sys
from pathlib import Path

import pytest

import propopt

DOCS = Path(__file__).parents[1] / "docs"
BLOCK = re.compile(r"(?:Save\s+this\s+as\s+`(\S+)`:\n\n)?```(\w+)\n(.*?)```", re.DOTALL)
HOSTILE_NAMES = ("<b>x</b>", "=1+1", "$a_b$")


@pytest.fixture(scope="session")
def reference_data():
    if not os.environ.get("REFERENCE_DATA"):
        pytest.skip("REFERENCE_DATA does not name the folder of outside reference data")
    return Path(os.environ["REFERENCE_DATA"])


@pytest.fixture(scope="session")
def default_results():
    return propopt.run()


@pytest.fixture(scope="session")
def hostile_results():
    points = [propopt.Case().mission[k] for k in (1, 3, 5)]
    mission = [dict(p) | {"name": name} for p, name in zip(points, HOSTILE_NAMES, strict=True)]
    study = {"configurations": ["bypass", "battery-bypass"], "solvers": ["casadi-ipopt"]}
    return propopt.run(propopt.Case(mission=mission, study=study))


@pytest.fixture(scope="session")
def assert_cf(tmp_path_factory):
    from compliance_checker import runner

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
