from . import nlp as nlp
from .api import run as run, sweep as sweep
from .case import Case as Case, InputError as InputError
from .studies import single_fit_problem as single_fit_problem
