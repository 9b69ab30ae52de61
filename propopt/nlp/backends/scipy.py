"""SciPy's SLSQP and trust-constr, with exact derivatives."""

from __future__ import annotations

import contextlib
import io
import time
import warnings
from collections.abc import Callable
from functools import cache, lru_cache
from typing import Any

import numpy as np
import scipy

from propopt.nlp.backends.backend import Backend, Options
from propopt.nlp.backends.model import Answer, Model, Unavailable
from propopt.nlp.problem.numeric.kernel import Floats
from surrogatekit.common import InputError

# SLSQP's time grows as the cube of this: seconds at 500 variables, minutes beyond 1000.
DENSE_VARIABLES, DENSE_CONSTRAINTS = 1000, 4000
_PATIENCE = 80  # Iterations of trust-constr on one barrier parameter; it needs about ten.
_SMALL = 120  # Variables, rows and bounds up to which trust-constr is twice as fast when dense.
_CONTRADICTORY = 2  # A status of linprog.
_UNDEFINED = 1e20  # In place of NaN, so that the step is rejected and shortened.


class _OutOfTime(Exception):
    pass


class _Scipy(Backend):
    def version(self) -> str:
        return f"SciPy {scipy.__version__}"

    def _arguments(self, model: Model, options: Options) -> dict[str, Any]:
        raise NotImplementedError

    def _multipliers(self, model: Model, outcome: Any) -> Floats | None:
        raise NotImplementedError

    def _start(self, model: Model, deadline: float) -> Floats:
        return model.start

    def prepare(self, model: Model, options: Options, seconds: float) -> Callable[[], Answer]:
        from scipy.optimize import OptimizeWarning, minimize

        arguments = self._arguments(model, options)
        pools = _thread_pools()

        def run() -> Answer:
            began, latest, steps = time.perf_counter(), model.start, 0

            def objective(z: Floats) -> float:
                if time.perf_counter() > began + seconds:
                    raise _OutOfTime
                f = model.objective(z)
                defined = np.isfinite(f) and np.isfinite(model.constraints(z)).all()
                return f if defined else _UNDEFINED

            def gradient(z: Floats) -> Floats:
                # Both methods ask for the gradient only at points that they accept.
                nonlocal latest, steps
                latest, steps = z.copy(), steps + 1
                return model.gradient(z)

            log = io.StringIO()
            with (
                pools.limit(limits=1),  # Threads only slow these small products down.
                warnings.catch_warnings(record=True) as caught,
                contextlib.redirect_stdout(log),
            ):
                warnings.simplefilter("default")
                warnings.filterwarnings("error", "Unknown solver options")
                try:
                    start = self._start(model, began + seconds)
                    outcome = minimize(objective, x0=start, jac=gradient, **arguments)
                except _OutOfTime:
                    return Answer(latest, "stopped at the time limit", iterations=steps)
                except (OptimizeWarning, TypeError) as error:
                    raise InputError(
                        f"SciPy refused the options ({error}). "
                        "Give those of scipy.optimize.minimize for this method."
                    ) from None
            spent = time.perf_counter() - began
            claim = getattr(arguments.get("callback"), "claim", "")
            claim = claim or f"{outcome.message} (status {outcome.status})"
            multipliers = self._multipliers(model, outcome)
            return Answer(
                outcome.x,
                claim,
                iterations=int(outcome.nit),
                seconds=spent,
                log="\n".join([log.getvalue(), *(str(w.message) for w in caught), claim]).strip(),
                multipliers=multipliers,
                bound_multipliers=_balance(model, outcome.x, multipliers),
            )

        return run


