"""A diagram of the plant, with the state of each stream at one flight point."""

import json
from collections.abc import Sequence

import numpy as np
import xarray as xr
from matplotlib.axes import Axes
from matplotlib.patches import FancyBboxPatch

from propopt.case import Aircraft
from propopt.report.display import printable, unit_of
from propopt.report.figures import canvas
from propopt.report.figures.canvas import INK, MUTED, Chart
from propopt.report.figures.names import short_name
from surrogatekit.common import COLORS

_AIR, _HYDROGEN, _HOT, _POWER = COLORS[0], COLORS[2], COLORS[1], INK
_STREAMS = {"air": _AIR, "hydrogen": _HYDROGEN, "hot gas": _HOT, "power": _POWER}
_SCALE = 0.078  # inches for a unit of the drawing, which is 100 by 66


class _State:
    """One operating point, as labels."""

    def __init__(self, results: xr.Dataset, row: int, point: int) -> None:
        self._values = results.isel(configuration=row, point=point)
        aircraft = Aircraft(**json.loads(results.attrs["case"])["aircraft"])
        self.tank_temperature = f"{aircraft.tank_temperature:.0f} K"
        self.warming = (
            f"the exhaust warms\nit to {aircraft.delivery_temperature:.0f} K"
            * aircraft.is_cryogenic
        )
        self.has_battery = bool(np.isfinite(self._values["state_of_charge"]))

    def __getitem__(self, name: str) -> str:
        unit = unit_of(self._values[name])
        return f"{unit.text(float(self._values[name]))} {unit.symbol}".removesuffix(" -")

    def __call__(self, *lines: str) -> str:
        """Lines in which "{name}" stands for a quantity with its unit."""
        return "\n".join(lines).format_map(self)


def plant(results: xr.Dataset) -> Chart | None:
    rows = canvas.having(results, "stack_power")
    if not rows:
        return None
    row = min(rows, key=lambda row: rows[row].fuel if rows[row].answered else np.inf)
    point = int(np.nanargmax(results["fuel_flow"].values[row] * results["duration"].values))
    name = results["point"].values[point]
    legend = [canvas.symbol(kind, color=c, linestyle="-", lw=2) for kind, c in _STREAMS.items()]
    figure, (axes,) = canvas.panels(
        1, 1, 66 * _SCALE, legend=legend, left=0.1, right=0.1, top=0.25, bottom=0.05
    )
    axes.set(xlim=(0, 100), ylim=(0, 66))
    axes.set_axis_off()
    state = _State(results, row, point)
    where = short_name(name, point + 1, 30)
    axes.set_title(f"{rows[row].label} at {where}: " + state("{altitude}, Mach {mach}"))
    _gas_turbine(axes, state)
    _fuel_cell(axes, state)
    _electrics(axes, state)
    caption = (
        f"The stack configuration with the least fuel, {rows[row].name}, at the flight point that "
        f"uses the most, {printable(name)}. Heat from the stack's off-gas warms its inlets."
    )
    return Chart(figure, "The plant", caption)


def _gas_turbine(axes: Axes, state: _State) -> None:
    vanes = "vanes {lpc_vane}, {hpc_vane}", "surge {lpc_surge}, {hpc_surge}"
    _unit(axes, (1, 52, 21, 11), "Compressors", state(*vanes))
    _unit(axes, (36, 52, 16, 11), "Burner", state("fuel mix {fuel_temperature}"))
    _unit(axes, (62, 52, 13, 11), "Turbines", state("N1 {spool_speed}"))
    _unit(axes, (86, 52, 13, 11), "Propeller", state("{delivered_power}"))
    compressed = state("{compressor_temperature}", "{compressor_pressure}")
    _stream(axes, [(22, 57), (36, 57)], _AIR, compressed, (29, 59.8), "center")
    entry = state("{turbine_entry_temperature}")
    _stream(axes, [(52, 57), (62, 57)], _HOT, entry, (57, 58.8), "center")
    _stream(axes, [(75, 57), (86, 57)], _POWER, state("{shaft_power}"), (80.5, 58.8), "center")


