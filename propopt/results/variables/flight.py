"""The steady points that were solved, and the history that they stand for."""

from propopt.plant.quantities import QUANTITIES
from propopt.results.variables.entry import Entry

MISSION = ("altitude", "mach", "isa_deviation", "duration", "power", "aux_power", "aux_bleed")

ENTRIES = {name: Entry("point", *QUANTITIES[name]) for name in MISSION}
# Only a mission that was condensed has these.
HISTORY = {
    "history_duration": Entry("row", "s", "duration of a row of the mission table"),
    "history_altitude": Entry("row", "m", "pressure altitude"),
    "history_mach": Entry("row", "1", "Mach number"),
    "history_power": Entry("row", "W", "propeller power of the mission"),
    "history_point": Entry("row", "1", "index of the steady point that stands for the row", int),
    "phase_name": Entry("phase", "", "name of a phase of the mission table"),
    "phase_start": Entry("phase", "s", "time at which the phase begins"),
}
