"""The linear family, and the least-squares fit of a polynomial that the quadratic shares."""

from dataclasses import dataclass

import numpy as np

from surrogatekit.common import InputError
from surrogatekit.models.accuracy.folds import batched, left_out, repeats
from surrogatekit.models.accuracy.metrics import error_metrics
from surrogatekit.models.families.least_squares import Compressed
from surrogatekit.models.families.outcome import Outcome
from surrogatekit.models.quadratic import blocks, polynomial_values, terms
from surrogatekit.models.region import Region, find_envelope, leverage, leverage_limit
from surrogatekit.models.surface import Surface
from surrogatekit.models.training import Training, obstacles, weaknesses


@dataclass(frozen=True, eq=False)
class Rows:
    """The training rows, scaled, with the number of each row's group of repeats."""

    training: Training
    degree: int
    z: np.ndarray
    y: np.ndarray
    groups: np.ndarray

    @classmethod
    def of(cls, training: Training, degree: int) -> "Rows":
        z = training.inputs.scaled(training.x)
        return cls(training, degree, z, training.outputs.scaled(training.y), repeats(z))

    def compressed(self, rows: np.ndarray | None = None) -> Compressed:
        z, y, weights = self.z, self.y, self.training.weights
        if rows is not None:
            z, y = z.take(rows, axis=1), y.take(rows, axis=1)
            weights = None if weights is None else weights[rows]
        return Compressed.from_rows(z, y, weights, self.degree)


def fit(training: Training, *, strict: bool) -> Outcome:
    rows = Rows.of(training, 1)
    problem = rows.compressed()
    notes = check(rows, problem, strict=strict)
    coefficients = problem.solve()
    return outcome(rows, coefficients, *pass_over_rows(rows, problem, coefficients, notes), notes)


def check(rows: Rows, problem: Compressed, *, strict: bool) -> list[str]:
    """Unless `strict`, terms that cannot be fitted give a note, not an error."""
    if (found := obstacles(rows.training, problem, rows.degree)) and strict:
        raise InputError("\n".join(found))
    return [*found, *weaknesses(rows.training, problem, rows.degree)]


def pass_over_rows(
    rows: Rows, problem: Compressed, coefficients: np.ndarray, notes: list[str]
) -> tuple[np.ndarray, np.ndarray, Region]:
    """The scaled errors, those of a free fit without the row and its repeats, and the region."""
    z, weights, count = rows.z, rows.training.weights, rows.training.rows
    whitening = exact = problem.regularised().whitening()
    errors = polynomial_values(coefficients, z) - rows.y
    # With many well-conditioned rows, single precision gives four digits of leverage in half the
    # time. Leverages are then small, and correct the errors by too little to need more.
    is_rough = problem.gram is not None and weights is None and count > 20 * len(whitening)
    rough, points = (a.astype(np.float32) if is_rough else a for a in (whitening, z))
    parts = (terms(points[:, block], degree=rows.degree) for block in blocks(z))
    leverages = np.hstack([leverage(rough, part, overwrite=True) for part in parts], dtype=float)
    hat = leverages
    if not (kept := problem.determined).all():
        exact = problem.restricted(kept).whitening()
        parts = (terms(z[:, block], degree=rows.degree)[kept] for block in blocks(z))
        hat = np.hstack([leverage(exact, part) for part in parts])
    if weights is not None:
        hat = hat * weights
    # A row of leverage 1 is the only evidence for some term, so no other rows can predict it.
    without = errors / np.where(hat > 1 - 1e-8, np.nan, 1 - hat)
    sizes = np.bincount(rows.groups)[rows.groups]
    for batch in batched(np.where(sizes > 1, rows.groups, -1)):
        roots = 1.0 if weights is None else np.sqrt(weights[batch])[:, :, None]
        basis = (exact @ terms(z[:, batch.ravel()], degree=rows.degree)[kept]).T
        weighted = roots * basis.reshape(*batch.shape, -1), roots * errors.T[batch]
        without.T[batch] = left_out(*weighted) / roots
    if unchecked := int(np.isnan(without[0]).sum()):
        notes.append(
            f"{unchecked} of {count} rows alone determine a coefficient, so the fit passes "
            "through them and cross-validation leaves them out. Add rows."
        )
    limit = leverage_limit(leverages, hat * sizes) * (1.001 if is_rough else 1)
    region = Region(rows.training.inputs, find_envelope(z), whitening, limit, z.mean(axis=1))
    return errors, without, region


def outcome(
    rows: Rows,
    coefficients: np.ndarray,
    errors: np.ndarray,
    without: np.ndarray,
    region: Region,
    notes: list[str],
) -> Outcome:
    """Measure a polynomial from its scaled errors, which are overwritten."""
    inputs, outputs, y = rows.training.inputs, rows.training.outputs, rows.training.y
    family = "linear" if rows.degree == 1 else "quadratic"
    metrics = {"cv_folds": np.full(len(y), rows.groups.max() + 1.0)}
    for kind, scaled in (("train", errors), ("cv", without)):
        metrics |= error_metrics(kind, outputs.physical_errors(scaled, y), y, outputs)
    surface = Surface.from_terms(family, inputs, outputs, coefficients)
    return Outcome(surface, metrics, notes, region)
