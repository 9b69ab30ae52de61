"""What a study leaves behind: the dataset, its summary and the output folder."""

import lazy_loader

__getattr__, __dir__, _ = lazy_loader.attach_stub(__name__, __file__)
