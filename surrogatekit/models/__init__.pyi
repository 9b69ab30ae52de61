from .accuracy.comparison import compare as compare
from .accuracy.metrics import ERROR_KINDS as ERROR_KINDS, rms as rms
from .estimator import QuadraticRegressor as QuadraticRegressor
from .families.kernels import KERNELS as KERNELS, Basis as Basis
from .fitting import fit as fit
from .model import EXTRAPOLATED as EXTRAPOLATED, Model as Model, fitted_of as fitted_of
from .model_file import (
    KIND as KIND,
    Fitted as Fitted,
    from_dataset as from_dataset,
    stacked as stacked,
)
from .placement import least_sure as least_sure
from .quadratic import pairs as pairs, term_count as term_count, terms as terms
from .surface import Surface as Surface, Variables as Variables
from .training import complete_rows as complete_rows
