"""A model as one function for MATLAB or Octave."""

import re

from surrogatekit.common import InputError
from surrogatekit.export.text import arrays, legend, literal
from surrogatekit.models import Fitted

# MATLAB's keywords, and the functions that the file calls and would otherwise hide.
_TAKEN = re.compile(
    "break|case|catch|classdef|continue|else|elseif|end|for|function|global|if|otherwise|parfor"
    "|persistent|return|spmd|switch|try|while|any|double|error|exp|log|logical|NaN|ones|size|x|y"
    "|zeros"
)
_TAKEN_BY_KERNELS = ("abs", "prod", "sum")

_FILE = """function [y, outside] = {name}(x)
% A surrogate model, exported by surrogatekit. Each row of x is one point.
% outside marks the entries of x that lie outside their training range.
%
{legend}

{arrays}

if size(x, 2) ~= {inputs}
    error('x must have {inputs} columns, one for each input.');
end
x = double(x);
outside = ~(x >= input_lower & x <= input_upper);
y = zeros(size(x, 1), {outputs});
for k = 1:{outputs}
    z = x;
    logged = x(:, logical(input_log(k, :)));
    logged(logged <= 0) = NaN;
    z(:, logical(input_log(k, :))) = log(logged);
    z = (z - input_center(k, :)) ./ input_scale(k, :);
    terms = [ones(size(z, 1), 1), z];
    for i = 1:{inputs}
        terms = [terms, z(:, i) .* z(:, i:end)]; %#ok<AGROW>
    end
    y(:, k) = terms * coefficients(k, :).';{kernels}
end
y = output_center + output_scale .* y;
y(:, logical(output_log)) = exp(y(:, logical(output_log)));
end
"""

_KERNELS = """
    % kernel(k) is 0 for none, 1 for cubic, 2 for Gaussian and 3 for Matern 5/2.
    own = points((k - 1) * {points} + (1:{points}), :);
    for row = 1:size(z, 1) * (kernel(k) > 0)
        t = abs(z(row, :) - own) .* stretch(k, :);
        if kernel(k) == 1
            values = sum(t .^ 2, 2) .^ 1.5;
        elseif kernel(k) == 2
            values = exp(-sum(t .^ 2, 2));
        else
            values = exp(-sum(t, 2)) .* prod(1 + t .* (1 + t / 3), 2);
        end
        y(row, k) = y(row, k) + weights(k, :) * values;
    end"""


def source(fitted: Fitted, stem: str) -> str:
    numbers, kernels = arrays(fitted), ""
    if "kernel" in numbers:
        kernels = _KERNELS.format(points=numbers["weights"].shape[1])
        numbers["points"] = numbers["points"].reshape(-1, len(fitted.inputs.names))
    is_taken = _TAKEN.fullmatch(stem) or (kernels and stem in _TAKEN_BY_KERNELS)
    if is_taken or not re.fullmatch(r"[A-Za-z][A-Za-z0-9_]{0,62}", stem):
        raise InputError(
            f'MATLAB names a function after its file, and "{stem}" cannot be its name. '
            'Use letters, digits and "_", as in my_model.m.'
        )
    return _FILE.format(
        name=stem,
        legend=legend(fitted, "%", lambda array, index: f"{array}(:, {index + 1})  "),
        inputs=len(fitted.inputs.names),
        outputs=len(fitted.names),
        arrays="\n".join(f"{n} = {literal(v, '[]', ';', ' ...')};" for n, v in numbers.items()),
        kernels=kernels,
    )
