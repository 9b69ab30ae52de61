import os
from pathlib import Path

import pytest

import propopt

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
def assert_cf():
    from compliance_checker import runner

    runner.CheckSuite().load_all_available_checkers()

    def check(path):
        report = path.with_suffix(".txt")
        passed, crashed = runner.ComplianceChecker.run_checker(
            str(path), ["cf:1.11"], 0, "strict", output_filename=str(report)
        )
        assert passed and not crashed, report.read_text()

    return check
