"""Functions that can only be called, and how a problem's expressions feed them."""

from __future__ import annotations

from collections.abc import Callable, Hashable, Iterable, Mapping, Sequence
from dataclasses import dataclass
from inspect import ismethod
from typing import TYPE_CHECKING, Any, NamedTuple

import casadi as ca
import cloudpickle

from propopt.nlp.problem import checks, symbols
from surrogatekit.common import InputError
from surrogatekit.evaluation import check_call

if TYPE_CHECKING:
    from propopt.nlp.problem.copies import Copies

MAX_INPUTS = 50  # A quadratic in as many has 1326 terms.
_FAILURE = "failure"


@dataclass(frozen=True, eq=False)
class Simulator:
    """Those with one `identity` are one function of the same inputs, and share their runs."""

    name: str
    function: Callable[..., Any]
    inputs: tuple[str, ...]
    outputs: tuple[str, ...]
    vectorized: bool
    time_limit: float | None
    identity: Hashable

    def __reduce__(self) -> tuple[Any, ...]:
        # Plain pickle would refuse lambdas and functions from notebooks.
        return _restore, (cloudpickle.dumps(vars(self)),)


@dataclass(frozen=True, eq=False)
class Wiring:
    """The simulators of one kernel, whose last parameters are their outputs."""

    simulators: tuple[Simulator, ...]
    inputs: ca.Function  # (x, p) -> the inputs of each simulator

    @classmethod
    def of(cls, x: ca.SX, p: ca.SX, simulated: Sequence[tuple[Simulator, ca.SX, ca.SX]]) -> Wiring:
        given = [inputs for _, inputs, _ in simulated]
        function = ca.Function("inputs", [x, p], given, {"allow_free": True})
        if function.has_free():
            raise InputError(
                f'An input of a simulator uses "{function.get_free()[0]}", which does not belong '
                "to this problem. Make symbols with this problem's variable() and parameter()."
            )
        return cls(tuple(simulator for simulator, _, _ in simulated), function)

    @property
    def outputs(self) -> int:
        return sum(len(simulator.outputs) for simulator in self.simulators)


class Wired(NamedTuple):
    """A part of a problem's graph that has simulators; `copies` is None for the problem's own."""

    part: int
    wiring: Wiring
    copies: Copies | None


def declared(
    name: str,
    function: Callable[..., Any],
    inputs: Mapping[str, Any],
    outputs: Sequence[str],
    vectorized: bool,
    time_limit: float | None,
) -> tuple[Simulator, ca.SX]:
    """The checked simulator, and its inputs as a column."""
    try:
        given = checks.by_name("inputs", inputs)
        wanted = _output_names(outputs, given)
        if not 1 <= len(given) <= MAX_INPUTS:
            raise InputError(f"It has {len(given)} inputs. Give from 1 to {MAX_INPUTS}.")
        check_call(function, list(given), time_limit)
        column = [checks.scalar_expression(f'Input "{key}"', one) for key, one in given.items()]
        for key, expression in zip(given, column, strict=True):
            symbols.refuse_nan(f'Input "{key}"', expression)
    except InputError as error:
        raise InputError(f'Simulator "{checks.name_of("simulator", name)}": {error}') from None
    # Each mention of a method makes a new object.
    owners = (function.__self__, function.__func__) if ismethod(function) else (function,)
    identity = (*map(id, owners), frozenset(given), bool(vectorized), time_limit)
    fields = function, tuple(given), wanted, bool(vectorized), time_limit, identity
    return Simulator(checks.name_of("simulator", name), *fields), ca.densify(ca.vertcat(*column))


def require_distinct(simulators: Iterable[Simulator]) -> None:
    """Runs are kept by name, so one name cannot stand for two functions."""
    seen: dict[str, Hashable] = {}
    for simulator in simulators:
        if seen.setdefault(simulator.name, simulator.identity) != simulator.identity:
            raise InputError(
                f'Two different simulators are named "{simulator.name}". Give each its own name.'
            )


def _output_names(outputs: Any, inputs: Mapping[str, Any]) -> tuple[str, ...]:
    listed = [outputs] if isinstance(outputs, str) else outputs
    if not isinstance(listed, Iterable) or not (names := tuple(listed)):
        raise InputError(f'outputs is {outputs!r}. Give a list of names, such as ["power"].')
    taken = set()
    for name in (*inputs, *names):
        if checks.name_of("quantity", name) in taken or name == _FAILURE:
            raise InputError(
                f'"{name}" is taken. Give every input and output a name of its own, other than '
                f'"{_FAILURE}".'
            )
        taken.add(name)
    return names


def _restore(fields: bytes) -> Simulator:
    return Simulator(**cloudpickle.loads(fields))
