"""Write a smooth nonlinear programme once, give it to any solver, and learn which is right."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)

__all__ = [
    "Benchmark",
    "Crosscheck",
    "Diagnosis",
    "Problem",
    "Result",
    "benchmark",
    "crosscheck",
    "diagnose",
    "export_gekko",
    "load",
    "solve",
    "solvers",
]
