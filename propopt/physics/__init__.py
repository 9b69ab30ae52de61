"""Component models that solve their own balances. Nothing here knows of optimisation."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
