import warnings

import numpy as np
import pytest
from typer.testing import CliRunner

import surrogatekit as sk
from surrogatekit.cli.options import app


@pytest.fixture
def reference(reference_data):
    return reference_data / "tables"


@pytest.fixture
def quiet():
    with warnings.catch_warnings(action="ignore", category=sk.SurrogateWarning):
        yield


@pytest.fixture
def runs():
    """Smooth outputs that are not quadratic, of inputs with very different sizes."""
    rng = np.random.default_rng(0)
    T, p, m = rng.uniform([900, 2e5, 1e-3], [1100, 1e6, 4e-3], (80, 3)).T
    return {"T": T, "p": p, "m": m, "power": 1e3 * m * T * np.log(p / 5e4), "loss": m**2 * T / p}


@pytest.fixture
def model(runs, quiet):
    units = {"T": "K", "p": "Pa", "m": "kg/s", "power": "W"}
    return sk.fit(runs, ["T", "p", "m"], ["power", "loss"], units=units)


@pytest.fixture
def log_model(runs, quiet):
    return sk.fit(runs, ["T", "p", "m"], ["power", "loss"], log=["p", "loss"])


@pytest.fixture
def cli(tmp_path, monkeypatch):
    """Runs a command in an empty folder, and checks its exit code."""
    monkeypatch.chdir(tmp_path)

    def run(*arguments, code=0):
        result = CliRunner().invoke(app, list(map(str, arguments)), catch_exceptions=False)
        assert result.exit_code == code, result.output
        return result

    return run
