import casadi as ca
import numpy as np

import surrogatekit as sk
from propopt.plant import quadratics
from propopt.plant.quadratics import Quadratic
from propopt.plant.quantities import INTERFACES, OUTPUTS, VARIABLES


def random_models(rng):
    return [
        Quadratic(
            rng.normal(size=len(i.inputs)),
            rng.normal(size=len(i.outputs)),
            rng.normal(size=(i.terms - 1, len(i.outputs))),
        )
        for i in INTERFACES
    ]


def test_symbols_numbers_and_slopes_agree():
    rng = np.random.default_rng(0)
    models, at = random_models(rng), rng.normal(size=len(VARIABLES))
    x, numbers = ca.SX.sym("x", len(VARIABLES)), ca.SX.sym("p", quadratics.PACKED_SIZE)
    named = quadratics.unpacked(numbers, dict(zip(VARIABLES, ca.vertsplit(x), strict=True)))
    y = ca.vertcat(*(named[name] for name in OUTPUTS))
    values, slopes = ca.Function("f", [x, numbers], [y, ca.jacobian(y, x)])(
        at, quadratics.packed(models)
    )
    np.testing.assert_allclose(
        values.full().T, quadratics.predictions([models], at[None]), atol=1e-12
    )
    np.testing.assert_allclose(slopes.full(), quadratics.output_slopes(models, at), atol=1e-12)


def test_a_fitted_model_keeps_its_values_about_any_centre():
    rng, stack = np.random.default_rng(1), INTERFACES[1]
    x = rng.uniform(1, 2, (60, 5)) * [1e5, 1e3, 1, 1e-2, 1]
    table = dict(zip(stack.inputs, x.T, strict=True))
    outputs = {
        name: np.log(x[:, k] * x[:, k + 1]) * x[:, 4] for k, name in enumerate(stack.outputs)
    }
    model = sk.fit(table | outputs, stack.inputs, stack.outputs)
    expected = np.column_stack([model(**table)[name] for name in stack.outputs])
    np.testing.assert_allclose(Quadratic.of(model, stack).about(x[7])(x), expected, rtol=1e-10)
