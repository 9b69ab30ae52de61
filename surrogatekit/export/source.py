"""A model as source code that needs no library.

Users' names never become identifiers. They appear as escaped strings, and in comments only after
every character that could end the comment is replaced.
"""

import re
from collections.abc import Callable, Iterable
from pathlib import Path

import numpy as np

from surrogatekit.common.errors import InputError, check_choice
from surrogatekit.common.files import PathLike, atomic_path
from surrogatekit.models.model_file import Fitted
from surrogatekit.models.quadratic import Variables

# MATLAB's keywords, and the functions that the file calls and would otherwise hide.
_MATLAB_TAKEN = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor"
    "|persistent|return|spmd|switch|try|while|any|double|error|exp|log|logical|NaN|ones|size|x|y"
    "|zeros"
)

_PYTHON = '''"""A quadratic surrogate, exported by surrogatekit."""

import math

{legend}

INPUTS = {input_names}
OUTPUTS = {output_names}
UNITS = {units}

{arrays}


def predict(row=(), /, **named):
    """The outputs by name for one point, given as a mapping, as keywords, or both."""
    point = dict(row, **named)
    z = []
    for name, center, scale, log in zip(INPUTS, input_center, input_scale, input_log):
        x = point[name]
        if log:
            x = math.log(x) if x > 0 else math.nan
        z.append((x - center) / scale)
    terms = [1.0] + z + [a * b for i, a in enumerate(z) for b in z[i:]]
    outputs = {{}}
    for k, name in enumerate(OUTPUTS):
        y = output_center[k] + output_scale[k] * sum(c * t for c, t in zip(coefficients[k], terms))
        outputs[name] = math.exp(y) if output_log[k] else y
    return outputs


def outside(row=(), /, **named):
    """The names of the inputs that lie outside their training range."""
    point = dict(row, **named)
    ranges = zip(INPUTS, input_lower, input_upper)
    return [name for name, lower, upper in ranges if not lower <= point[name] <= upper]
'''

_C = """/* A quadratic surrogate, exported by surrogatekit. C99; link with -lm.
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
    double z[{inputs}];
    int outside = 0;

    for (int i = 0; i < {inputs}; i++) {{
        double value = x[i];
        outside += !(value >= input_lower[i] && value <= input_upper[i]);
        if (input_log[i] != 0)
            value = value > 0 ? log(value) : NAN;
        z[i] = (value - input_center[i]) / input_scale[i];
    }}
    for (int k = 0; k < {outputs}; k++) {{
        const double *c = coefficients[k];
        double sum = *c++;
        for (int i = 0; i < {inputs}; i++)
            sum += *c++ * z[i];
        for (int i = 0; i < {inputs}; i++)
            for (int j = i; j < {inputs}; j++)
                sum += *c++ * (z[i] * z[j]);
        sum = output_center[k] + output_scale[k] * sum;
        y[k] = output_log[k] != 0 ? exp(sum) : sum;
    }}
    return outside;
}}
"""

_MATLAB = """function [y, outside] = {name}(x)
% A quadratic surrogate, exported by surrogatekit. Each row of x is one point.
% outside marks the entries of x that lie outside their training range.
%
{legend}

{arrays}

if size(x, 2) ~= {inputs}
    error('x must have {inputs} columns, one for each input.');
end
x = double(x);
outside = ~(x >= input_lower & x <= input_upper);
logged = x(:, logical(input_log));
logged(logged <= 0) = NaN;
x(:, logical(input_log)) = log(logged);
z = (x - input_center) ./ input_scale;
terms = [ones(size(z, 1), 1), z];
for i = 1:{inputs}
    terms = [terms, z(:, i) .* z(:, i:end)]; %#ok<AGROW>
end
y = output_center + output_scale .* (terms * coefficients.');
y(:, logical(output_log)) = exp(y(:, logical(output_log)));
end
"""


def export(fitted: Fitted, path: PathLike) -> None:
    """Write the model in the language that the path's suffix names."""
    file = Path(path)
    writers: dict[str, Callable[[Fitted, str], str]] = {".py": _python, ".c": _c, ".m": _matlab}
    check_choice(f"ending of {file}:", file.suffix, writers)
    code = writers[file.suffix](fitted, file.stem)
    with atomic_path(file) as temporary:
        temporary.write_text(code, encoding="ascii")


def _python(fitted: Fitted, stem: str) -> str:
    inputs, outputs = fitted.surface.inputs, fitted.surface.outputs
    units = dict(zip(inputs.names + outputs.names, inputs.units + outputs.units, strict=True))
    arrays = [f"{name} = {_literal(values, '[]', ',')}" for name, values in _arrays(fitted).items()]
    return _PYTHON.format(
        legend=_legend(fitted, "#", lambda array, index: ""),
        input_names=ascii(inputs.names),
        output_names=ascii(outputs.names),
        units=ascii(units),
        arrays="\n".join(arrays),
    )


