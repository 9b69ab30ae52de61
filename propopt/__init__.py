"""Minimum-fuel operation of a hydrogen gas turbine coupled to a solid oxide fuel cell.

The public names are these, and those in `propopt.nlp.__all__`. Everything else may change.
"""

import lazy_loader

# The stub lists the names. Each is imported on first use, so that `--help` answers at once.
__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = ["Case", "InputError", "run", "single_fit_problem", "sweep"]
