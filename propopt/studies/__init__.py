"""The four configurations and two references: fitted, optimised, validated and swept."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