def _c(fitted: Fitted, stem: str) -> str:
    inputs, outputs = fitted.surface.inputs, fitted.surface.outputs
    name = re.sub(r"[^A-Za-z0-9_]", "_", stem)
    arrays = [
        f"static const double {key}{''.join(f'[{n}]' for n in values.shape)} = "
        f"{_literal(values, '{}', ',')};"
        for key, values in _arrays(fitted).items()
    ]
    return _C.format(
        name=name if name[0].isalpha() else f"model_{name}",
        legend=_legend(fitted, " *", lambda array, index: f"{array}[{index}]  "),
        inputs=len(inputs.names),
        outputs=len(outputs.names),
        input_names=_c_strings(inputs.names),
        output_names=_c_strings(outputs.names),
        arrays="\n".join(f"    {line}" for line in "\n".join(arrays).splitlines()),
    )


def _matlab(fitted: Fitted, stem: str) -> str:
    if not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", stem) or _MATLAB_TAKEN.fullmatch(stem):
        raise InputError(
            f'MATLAB names a function after its file, and "{stem}" cannot be its name. '
            'Use letters, digits and "_", as in my_model.m.'
        )
    arrays = [
        f"{name} = {_literal(values, '[]', ';', ' ...')};"
        for name, values in _arrays(fitted).items()
    ]
    return _MATLAB.format(
        name=stem,
        legend=_legend(fitted, "%", lambda array, index: f"{array}(:, {index + 1})  "),
        inputs=len(fitted.surface.inputs.names),
        arrays="\n".join(arrays),
    )


def _arrays(fitted: Fitted) -> dict[str, np.ndarray]:
    inputs, outputs = fitted.surface.inputs, fitted.surface.outputs
    return {
        **{f"input_{k}": getattr(inputs, k) for k in ("lower", "upper", "log", "center", "scale")},
        **{f"output_{k}": getattr(outputs, k) for k in ("log", "center", "scale")},
        "coefficients": fitted.surface.term_coefficients,
    }


def _literal(values: np.ndarray, brackets: str, between_rows: str, continued: str = "") -> str:
    """An array with every digit of its numbers, three to a line."""
    opening, closing = brackets[0], brackets[1]
    if values.ndim == 2:
        rows = [_literal(row, brackets, between_rows, continued) for row in values]
        body = f"{between_rows}{continued}\n".join(rows).replace("\n", "\n    ")
        return f"{opening}{continued}\n    {body}{continued}\n{closing}"
    numbers = [repr(int(v) if isinstance(v, bool) else v) for v in values.tolist()]
    lines = [", ".join(numbers[start : start + 3]) for start in range(0, len(numbers), 3)]
    return opening + f",{continued}\n    ".join(lines) + closing


def _legend(fitted: Fitted, comment: str, place: Callable[[str, int], str]) -> str:
    """The variables with their units, ranges and errors, as comment lines."""
    inputs, outputs = fitted.surface.inputs, fitted.surface.outputs
    lines = [
        f"Input  {place('x', i)}{_label(inputs, i)}, {inputs.lower[i]:g} to {inputs.upper[i]:g}"
        for i in range(len(inputs.names))
    ]
    lines += [
        f"Output {place('y', k)}{_label(outputs, k)}, training RMSE {error:.3g}"
        for k, error in enumerate(fitted.metrics["rmse_train"])
    ]
    lines.append(f"Training data SHA-256: {_harmless(fitted.provenance['training_data_sha256'])}")
    return "\n".join(f"{comment} {line}" for line in lines)


def _label(variables: Variables, index: int) -> str:
    unit = variables.units[index].replace("°", "deg").replace("µ", "u").replace("²", "2")
    return _harmless(variables.names[index]) + (f" [{_harmless(unit)}]" if unit else "")


def _harmless(text: str) -> str:
    """Text with no line break, backslash or star, so that it cannot end a comment."""
    return re.sub(r"[^A-Za-z0-9 _/%^().,+-]", "_", text.replace("*", " "))


def _c_strings(names: Iterable[str]) -> str:
    def escaped(name: str) -> str:
        raw = name.encode(errors="replace")
        return re.sub(rb"[^A-Za-z0-9 _]", lambda byte: b"\\%03o" % byte[0][0], raw).decode()

    return "{" + ", ".join(f'"{escaped(name)}"' for name in names) + "}"
