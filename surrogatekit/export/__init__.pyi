from .plots import draw as draw, save_figure as save_figure
from .source import export as export
from .symbols import expressions as expressions, is_numeric as is_numeric
