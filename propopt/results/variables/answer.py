"""The answer of each configuration, and the evidence for it."""

from propopt.plant import OUTPUTS, QUANTITIES
from propopt.results.variables.entry import EACH_POINT, Entry

_EACH_SOLVER = "configuration solver"
_EACH_FIT = "region point output"

ENTRIES = {
    **{name: Entry(EACH_POINT, *q) for name, q in QUANTITIES.items()},
    **{
        f"checked_{name}": Entry(
            EACH_POINT, QUANTITIES[name].unit, f"{QUANTITIES[name].label}, by the component itself"
        )
        for name in OUTPUTS
    },
    "status": Entry("configuration", "", "optimal, feasible, infeasible or failed"),
    "message": Entry("configuration", "", "the reason for the status, and any caution"),
    "method": Entry("configuration", "", "surrogate, refined or direct"),
    "solved_by": Entry("configuration", "", "the solver that made the answer"),
    "cautions": Entry("configuration", "", "what the solve warned of, one sentence to a line"),
    "incomparable": Entry(
        "configuration", "", "why no saving is stated against this reference; empty if it is fair"
    ),
    "surplus_power": Entry(EACH_POINT, "W", "power beyond the demand, at idle"),
    "fuel": Entry("configuration", "kg", "hydrogen for one engine over the mission"),
    "paper_fuel": Entry(
        "configuration", "kg", "the paper's figure, given for the default engine and mission"
    ),
    "validated": Entry(
        "configuration",
        "",
        "every component was called, and confirms the answer to the tolerance",
        bool,
    ),
    "max_model_error": Entry(
        "configuration", "1", "largest relative gap from model to component at the optimum"
    ),
    "replay_error": Entry(
        "configuration", "1", "largest relative miss of power or of a limit in the replay"
    ),
    "rounds": Entry("configuration", "1", "rounds of refinement", int),
    "simulator_calls": Entry("configuration", "1", "component runs after sampling", int),
    "fingerprint": Entry("configuration", "", "hash of all that the answer depends on"),
    "model_error": Entry(
        f"{EACH_POINT} output", "1", "model over component at the optimum, less one"
    ),
    "single_fit_error": Entry(
        f"{EACH_POINT} output", "1", "single fit over component at the optimum, less one"
    ),
    "replay_power": Entry(EACH_POINT, "W", "power that the controls really deliver"),
    "replay_power_error": Entry(EACH_POINT, "1", "that power over the required one, less one"),
    "replay_temperature_gap": Entry(
        EACH_POINT, "K", "hydrogen less air temperature at the stack inlet, in the replay"
    ),
    "replay_excess": Entry(
        f"{EACH_POINT} limit", "1", "relative excess over a limit in the replay"
    ),
    "limit_worth": Entry(
        f"{EACH_POINT} limit",
        "kg",
        "hydrogen saved by one step of a binding limit, from its multiplier",
    ),
    "limit_worth_resolved": Entry(f"{EACH_POINT} limit", "kg", "the same, from solving again"),
    "limit_step": Entry("limit", "", "the step by which a limit is relaxed"),
    "round_fuel": Entry("configuration round", "kg", "hydrogen after a round of refinement"),
    "round_model_error": Entry(
        "configuration round", "1", "largest model error at the round's trial point"
    ),
    "round_radius": Entry(
        "configuration round", "1", "largest trust radius, in widths of the sampled region"
    ),
    "round_calls": Entry("configuration round", "1", "component runs up to the end of the round"),
    "solver_status": Entry(
        _EACH_SOLVER, "", "our verdict on the solver's answer to the single-fit problem"
    ),
    "solver_message": Entry(_EACH_SOLVER, "", "the reason for that verdict"),
    "solver_claim": Entry(_EACH_SOLVER, "", "the solver's own claim"),
    "solver_fuel": Entry(_EACH_SOLVER, "kg", "hydrogen by the single fit"),
    "solver_seconds": Entry(_EACH_SOLVER, "s", "time for set-up, solution and verification"),
    "solver_iterations": Entry(_EACH_SOLVER, "1", "iterations"),
    "solver_violation": Entry(_EACH_SOLVER, "1", "largest scaled violation, by our own evaluation"),
    "solver_spread": Entry(
        "configuration", "1", "relative range of fuel among the verified solvers"
    ),
    "solver_fingerprint": Entry("configuration", "", "hash of all that the cross-check depends on"),
    "nrmse_train": Entry(_EACH_FIT, "1", "training RMSE over the largest training value"),
    "nrmse_cv": Entry(_EACH_FIT, "1", "cross-validated RMSE over the largest training value"),
    "nrmse_test": Entry(_EACH_FIT, "1", "held-out RMSE over the largest training value"),
    "nrmse_range_cv": Entry(_EACH_FIT, "1", "cross-validated RMSE over the training range"),
    "nrmse_range_test": Entry(_EACH_FIT, "1", "held-out RMSE over the training range"),
    "paper_nrmse": Entry(
        "point output", "1", "the paper's training NRMSE, given for the default engine and mission"
    ),
    "output_component": Entry("output", "", "the component that gives an output"),
    "output_label": Entry("output", "", "an output in words"),
    "source": Entry("component", "", "built-in, function, program, table or surrogate"),
    "can_be_validated": Entry("component", "", "whether the component can be called", bool),
    "samples": Entry("component", "1", "runs behind the single fits", int),
    "failed_samples": Entry("component", "1", "runs that failed or are incomplete", int),
    "surface_point": Entry("", "", "the flight point of the two fit surfaces"),
    "turbine_surface_x": Entry("grid_x", "kg/s", "all hydrogen entering the burner"),
    "turbine_surface_y": Entry("grid_y", "kg/s", "steam leaving the stack"),
    "turbine_surface_fit": Entry("grid_x grid_y", "W", "turbine shaft power by the single fit"),
    "turbine_surface_physics": Entry(
        "grid_x grid_y", "W", "turbine shaft power by the built-in physics"
    ),
    "stack_surface_x": Entry("grid_x", "kg/s", "hydrogen from the tank to the stack"),
    "stack_surface_y": Entry("grid_y", "kg/s", "air to the stack"),
    "stack_surface_fit": Entry("grid_x grid_y", "W", "stack electric power by the single fit"),
    "stack_surface_physics": Entry(
        "grid_x grid_y", "W", "stack electric power by the built-in physics"
    ),
}
