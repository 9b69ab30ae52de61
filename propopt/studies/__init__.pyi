from .crosscheck import single_fit_problem as single_fit_problem
from .sizing import (
    check_sizable as check_sizable,
    conduct_sizing as conduct_sizing,
    with_a_price_on_size as with_a_price_on_size,
)
from .study import (
    Earlier as Earlier,
    Progress as Progress,
    Study as Study,
    checked_components as checked_components,
    conduct as conduct,
)
from .sweeping.sweep_layout import (
    MAX_CELLS as MAX_CELLS,
    grid as grid,
    hypercube as hypercube,
    with_sizing as with_sizing,
)
from .sweeping.sweeps import (
    BATTERY_GRID as BATTERY_GRID,
    KINDS as KINDS,
    kind_of as kind_of,
    sweep as sweep,
    table as table,
    with_relevant_configurations as with_relevant_configurations,
)
from .tabulated.plans import first_plans as first_plans
