from .plans import Space as Space, sample as sample
from .space import entry_from_text as entry_from_text
