"""A model as one C99 function."""

import re
import textwrap
from collections.abc import Iterable

from surrogatekit.export.text import arrays, legend, literal
from surrogatekit.models import Fitted

_FILE = """/* A surrogate model, exported by surrogatekit. C99; link with -lm.
 *
{legend}
 */
#include <math.h>

const char *const {name}_inputs[{inputs}] = {input_names};
const char *const {name}_outputs[{outputs}] = {output_names};

/* Fills y from x, and returns how many inputs lie outside their training range. */
int {name}_predict(const double x[{inputs}], double y[{outputs}])
{{
{arrays}
    double given[{inputs}], z[{inputs}];
    int outside = 0;

    for (int i = 0; i < {inputs}; i++) {{
        given[i] = x[i]; /* y may be the same array as x. */
        outside += !(x[i] >= input_lower[i] && x[i] <= input_upper[i]);
    }}
    for (int k = 0; k < {outputs}; k++) {{
        const double *c = coefficients[k];
        double sum = *c++;
        for (int i = 0; i < {inputs}; i++) {{
            double value = given[i];
            if (input_log[k][i] != 0)
                value = value > 0 ? log(value) : NAN;
            z[i] = (value - input_center[k][i]) / input_scale[k][i];
            sum += *c++ * z[i];
        }}
        for (int i = 0; i < {inputs}; i++)
            for (int j = i; j < {inputs}; j++)
                sum += *c++ * (z[i] * z[j]);{kernels}
        sum = output_center[k] + output_scale[k] * sum;
        y[k] = output_log[k] != 0 ? exp(sum) : sum;
    }}
    return outside;
}}
"""

_KERNELS = """
        /* kernel[k] is 0 for none, 1 for cubic, 2 for Gaussian and 3 for Matern 5/2. */
        for (int p = 0; kernel[k] != 0 && p < {points}; p++) {{
            double length = 0, square = 0, product = 1;
            for (int i = 0; i < {inputs}; i++) {{
                double t = fabs(z[i] - points[k][p][i]) * stretch[k][i];
                length += t;
                square += t * t;
                product *= 1 + t * (1 + t / 3);
            }}
            sum += weights[k][p] * (kernel[k] == 1   ? square * sqrt(square)
                                    : kernel[k] == 2 ? exp(-square)
                                                     : exp(-length) * product);
        }}"""


def source(fitted: Fitted, stem: str) -> str:
    inputs, outputs, numbers = fitted.inputs.names, fitted.names, arrays(fitted)
    name, kernels = re.sub(r"[^A-Za-z0-9_]", "_", stem), ""
    if "kernel" in numbers:
        kernels = _KERNELS.format(inputs=len(inputs), points=numbers["weights"].shape[1])
    declared = [
        f"static const double {key}{''.join(f'[{n}]' for n in values.shape)} = "
        f"{literal(values, '{}', ',')};"
        for key, values in numbers.items()
    ]
    return _FILE.format(
        name=name if name[0].isalpha() else f"model_{name}",
        legend=legend(fitted, " *", lambda array, index: f"{array}[{index}]  "),
        inputs=len(inputs),
        outputs=len(outputs),
        input_names=_strings(inputs),
        output_names=_strings(outputs),
        arrays=textwrap.indent("\n".join(declared), "    "),
        kernels=kernels,
    )


def _strings(names: Iterable[str]) -> str:
    def escaped(name: str) -> str:
        raw = name.encode(errors="replace")
        return re.sub(rb"[^A-Za-z0-9 _]", lambda byte: b"\\%03o" % byte[0][0], raw).decode()

    return "{" + ", ".join(f'"{escaped(name)}"' for name in names) + "}"
