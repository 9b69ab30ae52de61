import json
import multiprocessing
import shutil
from concurrent.futures import ProcessPoolExecutor

import pytest

from propopt.report.page import write_report

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


def page(folder):
    return (folder / "report.html").read_text(encoding="utf-8")


def contents(folder):
    return {path.relative_to(folder): path.read_bytes() for path in folder.rglob("*.*")}


def test_the_page_holds_the_whole_case(default_results, default_report):
    text, case = page(default_report), json.loads(default_results.attrs["case"])
    del case["mission"]
    names = [case.pop("preset"), *(name for fields in case.values() for name in fields)]
    assert [name for name in names if f">{name}<" not in text] == []
    assert ">25.92 kWh<" in text
    assert len(text) < 1_500_000


def test_without_a_sweep_the_page_names_the_command(named_report, default_report):
    assert "<code>propopt sweep</code>" in page(named_report)
    assert "<code>propopt sweep</code>" not in page(default_report)


def test_a_sweep_of_another_mission_is_flagged(default_report):
    assert "They differ in: mission." in page(default_report)


def test_no_answer_leaves_no_figure_of_an_earlier_one(infeasible_results, named_report, tmp_path):
    shutil.copytree(named_report, tmp_path, dirs_exist_ok=True)
    write_report(infeasible_results, tmp_path)
    left = {path.stem for path in (tmp_path / "figures").iterdir()}
    assert left == {"fuel", "mission", "surfaces", "solvers"}
    assert "<h1>No answer" in page(tmp_path)
    assert "[red]&lt;b&gt;x&lt;/b&gt;: 5000 kW is asked." in page(tmp_path)
    assert ">nan<" not in page(tmp_path)


def test_a_failure_leaves_the_earlier_report_whole(infeasible_results, named_report, tmp_path):
    shutil.copytree(named_report, tmp_path, dirs_exist_ok=True)
    with pytest.raises(KeyError):
        write_report(infeasible_results.drop_vars("output"), tmp_path)
    assert contents(tmp_path) == contents(named_report)


def test_spawned_workers_write_the_same_bytes(infeasible_results, tmp_path):
    write_report(infeasible_results, tmp_path / "here")
    with ProcessPoolExecutor(1, multiprocessing.get_context("spawn")) as executor:
        write_report(infeasible_results, tmp_path / "there", executor=executor)
    assert contents(tmp_path / "there") == contents(tmp_path / "here") != {}
