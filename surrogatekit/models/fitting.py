"""Fitting a model to each output, and measuring how well it did."""

from collections.abc import Iterable, Mapping, Sequence
from dataclasses import replace
from typing import Any

import numpy as np

from surrogatekit.common import (
    InputError,
    Table,
    advise,
    check_choice,
    one_thread,
    quoted,
    suggest,
    take_columns,
)
from surrogatekit.models import selection
from surrogatekit.models.accuracy.advice import verdicts
from surrogatekit.models.accuracy.metrics import error_metrics, gathered
from surrogatekit.models.families import linear, quadratic
from surrogatekit.models.families.outcome import Outcome
from surrogatekit.models.model import Model
from surrogatekit.models.model_file import FAMILIES, Fitted
from surrogatekit.models.quadratic import term_count
from surrogatekit.models.region import Region
from surrogatekit.models.surface import Surface
from surrogatekit.models.training import Training, check_positive, complete_rows, read_training


def fit(
    data: Table,
    inputs: str | Iterable[str],
    outputs: str | Iterable[str],
    curvature: str | Mapping[str, str] = "free",
    *,
    family: str | Mapping[str, str] = "quadratic",
    weights: Any = None,
    log: str | Iterable[str] = (),
    test: Table | None = None,
    cross_validate: bool = True,
    units: Mapping[str, str] | None = None,
    attrs: Mapping[str, str] | None = None,
) -> Model:
    """Fit each output; by default, minimise the sum of w (y - x'Qx - q'x - q0)^2 over the rows.

    curvature: "free", "convex" (Q >= 0) or "concave" (Q <= 0); or a dict by output, default free.
    family: "quadratic", "linear", "rbf", "kriging", or "best" to choose the family and further
        logarithms by cross-validation; or a dict by output, default quadratic.
    weights: a column's name, or one number w a row.
    log: inputs and outputs to replace by their natural logarithm. Errors stay in physical units.
    test: other rows, for the held-out errors.
    cross_validate: False skips the refits for the `*_cv` errors, which only a free polynomial
        can do without.
    units: the model's units. A column without a unit gets it, and one with a unit is converted.
    attrs: text to keep with the model.
    """
    training = read_training(data, inputs, outputs, weights=weights, log=log, units=units)
    model = fit_training(
        training, curvature, test, family=family, cross_validate=cross_validate, attrs=attrs
    )
    advise(model.notes)
    return model


@one_thread()
def fit_training(
    training: Training,
    curvature: str | Mapping[str, str],
    test: Table | None = None,
    *,
    family: str | Mapping[str, str] = "quadratic",
    cross_validate: bool = True,
    attrs: Mapping[str, str] | None = None,
    strict: bool = True,
) -> Model:
    """Fit checked rows. Unless `strict`, terms that cannot be fitted give a note, not an error."""
    names = training.outputs.names
    curvatures = _by_output("curvature", curvature, names, "free", quadratic.SIGNS)
    families = _by_output("family", family, names, "quadratic", (*FAMILIES, "best"))
    for name, kind, shape in zip(names, families, curvatures, strict=True):
        if kind != "quadratic" and shape != "free":
            raise InputError(
                f'"{name}" is to be {shape}, which only a quadratic can be held to, and its family '
                f'is "{kind}". Leave out the curvature, or use the family "quadratic".'
            )
    if not all(isinstance(item, str) for pair in (attrs or {}).items() for item in pair):
        raise InputError("attrs must map text to text. Convert other values with str().")
    held_out, test_notes = _test_rows(training, test)

    signs = np.array([quadratic.SIGNS[name] for name in curvatures])
    outcomes, notes = _fit_families(training, families, signs, cross_validate, strict)
    notes = [*training.notes, *notes, *(note for o in outcomes for note in o.notes), *test_notes]
    measured = [o.metrics | _test_metrics(o.surface, training, held_out, notes) for o in outcomes]
    metrics = gathered(training, [o.surface.outputs.names for o in outcomes], measured)
    metrics["rows_test"] = np.full(len(names), float(held_out.shape[1]))
    fitted = Fitted(
        names,
        tuple(outcome.surface for outcome in outcomes),
        _region(training, outcomes),
        curvatures,
        metrics,
        (),
        dict(attrs or {}),
        training.provenance,
        {o.surface.outputs.names[0]: o.contest for o in outcomes if o.contest},
        {o.surface.outputs.names[0]: o.level_errors for o in outcomes if o.level_errors},
    )
    notes += verdicts(fitted, training)
    return Model(replace(fitted, notes=tuple(dict.fromkeys(notes))))


