"""Every parameter, limit and assumption of a study, checked and converted to SI on the way in."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
