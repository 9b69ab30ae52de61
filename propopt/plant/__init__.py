"""The components' interfaces, their coupling at one flight point, and the mission problem."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
