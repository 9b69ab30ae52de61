"""Surrogates that last: sample, evaluate, fit, and keep the result in an open file."""

import lazy_loader

# The stub lists the names. Each is imported on first use, so that `--help` answers at once.
__getattr__, __dir__, __all__ = lazy_loader.attach_stub(__name__, __file__)
