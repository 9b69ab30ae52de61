"""What the plant weighs, how large it is, and what it needs before the flight."""

from propopt.results.variables.entry import EACH_POINT, Entry

ENTRIES = {
    "mass": Entry("configuration part", "kg", "mass of a part of one engine"),
    "added_mass": Entry("configuration", "kg", "mass of one engine beyond the plain turbine's"),
    "payload": Entry("configuration", "kg", "what is left of the aircraft's payload"),
    "warm_up_fuel": Entry("configuration", "kg", "hydrogen to heat the stack before the flight"),
    "first_charge": Entry("configuration", "J", "energy of the battery's first charge"),
    "design": Entry("configuration", "", "the sized fields of the case as JSON, in SI"),
    "current_density": Entry(EACH_POINT, "A/m2", "mean current density"),
    "peak_current_density": Entry(EACH_POINT, "A/m2", "highest current density in the cell"),
    "path_loss": Entry(EACH_POINT, "1", "pressure lost along the stack's path"),
    "charged_path_loss": Entry(EACH_POINT, "1", "that loss as the turbine is charged with it"),
}
