from .accounting import accounts as accounts
from .columns import (
    Columns as Columns,
    Rows as Rows,
    joined as joined,
    merged as merged,
    named as named,
    stacked as stacked,
    taken as taken,
)
from .components import components_of as components_of
from .components.base import Box as Box, Component as Component, Names as Names, digest as digest
from .components.laws import (
    law_warnings as law_warnings,
    refuse_gross_misses as refuse_gross_misses,
)
from .components.stand_ins import Table as Table
from .configurations import plant_of as plant_of
from .configurations.engine import sizing_inputs as sizing_inputs
from .configurations.hybrid import has_battery as has_battery
from .configurations.installed import Installed as Installed
from .configurations.references import REFERENCE_TURBINE as REFERENCE_TURBINE
from .coupling import (
    EQUAL_TEMPERATURES as EQUAL_TEMPERATURES,
    HYBRIDIZATION as HYBRIDIZATION,
    POWER_BALANCE as POWER_BALANCE,
    Relation as Relation,
)
from .flight import SURPLUS as SURPLUS, Flight as Flight
from .limits import LIMITS as LIMITS
from .plant import Plant as Plant
from .quantities import (
    CONTROLS as CONTROLS,
    INTERFACES as INTERFACES,
    OUTPUTS as OUTPUTS,
    QUANTITIES as QUANTITIES,
    Interface as Interface,
)
