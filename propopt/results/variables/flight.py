"""The steady points that were solved, and the history that they stand for."""

from propopt.plant import QUANTITIES
from propopt.results.variables.entry import Entry

MISSION = ("altitude", "mach", "isa_deviation", "duration", "power", "aux_power", "aux_bleed")
DRAWN = ("power", "altitude", "mach")

ENTRIES = {name: Entry("point", *QUANTITIES[name]) for name in MISSION} | {
    "mission_rows": Entry("", "1", "rows of the mission, before any condensing", int),
    "mission_notes": Entry("", "", "how the mission table was read, one sentence to a line"),
}
# Only a time history has these. A long one is thinned to the rows that outline it.
HISTORY = {
    "history_time": Entry("row", "s", "time since the start of the mission"),
    **{f"history_{name}": Entry("row", *QUANTITIES[name]) for name in DRAWN},
    "phase_name": Entry("phase", "", "name of a phase of the history"),
    "phase_start": Entry("phase", "s", "time at which the phase begins"),
    "phase_end": Entry("phase", "s", "time at which the phase ends"),
}
