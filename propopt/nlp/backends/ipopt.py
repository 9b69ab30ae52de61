"""IPOPT as CasADi ships it."""

from __future__ import annotations

import contextlib
import io
import math
import re
import time
from collections.abc import Callable
from typing import Any

import casadi as ca
import numpy as np

from propopt.nlp.backends.backend import Backend, Options
from propopt.nlp.backends.model import Answer, Model, Unavailable
from propopt.nlp.problem.numeric.graph import Call, Graph
from surrogatekit.common import InputError

DEFAULTS = {
    "tol": 1e-9,
    "max_iter": 1000,
    "bound_relax_factor": 0.0,  # Otherwise IPOPT evaluates and answers outside the bounds.
    "nlp_scaling_method": "none",
}
_WARM = {
    "warm_start_init_point": "yes",
    "mu_init": 1e-6,
    "warm_start_bound_push": 1e-6,
    "warm_start_bound_frac": 1e-6,
    "warm_start_slack_bound_push": 1e-6,
    "warm_start_slack_bound_frac": 1e-6,
    "warm_start_mult_bound_push": 1e-6,
}


class CasadiIpopt(Backend):
    def version(self) -> str:
        return f"CasADi {ca.__version__}"

    def prepare(self, model: Model, options: Options, seconds: float) -> Callable[[], Answer]:
        instance, warm = model._instance, model._warm
        settings = {
            **DEFAULTS,
            "sb": "yes",
            "option_file_name": "",  # A stray ipopt.opt must not change the comparison.
            "fixed_variable_treatment": "make_parameter",
            "print_level": 0 if model._quiet else 5,
            # Rounded down, so that nearly equal limits share one solver object.
            "max_wall_time": 2 ** (math.floor(8 * math.log2(seconds)) / 8),
            **(_WARM if warm else {}),
            **options,
        }
        graph = instance.graph
        solver = graph.remember(repr(sorted(settings.items())), lambda: _build(graph, settings))
        # A dropped row stays in the graph without limits, so the solver object serves again.
        arguments = (
            model._z,
            model._q,
            instance.lower / model._x_scale,
            instance.upper / model._x_scale,
            np.where(model._kept & instance.equality, 0.0, -np.inf),
            np.where(model._kept, 0.0, np.inf),
            warm.bound_multipliers * model._x_scale / model._f_scale if warm else 0.0,
            warm.multipliers * model._g_scale / model._f_scale if warm else 0.0,
        )

        def run() -> Answer:
            log = io.StringIO()
            with contextlib.nullcontext() if model._quiet else contextlib.redirect_stdout(log):
                began = time.perf_counter()
                z, _, _, bound_multipliers, multipliers, _ = solver(*arguments)
                spent = time.perf_counter() - began
            stats = solver.stats()
            return Answer(
                z[model._free],
                stats["return_status"],
                iterations=max(stats["iter_count"], 0),
                seconds=spent,
                log=log.getvalue(),
                version=ipopt_version(log.getvalue()),
                multipliers=multipliers[model._rows],
                bound_multipliers=bound_multipliers,
            )

        return run


def ipopt_version(log: str) -> str:
    """From the one line that proves IPOPT ran; empty without it."""
    banner = re.search(r"This is Ipopt version (\d[\w.]*)", log)
    return f"IPOPT {banner[1]}" if banner else ""


def _build(graph: Graph, settings: dict[str, Any]) -> Call:
    if not ca.has_nlpsol("ipopt"):
        raise Unavailable("This CasADi was built without IPOPT. Install it from PyPI.")
    options = {
        "ipopt": settings,
        "grad_f": graph.gradient.function,
        "jac_g": graph.jacobian.function,
        "hess_lag": graph.hessian.function,
        "cache": {"nlp_f": graph.objective_function},
        "no_nlp_grad": True,
        "calc_lam_p": False,
        "print_time": False,
        "show_eval_warnings": False,
        "error_on_fail": False,
        "inputs_check": False,
    }
    try:
        with contextlib.redirect_stdout(io.StringIO()):
            return Call(ca.nlpsol("solver", "ipopt", graph.values.function, options))
    except (RuntimeError, NotImplementedError) as error:
        reason = str(error).strip().splitlines()[-1].split(": ", 1)[-1]
        raise InputError(
            f"casadi-ipopt refused its options ({reason}). "
            'Give IPOPT\'s own names and types, such as {"max_iter": 100}.'
        ) from None
