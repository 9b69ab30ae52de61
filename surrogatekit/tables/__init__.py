"""Tables as engineers save them: bytes to lines, lines to cells, cells to a layout and numbers."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
