"""The loop of plan, run elsewhere, and next points."""

import numpy as np
import pytest

import surrogatekit as sk
from propopt import Case, run
from propopt.physics.fuel_cell import FuelCell
from propopt.plant.quantities import INTERFACES
from propopt.studies.answer import solve_configuration
from propopt.studies.tabulated.plans import first_plans, next_plans
from tests.propopt.studies.engines import SHORT, black_box, black_boxes, solved

TURBINE, STACK = INTERFACES[:2]
POORER = {"compressor_efficiency": 0.77, "hpt_efficiency": 0.82, "power_turbine_efficiency": 0.84}
STUDY = {"configurations": ["bypass"], "solvers": ["casadi-ipopt"]}


def run_elsewhere(plan, interface, source, path):
    headings = {heading.split(" [")[0]: heading for heading in plan}
    given = {name: plan[headings[name]].values for name in interface.conditions + interface.inputs}
    outputs = source["function"](**given)
    plan.assign(**{headings[n]: outputs[n] for n in interface.outputs}).to_csv(path, index=False)


def resistive_stack():
    """Twice the resistance, in the engine that was sized for the usual one."""
    stack = Case(stack={"ohmic_terms": [[2 / 4.19e12, 1.0, 90310.0]]}).stack
    return black_box(FuelCell(stack).balances())


@pytest.mark.parametrize(
    ("interface", "simulator"),
    [
        (TURBINE, lambda: black_boxes(Case(turbine=POORER))["turbine"]),
        (TURBINE, lambda: black_boxes(Case(), size=1.5)["turbine"]),
        (STACK, resistive_stack),
    ],
    ids=["poorer turbine", "larger turbine", "resistive stack"],
)
def test_the_loop_ends_at_the_optimum_within_six_rounds(tmp_path, interface, simulator):
    source, fields = simulator(), {"mission": SHORT[1:2], "study": STUDY, "folder": tmp_path}
    truth = solved(Case(**fields, components={interface.name: source}))["fuel"]
    case = Case(**fields, components={interface.name: {"table": "runs-*.csv"}})
    plans = first_plans(case, [interface])
    for count in range(6):
        run_elsewhere(plans[interface.name], interface, source, tmp_path / f"runs-{count}.csv")
        answer = solve_configuration(case, "bypass", detailed=False)
        if answer.values["status"] == "optimal":
            assert answer.values["fuel"] == pytest.approx(truth, rel=0.01)
        if not (plans := next_plans(case, {"bypass": answer})):
            break
    assert not plans
    assert answer.values["status"] == "optimal"
    assert answer.values["fuel"] == pytest.approx(truth, rel=2e-4)


def test_a_run_without_an_answer_renews_next_points_and_spares_the_last_answer(
    tmp_path, one_figure
):
    out, stale = tmp_path / "out", "of an earlier round"
    study = STUDY | {"samples_per_term": 0}
    earlier = run(Case(mission=SHORT[:1], study=study), out=out)
    (out / "next_points").mkdir()
    (out / "next_points/turbine.csv").write_text(stale)
    table = {"turbine": {"table": "t.csv"}}
    case = Case(mission=SHORT[:1], study=study, folder=tmp_path, components=table)
    source = black_boxes(Case(turbine=POORER))["turbine"]
    run_elsewhere(first_plans(case, [TURBINE])["turbine"], TURBINE, source, tmp_path / "t.csv")
    results = run(case, out=out)
    assert results.status.item() == "failed"
    assert np.isnan(results.fuel.item())
    assert len((out / "next_points/turbine.csv").read_text().splitlines()) > 17
    assert sk.load(out / "results.nc").fuel.item() == earlier.fuel.item()
