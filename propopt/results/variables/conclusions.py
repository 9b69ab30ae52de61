"""What follows from the other variables, and is worked out anew whenever they are gathered."""

from propopt.results.variables.entry import EACH_POINT, Entry

# With the auxiliary power, these four add up to `fuel_power`.
ENERGY = {
    "propeller_power": Entry(EACH_POINT, "W", "power to the propeller"),
    "stored_power": Entry(EACH_POINT, "W", "power into the battery's store"),
    "electrical_loss": Entry(EACH_POINT, "W", "loss in battery, electronics and motor"),
    "rejected_heat": Entry(EACH_POINT, "W", "heat in the exhaust and the bleed"),
}
BY_POINT = {
    "efficiency": Entry(EACH_POINT, "1", "efficiency"),
    "fuel_power": Entry(EACH_POINT, "W", "lower heating value of the fuel flow"),
    **ENERGY,
}
ENTRIES = BY_POINT | {
    "warnings": Entry("configuration", "", "all that a reader should know, one sentence to a line"),
}
