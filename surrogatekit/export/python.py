"""A model as a Python module. It needs NumPy only if it is given arrays."""

from surrogatekit.export.text import arrays, legend, literal
from surrogatekit.models import Fitted

_MODULE = '''"""A surrogate model, exported by surrogatekit."""

import math

{legend}

INPUTS = {input_names}
OUTPUTS = {output_names}
UNITS = {units}


def predict(row=(), /, **named):
    """The outputs by name, for numbers or arrays given as a mapping, as keywords, or both."""
    x, outputs = _inputs(row, named), {{}}
    for k, name in enumerate(OUTPUTS):
        scaling = zip(x, input_log[k], input_center[k], input_scale[k])
        z = [((_log(v) if log else v) - center) / scale for v, log, center, scale in scaling]
        terms = [1.0] + z + [a * b for i, a in enumerate(z) for b in z[i:]]
        y = sum(c * t for c, t in zip(coefficients[k], terms)){add_kernels}
        y = output_center[k] + output_scale[k] * y
        outputs[name] = _library(y).exp(y) if output_log[k] else y
    return outputs


def outside(row=(), /, **named):
    """The names of the inputs that lie outside their training range, anywhere in an array."""
    ranges = zip(INPUTS, _inputs(row, named), input_lower, input_upper)
    within = {{name: (lower <= x) & (x <= upper) for name, x, lower, upper in ranges}}
    return [n for n, ok in within.items() if not (ok if isinstance(ok, bool) else ok.all())]
{kernels}

def _inputs(row, named):
    point = dict(row, **named)
    x = [point[name] for name in INPUTS]
    return [_library(v).asarray(v, float) if isinstance(v, (list, tuple)) else v for v in x]


def _log(x):
    if _library(x) is math:
        return math.log(x) if x > 0 else math.nan
    numpy = _library(x)
    return numpy.log(x * numpy.where(x > 0, 1.0, math.nan))


def _library(x):
    if isinstance(x, (int, float)):
        return math
    import numpy

    return numpy


{arrays}
'''

_KERNELS = '''

def _kernels(k, z):
    """kernel[k] is 0 for none, 1 for cubic, 2 for Gaussian and 3 for Matern 5/2."""
    total, exp = 0.0, _library(sum(z)).exp
    for weight, point in zip(weights[k], points[k]) if kernel[k] else ():
        t = [abs(a - b) * s for a, b, s in zip(z, point, stretch[k])]
        if kernel[k] == 3:
            value = exp(-sum(t)) * math.prod(1 + a * (1 + a / 3) for a in t)
        else:
            square = sum(a * a for a in t)
            value = square**1.5 if kernel[k] == 1 else exp(-square)
        total = total + weight * value
    return total
'''


def source(fitted: Fitted, stem: str) -> str:
    inputs, outputs, numbers = fitted.inputs, fitted.outputs, arrays(fitted)
    units = dict(zip(inputs.names + outputs.names, inputs.units + outputs.units, strict=True))
    return _MODULE.format(
        legend=legend(fitted, "#", lambda array, index: ""),
        input_names=ascii(inputs.names),
        output_names=ascii(outputs.names),
        units=ascii(units),
        add_kernels=" + _kernels(k, z)" * ("kernel" in numbers),
        kernels=_KERNELS * ("kernel" in numbers),
        arrays="\n".join(f"{name} = {literal(v, '[]', ',')}" for name, v in numbers.items()),
    )