class Slsqp(_Scipy):
    def _arguments(self, model: Model, options: Options) -> dict[str, Any]:
        from scipy.optimize import Bounds

        size, rows, split = model.start.size, model._rows.size, model.equalities
        if size > DENSE_VARIABLES or rows > DENSE_CONSTRAINTS:
            raise Unavailable(
                f"SLSQP is a dense solver, and {size} variables with {rows} constraints are too "
                f"many for it (at most {DENSE_VARIABLES} and {DENSE_CONSTRAINTS}). "
                "Choose casadi-ipopt."
            )
        # SLSQP corrupts memory when equalities outnumber variables, which no Model's do.
        assert split <= size
        jacobian = _last_call(lambda z: -model.jacobian(z).toarray())
        constraints = [
            {
                "type": kind,
                "fun": lambda z, part=part: -_defined(model.constraints(z)[part]),
                "jac": lambda z, part=part: jacobian(z)[part],
            }
            for kind, part in (("eq", slice(0, split)), ("ineq", slice(split, rows)))
            if part.stop > part.start
        ]
        jacobian(model.start), model.gradient(model.start)
        return {
            "method": "SLSQP",
            "bounds": Bounds(model.lower, model.upper),
            "constraints": constraints,
            "options": {"ftol": 1e-13, "maxiter": 500, **options},
        }

    def _start(self, model: Model, deadline: float) -> Floats:
        """SLSQP has no restoration phase. Where the linearised constraints contradict the bounds,
        its multipliers explode and ruin its Hessian, so least squares bring it closer first."""
        from scipy.optimize import least_squares, linprog

        z, split = model.start, model.equalities
        inequality = np.arange(model._rows.size) >= split

        def excess(z: Floats) -> Floats:
            if time.perf_counter() > deadline:
                raise _OutOfTime
            g = model.constraints(z)
            return np.where(inequality, np.maximum(g, 0.0), g)

        def slopes(z: Floats) -> Floats:
            counted = ~inequality | (model.constraints(z) > 0)
            return _defined(model.jacobian(z).toarray()) * counted[:, None]

        g, jacobian = model.constraints(z), model.jacobian(z)
        if not (1 < np.abs(excess(z)).max(initial=0.0) < np.inf and np.isfinite(g).all()):
            return z
        jacobian.data = _defined(jacobian.data)
        room = np.column_stack([model.lower - z, model.upper - z])
        rows = jacobian[split:], -g[split:], jacobian[:split], -g[:split]
        if linprog(np.zeros(z.size), *rows, bounds=room).status != _CONTRADICTORY:
            return z
        return least_squares(excess, z, slopes, (model.lower, model.upper), max_nfev=40).x

    def _multipliers(self, model: Model, outcome: Any) -> Floats | None:
        return outcome.get("multipliers")  # It was given -g, so the signs agree.


class TrustConstr(_Scipy):
    @property
    def scales_by_range(self) -> bool:
        return True  # It starts every slack at one, and wanders if the bounds are much closer.

    @property
    def stops_early(self) -> bool:
        return True

    def _arguments(self, model: Model, options: Options) -> dict[str, Any]:
        from scipy.optimize import Bounds, NonlinearConstraint

        rows = model._rows.size
        none = np.zeros(rows)
        bounds = np.count_nonzero(np.isfinite([model.lower, model.upper]))
        dense = model.start.size + rows + bounds <= _SMALL

        def stored(matrix: Any) -> Any:
            return matrix.toarray() if dense else matrix

        limits = NonlinearConstraint(
            lambda z: _defined(model.constraints(z)),
            np.where(np.arange(rows) < model.equalities, 0.0, -np.inf),
            0.0,
            jac=lambda z: stored(model.jacobian(z)),
            hess=lambda z, multipliers: stored(model.hessian(z, 0.0, multipliers)),
        )
        (
            model.jacobian(model.start),
            model.gradient(model.start),
            model.hessian(model.start, 1, none),
        )
        return {
            "method": "trust-constr",
            "hess": lambda z: stored(model.hessian(z, 1.0, none)),
            # Not keep_feasible, which sticks to the first bound that it meets.
            "bounds": Bounds(model.lower, model.upper) if bounds else None,
            "constraints": [limits] if rows else [],
            "callback": None if "gtol" in options else _Watch(model._impatient),
            # Its own gradient test passes with the barrier still on.
            "options": {
                "gtol": 0,
                "xtol": 1e-12,
                "barrier_tol": 1e-11,
                "maxiter": 500,
                "sparse_jacobian": not dense,
                **options,
            },
        }

    def _multipliers(self, model: Model, outcome: Any) -> Floats | None:
        return outcome.v[0] if model._rows.size else np.zeros(0)


class _Watch:
    """Ends trust-constr once it has converged, or if `impatient`, once it crawls."""

    def __init__(self, impatient: bool) -> None:
        self._patience = _PATIENCE if impatient else np.inf
        self._barrier, self._since, self.claim = np.inf, 0, ""

    def __call__(self, intermediate_result: Any) -> bool:
        state = intermediate_result
        barrier = state.get("barrier_parameter", 0.0)
        if barrier < self._barrier:
            self._barrier, self._since = barrier, state.nit
        if barrier < 1e-10 and state.optimality < 1e-8 and state.constr_violation < 1e-10:
            self.claim = "converged, with the barrier off"
        elif state.nit - self._since > self._patience * (1 if barrier else 3):
            self.claim = "stopped for lack of progress"
        return bool(self.claim)


@np.errstate(all="ignore")
def _balance(model: Model, z: Floats, multipliers: Floats | None) -> Floats | None:
    """The bound multipliers that the solver's other multipliers imply."""
    if multipliers is None:
        return None
    residual = model.gradient(z) + model.jacobian(z).T @ multipliers
    return np.where(np.minimum(z - model.lower, model.upper - z) < 1e-6, -residual, 0.0)


def _defined(g: Floats) -> Floats:
    return np.where(np.isfinite(g), g, 0.0)


def _last_call(function: Callable[[Floats], Floats]) -> Callable[[Floats], Floats]:
    remembered = lru_cache(maxsize=1)(lambda key: function(np.frombuffer(key)))
    return lambda z: remembered(z.tobytes())


@cache
def _thread_pools() -> Any:
    from threadpoolctl import ThreadpoolController

    return ThreadpoolController()
