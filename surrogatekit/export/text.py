"""The numbers and comments that every language's export shares.

Users' names never become identifiers. They appear as escaped strings, and in comments only after
every character that could end the comment is replaced.
"""

import re
import unicodedata
from collections.abc import Callable

import numpy as np

from surrogatekit.models import KERNELS, Fitted, Variables, stacked

_IN_UNITS = {"°": "deg", "µ": "u", "\u03bc": "u", "\u03a9": "ohm", "\u2126": "ohm", "·": " "}


def arrays(fitted: Fitted) -> dict[str, np.ndarray]:
    """All but the inputs' ranges go by output. Kernels are counted from 1, with 0 for none."""
    each, keys = fitted.each, ("log", "center", "scale")
    numbers = {
        "input_lower": fitted.inputs.lower,
        "input_upper": fitted.inputs.upper,
        **{f"input_{key}": np.array([getattr(s.inputs, key) for s in each]) for key in keys},
        **{f"output_{key}": getattr(fitted.outputs, key) for key in keys},
        "coefficients": np.vstack([surface.term_coefficients for surface in each]),
    }
    kernels = [KERNELS.index(s.basis.kernel) + 1 if s.basis else 0 for s in each]
    if any(kernels):
        numbers["kernel"] = np.array(kernels)
        numbers |= {key: stacked(fitted, key) for key in ("stretch", "weights", "points")}
    return numbers


def literal(values: np.ndarray, brackets: str, between_rows: str, continued: str = "") -> str:
    """An array with every digit of its numbers, three to a line."""
    opening, closing = brackets[0], brackets[1]
    if values.ndim > 1:
        rows = [literal(row, brackets, between_rows, continued) for row in values]
        body = f"{between_rows}{continued}\n".join(rows).replace("\n", "\n    ")
        return f"{opening}{continued}\n    {body}{continued}\n{closing}"
    numbers = [repr(int(v) if isinstance(v, bool) else v) for v in values.tolist()]
    lines = [", ".join(numbers[start : start + 3]) for start in range(0, len(numbers), 3)]
    return opening + f",{continued}\n    ".join(lines) + closing


def legend(fitted: Fitted, comment: str, place: Callable[[str, int], str]) -> str:
    """The variables with their units, ranges and errors, as comment lines."""
    inputs, outputs = fitted.inputs, fitted.outputs
    lines = [
        f"Input  {place('x', i)}{_label(inputs, i)}, {inputs.lower[i]:g} to {inputs.upper[i]:g}"
        for i in range(len(inputs.names))
    ]
    for k, surface in enumerate(fitted.each):
        # An interpolant's training error is nil, and says nothing.
        errors = [
            f", {adjective} RMSE {fitted.metrics[key][k]:.3g}"
            for key, adjective in (("rmse_train", "training"), ("rmse_cv", "cross-validated"))
            if not np.isnan(fitted.metrics[key][k]) and (key == "rmse_cv" or not surface.basis)
        ]
        lines.append(
            f"Output {place('y', k)}{_label(outputs, k)}, {surface.family}{''.join(errors)}"
        )
    lines.append(f"Training data SHA-256: {_harmless(fitted.provenance['training_data_sha256'])}")
    return "\n".join(f"{comment} {line}" for line in lines)


def _label(variables: Variables, index: int) -> str:
    unit = variables.units[index].translate(str.maketrans(_IN_UNITS))
    return _harmless(variables.names[index]) + (f" [{_harmless(unit)}]" if unit else "")


def _harmless(text: str) -> str:
    """ASCII with no line break, backslash or star, so that it cannot end a comment."""
    plain = unicodedata.normalize("NFKC", text).replace("**", "^").replace("*", " ")
    return re.sub(r"[^A-Za-z0-9 _/%^().,+-]", lambda found: _spelled(found[0]), plain)


def _spelled(character: str) -> str:
    """A Greek letter by its name and anything else by its number, so that names stay apart."""
    greek = re.fullmatch(r"GREEK (SMALL|CAPITAL) LETTER (\w+)", unicodedata.name(character, ""))
    if not greek:
        return f"<U+{ord(character):04X}>"
    name = greek[2].lower().replace("lamda", "lambda")
    return name if greek[1] == "SMALL" else name.capitalize()
