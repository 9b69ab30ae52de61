"""What every part needs, and all that propopt borrows: errors, units, files and executors."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
