"""Splitting a long expression over Intermediates, since GEKKO reads 15,000 characters a line."""

import gc
import sys
from collections.abc import Sequence
from functools import cached_property
from typing import Any

from surrogatekit.common import InputError

# The rest of the line is for the equation that the user puts the result in.
_LONGEST = 12_000


class Lines:
    """Adds Intermediates to the GEKKO model of these symbols, when one is first needed."""

    def __init__(self, symbols: Sequence[Any]) -> None:
        self._symbols = symbols

    def named(self, value: Any) -> Any:
        is_symbol = type(value).__module__.startswith("gekko")
        return self._model.Intermediate(value) if is_symbol else value

    def total(self, parts: Sequence[Any]) -> Any:
        lines, length = [parts[0]], len(str(parts[0]))
        for part in parts[1:]:
            added = len(str(part)) + 3
            if length + added > _LONGEST:
                lines.append(part)
                length = added
            else:
                lines[-1] = lines[-1] + part
                length += added
        return lines[0] if len(lines) == 1 else self.total([self.named(line) for line in lines])

    @cached_property
    def _model(self) -> Any:
        """A symbol does not know its model, so the living models are asked for the symbol."""
        kind = sys.modules["gekko"].GEKKO
        kinds = kind, *kind.__subclasses__()
        models = [item for item in gc.get_referrers(*kinds) if isinstance(item, kind)]
        wanted = set(map(id, self._symbols))
        for model in models:
            for held in (model._variables, model._parameters, model._intermediates):
                if len(models) == 1 or not wanted.isdisjoint(map(id, held)):
                    return model
        raise InputError(
            "This model is too long for one GEKKO expression, and the inputs do not show which "
            "GEKKO model its Intermediates belong in. Pass an input as a plain Var or Param, or "
            "wrap it: m.Intermediate(expression)."
        )
