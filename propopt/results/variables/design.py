"""What the plant weighs, how large it is, and what it needs before the flight."""

from propopt.results.variables.entry import EACH_POINT, Entry

ENTRIES = {
    "mass": Entry("configuration part", "kg", "mass of a part of one engine"),
    "added_mass": Entry("configuration", "kg", "mass of one engine beyond the plain turbine's"),
    "payload": Entry("configuration", "kg", "what is left of the aircraft's payload"),
    "warm_up_fuel": Entry("configuration", "kg", "hydrogen to heat the stack before the flight"),
    "first_charge": Entry("configuration", "J", "battery energy that the flight does not put back"),
    "design": Entry("configuration", "", "the sized fields of the case as JSON, in SI"),
    "current_density": Entry(EACH_POINT, "A/m2", "mean current density"),
    "path_loss": Entry(EACH_POINT, "1", "pressure lost by the stack's air or fuel, the larger"),
    "air_path_loss": Entry(EACH_POINT, "1", "pressure lost by the stack's air"),
    "burner_pressure": Entry(EACH_POINT, "Pa", "pressure at the burner's inlet"),
    "battery_rate": Entry(EACH_POINT, "W/kg", "battery power, either way, over the pack's mass"),
    "exhaust_temperature": Entry(EACH_POINT, "K", "exhaust temperature, after all exchangers"),
    "hydrogen_warming": Entry(EACH_POINT, "W", "heat that cold hydrogen takes from the exhaust"),
}