def _by_output(
    what: str,
    choice: str | Mapping[str, str],
    outputs: tuple[str, ...],
    default: str,
    choices: Iterable[str],
) -> tuple[str, ...]:
    given = choice if isinstance(choice, Mapping) else dict.fromkeys(outputs, choice)
    for name, kind in given.items():
        check_choice(what, kind, choices)
        if name not in outputs:
            hint = suggest(name, outputs) or f" The outputs are {quoted(outputs)}."
            raise InputError(f'A {what} is given for "{name}", which is not an output.{hint}')
    return tuple(given.get(name, default) for name in outputs)


def _fit_families(
    training: Training,
    families: Sequence[str],
    signs: np.ndarray,
    cross_validate: bool,
    strict: bool,
) -> tuple[list[Outcome], list[str]]:
    """Polynomials share one factorisation. Every other family is fitted an output at a time."""
    options = {"cross_validate": cross_validate, "strict": strict}
    outcomes, notes = [], []
    if own := [k for k, family in enumerate(families) if family == "quadratic"]:
        outcomes.append(quadratic.fit(training.only(own), signs[own], **options))
    if own := [k for k, family in enumerate(families) if family == "linear"]:
        outcomes.append(linear.fit(training.only(own), strict=strict))
    if own := [k for k, family in enumerate(families) if family in selection.CONTESTS]:
        rows = linear.Rows.of(training.only(own[:1]), 1)
        notes = linear.check(rows, rows.compressed(), strict=strict)
        points = selection.Points.of(training)
        outcomes += [selection.fit(training.only([k]), families[k], points, **options) for k in own]
    return outcomes, notes


def _region(training: Training, outcomes: Sequence[Outcome]) -> Region:
    """One region for all the outputs, in the logarithms that they share."""
    shared = np.all([outcome.surface.inputs.log for outcome in outcomes], axis=0)
    families = {outcome.surface.family for outcome in outcomes}
    count = len(shared)
    # A quadratic's leverage sees more of the data's shape, but needs the rows to support it.
    supported = training.rows >= 2 * term_count(count) and families != {"linear"}
    degree = 2 if "quadratic" in families or supported else 1
    for region in (outcome.region for outcome in outcomes if outcome.region):
        same_terms = len(region.whitening) == term_count(count, degree)
        if same_terms and (region.inputs.log == shared).all():
            return region
    inputs = training.inputs.with_logs(shared)
    rows = linear.Rows.of(replace(training.only([0]), inputs=inputs), degree)
    problem = rows.compressed()
    return linear.pass_over_rows(rows, problem, problem.solve(), [])[2]


def _test_rows(training: Training, test: Table | None) -> tuple[np.ndarray, list[str]]:
    """The held-out inputs and then outputs, read before any time is spent on fitting."""
    inputs, outputs = training.inputs, training.outputs
    names = inputs.names + outputs.names
    if test is None:
        return np.empty((len(names), 0)), []
    columns = take_columns(test, names, unnamed="The test table")
    values = columns.matrix(names, dict(zip(names, inputs.units + outputs.units, strict=True)))
    values, notes = complete_rows(values, names, columns.source)
    for index in np.flatnonzero(inputs.log):
        check_positive(names[index], values[index], columns.source)
    return values, notes


def _test_metrics(
    surface: Surface, training: Training, held_out: np.ndarray, notes: list[str]
) -> dict[str, np.ndarray]:
    count, names = len(training.x), surface.outputs.names
    given = held_out[[count + training.outputs.names.index(name) for name in names]]
    errors = surface.at(held_out[:count]) - given
    if lost := int(np.isnan(errors[0]).sum()):
        notes.append(
            f"{lost} held-out rows are not in the errors of {quoted(names)}, because an input "
            "whose logarithm was chosen is not positive there. Add such rows to the training data."
        )
    return error_metrics("test", errors, given, surface.outputs)
