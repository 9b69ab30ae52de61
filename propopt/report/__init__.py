"""Results as people read them: console tables, figures and one HTML page."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
