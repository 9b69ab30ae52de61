"""What the console, summary.json and the page say of one study is the same."""

import html
import io
import json
import re

import numpy as np
import pytest
from rich.console import Console

from propopt import Case
from propopt.report import figures
from propopt.report.console import print_results
from propopt.report.page import write_report
from propopt.results import schema
from propopt.results.conclusions import concluded
from propopt.results.summaries import summary

pytestmark = pytest.mark.filterwarnings("error::UserWarning", "error::RuntimeWarning")


@pytest.fixture
def changed(default_results, tmp_path, monkeypatch):
    """The default study with other values for some configurations, as each output gives it."""

    def outputs(changes, drawn=(), cautions=()):
        answers = {
            name: schema.values_of(default_results, name) | changes.get(name, {})
            for name in default_results["configuration"].values
        }
        labels = {dim: list(default_results[dim].values) for dim in default_results.coords}
        shared = {n: v.values for n, v in default_results.items() if "configuration" not in v.dims}
        results = schema.dataset(labels, answers, shared).assign_attrs(default_results.attrs)
        results = concluded(results, Case(), cautions)
        monkeypatch.setattr(figures, "RESULT_FIGURES", drawn)
        write_report(results, tmp_path)
        print_results(results, Console(file=(stream := io.StringIO()), width=80))
        page = (tmp_path / "report.html").read_text(encoding="utf-8")
        described = json.loads(json.dumps(summary(results), allow_nan=False))
        return stream.getvalue(), page, described["configurations"]

    return outputs


def svg(folder, name):
    return (folder / "figures" / f"{name}.svg").read_text(encoding="utf-8")


def test_all_three_carry_the_same_sentences(changed):
    own = "The <b>stack</b> [red]fails above 1023 K."
    console, page, described = changed({"battery": {"cautions": [own]}}, cautions=["Of them all."])
    sentences = {sentence for one in described.values() for sentence in one["warnings"]}
    closing = re.findall(r"^Warning: (.*)$", console[console.index("Least fuel") :], re.MULTILINE)
    top = re.findall(r"<li>(.*)</li>", page[: page.index("<main>")])
    assert closing == list(map(html.unescape, top))
    assert sorted(closing) == sorted(s if s != own else f"battery: {own}" for s in sentences)
    assert described["turbine-only"]["warnings"] == ["Of them all."]
    assert "<b>" not in page
    assert described["bypass"]["solved_by"] == "casadi-ipopt"


def test_no_saving_is_stated_against_another_engine(changed, tmp_path):
    reference = {"incomparable": "It is another engine.", "fuel": 50.0}
    console, page, described = changed({"turbine-only": reference}, ["fuel"])
    assert "Least fuel: bypass needs 90.21 kg of hydrogen, 17.6 % less than baseline.\n" in console
    assert not re.search(r"turbine-only +[-+]\d", console)
    assert not re.search(r"turbine-only</td><td>[-+]\d", page)
    assert re.findall(r">([^<]*\d %)<", svg(tmp_path, "fuel"))[-1] == "\N{MINUS SIGN}17.6 %"
    assert described["turbine-only"]["warnings"] == ["It is another engine."]


def test_the_hybrid_is_still_named_when_a_reference_wins(changed):
    console, _, _ = changed({"turbine-only": {"fuel": 82.0}})
    assert re.search(
        "turbine-only needs 82.00 .* The best hybrid, bypass, needs 10.0 % more", console
    )


def test_a_partial_answer_shows_its_points_and_no_total(changed, default_results, tmp_path):
    flown = {
        name: np.where(np.arange(6) == 0, np.nan, values.values)
        for name, values in default_results.sel(configuration="bypass").items()
        if values.dims == ("point",) and "configuration" in default_results[name].dims
    }
    partial = flown | {"status": "infeasible", "fuel": np.nan, "message": "TO 0 ft: 9 kW short."}
    console, page, described = changed({"bypass": partial}, ["energy"])
    cruise = f"{1e3 * flown['fuel_flow'][3]:.2f}"
    assert re.search(
        rf"(?s)9 kW short.*the points that can be flown.*CRZ +560.0 +{cruise}", console
    )
    assert "Operating points: bypass (infeasible)" in page
    assert "bypass: the points that can be flown" in page[: page.index('id="operation"')]
    assert "bypass (infeasible)" in svg(tmp_path, "energy")
    assert described["bypass"]["fuel_kg"] is None
    assert [p["fuel_flow_kg_s"] is None for p in described["bypass"]["points"]] == [True] + 5 * [
        False
    ]


def test_masses_payload_and_the_design_are_shown(changed, tmp_path):
    weighed = {
        "bypass": {
            "mass": {"turbine": 250.0, "stack": 469.0},
            "payload": -120.0,
            "first_charge": 3.6e7,
            "design": {"battery.capacity": 7.2e7},
        },
        "turbine-only": {"mass": {"turbine": 300.0}, "payload": 1984.0},
    }
    console, page, described = changed(weighed, ["masses"])
    rows = [[cell for cell in line.split() if cell != "-"] for line in console.splitlines()]
    assert ["turbine", "(kg)", "250.0", "300.0"] in rows
    assert ["battery.capacity", "20", "kWh"] in rows
    assert ">20 kWh<" in page
    assert {">719 kg<", ">\N{MINUS SIGN}120 kg<"} <= set(
        re.findall(">[^<]*<", svg(tmp_path, "masses"))
    )
    assert described["bypass"]["design"] == {"battery.capacity": 7.2e7}
    assert described["bypass"]["masses_kg"] == {"turbine": 250.0, "stack": 469.0}
    assert described["bypass"]["first_charge_j"] == 3.6e7
    assert sum("payload" in sentence for sentence in described["bypass"]["warnings"]) == 1
