from .advice import mission_notes as mission_notes, mission_warnings as mission_warnings
from .case import Case as Case, InputError as InputError
from .engine import (
    Aircraft as Aircraft,
    Battery as Battery,
    Condition as Condition,
    DesignPoint as DesignPoint,
    Exchanger as Exchanger,
    Limits as Limits,
    Masses as Masses,
    Recuperator as Recuperator,
    Sizes as Sizes,
    Stack as Stack,
    Turbine as Turbine,
)
from .fields import (
    KELVIN_DIFFERENCE as KELVIN_DIFFERENCE,
    locate as locate,
    parse as parse,
    tidy as tidy,
    units_of as units_of,
)
from .first_case import starter as starter
from .flights.air import (
    pressure_ratio as pressure_ratio,
    ram_rise as ram_rise,
    standard_temperature as standard_temperature,
)
from .flights.history import History as History
from .mission import FlightPoint as FlightPoint
from .settings import (
    CONFIGURATIONS as CONFIGURATIONS,
    FEWEST_SAMPLES_PER_TERM as FEWEST_SAMPLES_PER_TERM,
    REFERENCES as REFERENCES,
    Source as Source,
    Study as Study,
)
from .tables import read_table as read_table
from .template import case_text as case_text