def _fuel_cell(axes: Axes, state: _State) -> None:
    air = state("effectiveness {air_effectiveness}", "bypass {air_bypass}")
    hydrogen = state("effectiveness {hydrogen_effectiveness}", "bypass {hydrogen_bypass}")
    stack = state(
        "cell voltage {cell_voltage}, temperature rise {stack_temperature_rise}",
        "fuel utilisation {fuel_utilisation}, air utilisation {air_utilisation}",
    )
    _unit(axes, (13, 27, 20, 10), "Air exchanger", air)
    _unit(axes, (45, 27, 22, 10), "Hydrogen exchanger", hydrogen)
    _unit(axes, (77, 27, 11, 10), "Tank", state(state.tank_temperature, "{tank_pressure}"))
    axes.text(81.5, 41.5, state.warming, ha="right", va="center", size=8, color=INK)
    _unit(axes, (13, 2, 54, 11), "Fuel cell stack", stack)

    bleed = state("bleed {bleed_fraction}", "{stack_air}", "{compressor_temperature}")
    _stream(axes, [(6, 52), (6, 32), (13, 32)], _AIR, bleed, (7, 45))
    inlet = "{stack_inlet_temperature}", "{stack_pressure}"
    _stream(axes, [(17, 27), (17, 13)], _AIR, state("{stack_air}", *inlet), (16, 20), "right")
    _stream(axes, [(63, 27), (63, 13)], _HYDROGEN, state("{stack_hydrogen}", *inlet), (64, 20))
    _stream(axes, [(77, 32), (67, 32)], _HYDROGEN, state("{stack_hydrogen}"), (72, 33.8), "center")
    direct = [(82.5, 37), (82.5, 46), (49, 46), (49, 52)]
    _stream(axes, direct, _HYDROGEN, state("{burner_hydrogen}"), (72, 47.8), "center")

    outlet = "{stack_outlet_temperature}"
    _stream(axes, [(25, 13), (25, 27)], _HOT, state("{return_air}", outlet), (26, 20))
    anode = state("H₂ {return_hydrogen}", "steam {steam}", outlet)
    _stream(axes, [(55, 13), (55, 27)], _HOT, anode, (54, 20), "right")
    cathode_return = [(25, 37), (25, 41), (39, 41), (39, 52)]
    _stream(axes, cathode_return, _HOT, state("{return_air_temperature}"), (32, 42.8), "center")
    anode_return = [(55, 37), (55, 41), (44, 41), (44, 52)]
    _stream(axes, anode_return, _HOT, state("{return_fuel_temperature}"), (50, 42.8), "center")


def _electrics(axes: Axes, state: _State) -> None:
    _unit(axes, (80, 2, 19, 8), "Bus and motor", state("auxiliary {aux_power}"))
    _stream(axes, [(67, 6), (80, 6)], _POWER, state("{stack_power}"), (73.5, 7.8), "center")
    _stream(axes, [(96, 10), (96, 52)], _POWER, state("{motor_power}"), (95, 45), "right")
    if state.has_battery:
        _unit(axes, (77, 16, 16, 8), "Battery", state("ends at {state_of_charge}"))
        _stream(axes, [(88, 16), (88, 10)], _POWER, state("{battery_power}"), (87, 13), "right")


def _unit(axes: Axes, box: tuple[float, float, float, float], name: str, details: str) -> None:
    x, y, width, height = box
    shape = "round,pad=0,rounding_size=1"
    axes.add_artist(
        FancyBboxPatch((x, y), width, height, boxstyle=shape, fc="#F5F5F5", ec=MUTED, lw=0.8)
    )
    middle, split = x + width / 2, y + height / 2 + details.count("\n")
    axes.text(middle, split + 0.5, name, ha="center", weight="bold", size=8.5, color=INK)
    axes.text(middle, split - 0.8, details, ha="center", va="top", size=7.5, color=INK)


def _stream(
    axes: Axes,
    route: Sequence[tuple[float, float]],
    color: str,
    label: str,
    place: tuple[float, float],
    align: str = "left",
) -> None:
    points = np.array(route, dtype=float)
    heading = np.sign(points[-1] - points[-2])
    points[-1] -= 0.7 * heading  # the arrowhead's middle
    head = {(1, 0): ">", (-1, 0): "<", (0, 1): "^", (0, -1): "v"}[tuple(heading)]
    axes.plot(*points.T, color=color, marker=head, markevery=[-1], ms=6, solid_capstyle="butt")
    axes.text(*place, label, ha=align, va="center", size=8, color=INK)
