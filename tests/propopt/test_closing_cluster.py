import time
from contextlib import contextmanager

import pytest
from typer.testing import CliRunner

import surrogatekit as sk
from propopt.cli import commands
from propopt.cli.options import app
from propopt.studies.sweeping import sweeps

CASE = """
study = { method = "direct", starts = 1, configurations = ["baseline", "bypass"] }
mission = [{ name = "climb", altitude = "1 km", mach = 0.3, power = "1 MW", duration = "1 h" }]
"""


def test_a_sweep_whose_cluster_closes_gives_one_line_and_resumes(tmp_path, monkeypatch, caplog):
    distributed = pytest.importorskip("distributed")
    (tmp_path / "case.toml").write_text(CASE)
    monkeypatch.chdir(tmp_path)
    line = ["sweep", "case.toml", "--vary", "limits.max_bleed_fraction=0.6,0.8", "--out", "."]
    solve_all = sweeps.solve_all

    def never_bypass(case, name, *rest):
        if name == "bypass":
            time.sleep(0.5)
            raise distributed.Reschedule
        return solve_all(case, name, *rest)

    @contextmanager
    def close_at_the_first_cells():
        yield lambda *_: cluster.close()

    local = {"host": "127.0.0.1", "dashboard_address": "127.0.0.1:0", "protocol": "tcp"}
    with (
        monkeypatch.context() as patch,
        distributed.LocalCluster(
            n_workers=1, threads_per_worker=2, processes=False, silence_logs=50, **local
        ) as cluster,
    ):
        patch.setattr(sweeps, "solve_all", never_bypass)
        patch.setattr(commands, "progress_bar", close_at_the_first_cells)
        cut = CliRunner().invoke(app, [*line, "--scheduler", cluster.scheduler_address])
    said, *more = cut.output.splitlines()
    assert (cut.exit_code, more) == (1, []), cut.output
    assert said.startswith("Error: The Dask cluster at") and "closed before" in said
    assert [record for record in caplog.records if record.name == "distributed.client"] == []

    resumed = CliRunner().invoke(app, [*line, "--workers", "1"], catch_exceptions=False)
    steps = [text for text in resumed.output.splitlines() if text.startswith("[")]
    assert steps == ["[3/4] bypass", "[4/4] bypass"]
    assert (sk.load("sweep.nc").status == "optimal").all()
