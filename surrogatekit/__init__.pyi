from .common import InputError as InputError, SurrogateWarning as SurrogateWarning
from .evaluation import Program as Program, evaluate as evaluate
from .models import (
    Model as Model,
    QuadraticRegressor as QuadraticRegressor,
    compare as compare,
    fit as fit,
)
from .sampling import Space as Space, sample as sample
from .storage import load as load, save as save
from .tables import read_table as read_table
