from .atmosphere import ambient as ambient
from .balances import (
    Array as Array,
    Balances as Balances,
    Values as Values,
    for_each_row as for_each_row,
)
from .battery import peak_internal_power as peak_internal_power, terminal_power as terminal_power
from .cold_hydrogen import warming_heat as warming_heat
from .fuel_cell import STACK_INPUTS as STACK_INPUTS, FuelCell as FuelCell
from .gas import (
    AIR as AIR,
    ATMOSPHERE as ATMOSPHERE,
    COMBUSTION as COMBUSTION,
    FARADAY as FARADAY,
    HEATING_VALUE as HEATING_VALUE,
    HYDROGEN as HYDROGEN,
    SPECIES as SPECIES,
    STEAM as STEAM,
    Gas as Gas,
    R as R,
    Scalar as Scalar,
    anode_gas as anode_gas,
    depleted_air as depleted_air,
)
from .heat_exchanger import (
    AIR_INPUTS as AIR_INPUTS,
    HYDROGEN_INPUTS as HYDROGEN_INPUTS,
    after_friction as after_friction,
    air_streams as air_streams,
    heat_flow as heat_flow,
    hydrogen_streams as hydrogen_streams,
    similar_friction as similar_friction,
)
from .masses import (
    aircraft_doubts as aircraft_doubts,
    exchanger_mass as exchanger_mass,
    fuel_masses as fuel_masses,
    hybrid_masses as hybrid_masses,
    induced_power as induced_power,
    squared_weight_rise as squared_weight_rise,
    turbine_mass as turbine_mass,
)
from .sizing import (
    DesignError as DesignError,
    Engine as Engine,
    size_hybrid as size_hybrid,
    size_reference as size_reference,
)
from .turbine import CONDITIONS as CONDITIONS, TURBINE_INPUTS as TURBINE_INPUTS
