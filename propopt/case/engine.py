"""The engine's parameters. Those marked (paper) are Perra, Pak et al.'s; the rest are assumed."""

from typing import Any, Literal, Self

from pydantic import Field, model_validator

from propopt.case.fields import KELVIN_DIFFERENCE, Section, fraction, quantity

LOWEST_GAS_TEMPERATURE = 200.0  # K, where the gas data end; colder hydrogen is warmed first


class Switchable(Section):
    """TOML has no null, so the word "none" switches off what a preset has set."""

    @model_validator(mode="before")
    @classmethod
    def _read_none(cls, fields: Any) -> Any:
        if not isinstance(fields, dict):
            return fields
        return {
            name: None if isinstance(value, str) and value.strip().lower() == "none" else value
            for name, value in fields.items()
        }


class Condition(Section):
    """Where the aircraft flies and what it asks of one engine."""

    altitude: float = quantity(0.0, "m", "Pressure altitude", shown="ft", ge=-610, le=20000)
    mach: float = quantity(0.168, "1", "Flight Mach number", ge=0, le=0.95)
    isa_deviation: float = quantity(
        0.0, KELVIN_DIFFERENCE, "Offset from the standard atmosphere", shown="K", ge=-60, le=60
    )
    power: float = quantity(1390e3, "W", "Propeller shaft power", shown="kW", ge=1e4, le=1e8)
    aux_power: float = quantity(25e3, "W", "Auxiliary electric power", shown="kW", ge=0, le=1e7)
    aux_bleed: float = quantity(0.0, "kg/s", "Air taken after the compressors", ge=0, le=50)


class DesignPoint(Condition):
    """The take-off point that sizes the turbine and both heat exchangers (paper)."""

    turbine_entry_temperature: float = quantity(1300.0, "K", "TET", ge=800, le=2000)
    pressure_ratio: float = quantity(10.0, "1", "Overall pressure ratio", ge=3, le=40)
    nozzle_pressure_ratio: float = quantity(1.14, "1", "Nozzle pressure ratio", ge=1.02, le=1.8)
    cell_voltage: float = quantity(0.6, "V", "Voltage of one cell", ge=0.3, le=1.0)
    fuel_utilisation: float = fraction(0.2, "Share of the stack's hydrogen that reacts", gt=0, lt=1)
    air_utilisation: float = fraction(0.1, "Share of the stack's oxygen that reacts", gt=0, lt=1)
    motor_share: float = fraction(0.2, "Share of the shaft power from the motor", gt=0, lt=1)


class Turbine(Section):
    """Design efficiencies, losses and the shape of the compressor maps."""

    compressor_efficiency: float = fraction(0.82, "Isentropic, both compressors", ge=0.5, le=1)
    hpt_efficiency: float = fraction(0.87, "Isentropic, high-pressure turbine", ge=0.5, le=1)
    power_turbine_efficiency: float = fraction(0.89, "Isentropic, power turbine", ge=0.5, le=1)
    burner_loss: float = fraction(0.04, "Pressure lost in the burner", ge=0, le=0.3)
    stack_path_loss: float = fraction(0.04, "Pressure lost through the stack's path", ge=0, le=0.3)
    real_path_loss: bool = Field(
        default=False, description="Charge the path's real loss; a supplied turbine's is a limit"
    )
    lpc_share: float = fraction(0.5, "LPC's share of log(pressure ratio)", ge=0.2, le=0.8)
    design_speed: float = fraction(0.97, "N1 at the design point", ge=0.5, le=1.2)
    design_surge: float = fraction(0.82, "Surge indicator at the design point", ge=0.5, le=0.95)
    map_flow_exponent: float = quantity(2.2, "1", "Flow goes with speed to this power", ge=1, le=5)
    map_work_exponent: float = quantity(2.4, "1", "Work goes with speed to this power", ge=1, le=5)
    map_choke_rise: float = fraction(0.3, "PR - 1 at choke, over that at design surge", gt=0, lt=1)
    map_flow_droop: float = fraction(0.15, "Flow lost between choke and surge", ge=0.01, le=0.5)
    map_surge_penalty: float = quantity(
        0.5, "1", "Efficiency lost per squared step in surge indicator", ge=0, le=2
    )
    map_speed_penalty: float = quantity(
        0.5, "1", "Efficiency lost per squared step in speed from its best", ge=0, le=2
    )
    map_best_speed: float = fraction(0.95, "Most efficient speed, over design", ge=0.7, le=1.1)


class Stack(Section):
    """The solid oxide fuel cell stack. Exchange currents are in A/m2, with pressures in atm."""

    cells: int = quantity(1048, "1", "Number of cells (paper)", ge=1, le=10**6)
    cell_area: float = quantity(103.43e-4, "m^2", "Of one cell (paper)", shown="cm^2", gt=0, le=1)
    segments: int = quantity(12, "1", "Segments along the flow", ge=2, le=200)
    anode_thickness: float = quantity(1e-3, "m", "Diffusion length", shown="um", gt=0, le=0.01)
    cathode_thickness: float = quantity(45e-6, "m", "Diffusion length", shown="um", gt=0, le=0.01)
    anode_openness: float = fraction(0.13, "Porosity over tortuosity")
    cathode_openness: float = fraction(0.022, "Porosity over tortuosity")
    pore_radius: float = quantity(0.5e-6, "m", "In both electrodes", shown="um", gt=0, le=1e-4)
    anode_exchange: float = quantity(1.82527e6, "A/m^2/K", "Exchange current factor", gt=0)
    cathode_exchange: float = quantity(1.51556e8, "A/m^2/K", "Exchange current factor", gt=0)
    anode_activation: float = quantity(105040.0, "J/mol", "Activation energy", ge=1e4, le=3e5)
    cathode_activation: float = quantity(139860.0, "J/mol", "Activation energy", ge=1e4, le=3e5)
    anode_transfer: float = fraction(0.59, "Charge transfer coefficient", ge=0.4, le=0.8)
    cathode_transfer: float = fraction(0.65, "Charge transfer coefficient", ge=0.4, le=0.8)
    hydrogen_order: float = quantity(-0.10, "1", "Power of pH2 in j0", ge=-1, le=1)
    steam_order: float = quantity(0.33, "1", "Power of pH2O in j0", ge=-1, le=1)
    oxygen_order: float = quantity(0.22, "1", "Power of pO2 in j0", ge=-1, le=1)
    ohmic_terms: tuple[tuple[float, float, float], ...] = Field(
        default=((1 / 4.19e12, 1.0, 90310.0),),
        description="Each [a, n, E] adds a T^n exp(E / RT) ohm m2, with E in J/mol",
        min_length=1,
        max_length=10,
    )
    contact_resistance: float = quantity(
        0.0, "ohm*m^2", "Of contacts and interconnects", shown="ohm*cm^2", ge=0, le=5e-4
    )
    pressure_loss: float = fraction(0.0, "On both sides; part of the real path loss", ge=0, le=0.2)
    heat_capacity: float = quantity(450.0, "J/kg/K", "For heating it before flight", gt=0, le=5e3)

    @model_validator(mode="after")
    def _resistances_are_positive(self) -> Self:
        if any(factor <= 0 for factor, _, _ in self.ohmic_terms):
            raise ValueError("the first number of each of ohmic_terms must be above 0.")
        return self


class Exchanger(Section):
    """An offset-strip plate-fin core; the design point gives its frontal area and length."""

    design_pressure_loss: float = fraction(0.015, "On the cold side", ge=1e-4, le=0.2)
    fin_spacing: float = quantity(1.0e-3, "m", "Gap between fins", shown="mm", gt=0, le=0.02)
    fin_height: float = quantity(4.0e-3, "m", "Gap between plates", shown="mm", gt=0, le=0.05)
    fin_thickness: float = quantity(1e-4, "m", "Of the sheet", shown="mm", gt=0, le=0.002)
    strip_length: float = quantity(3.0e-3, "m", "Along the flow", shown="mm", gt=0, le=0.05)
    conductivity: float = quantity(22.0, "W/m/K", "Of the fins (a nickel alloy)", gt=0, le=2000)


class Recuperator(Exchanger):
    """The exchanger of the recuperated-turbine reference, between compressed air and exhaust."""

    design_pressure_loss: float = fraction(0.04, "On the exhaust's side", ge=1e-3, le=0.15)
    design_effectiveness: float = fraction(0.75, "At the design point", ge=0.1, le=0.95)
    hot_area_ratio: float = quantity(
        3.0, "1", "The thin exhaust's flow area over the air's", ge=1, le=10
    )


class Battery(Section):
    """One pack an engine (paper)."""

    capacity: float = quantity(93.312e6, "J", "Energy when full", shown="kWh", ge=3e4, le=1e12)
    energy_density: float = quantity(
        1.44e6, "J/kg", "Of the whole pack", shown="kWh/kg", ge=3e4, le=1e8
    )
    voltage: float = quantity(324.0, "V", "Open-circuit voltage", ge=10, le=1e4)
    resistance: float = quantity(33.75e-3, "ohm", "Of the whole pack", shown="mohm", gt=0, le=5)
    min_charge: float = fraction(0.2, "Lowest state of charge", ge=0, lt=1)
    max_charge: float = fraction(0.9, "Highest state of charge, and that at take-off")

    @model_validator(mode="after")
    def _window_is_open(self) -> Self:
        if self.min_charge >= self.max_charge:
            raise ValueError("min_charge must be below max_charge.")
        return self


class Aircraft(Section):
    """What the engine is installed in."""

    mass: float = quantity(7766.0, "kg", "At take-off, with plain turbines", ge=100, le=1e6)
    payload: float = quantity(1984.0, "kg", "With plain turbines", ge=0, le=1e6)
    engines: int = quantity(2, "1", "Each carries one battery (paper)", ge=1, le=20)
    weight_law: Literal["paper", "polar"] = Field(
        default="paper", description="What added mass costs: paper (weight_penalty) | polar (span)"
    )
    weight_penalty: float = quantity(
        1.08e-10, "N^-2", "Power grows by this times the rise in weight^2 (paper)", ge=0, le=1e-5
    )
    span: float = quantity(17.64, "m", "Of the wing, for the polar", ge=1, le=150)
    span_efficiency: float = fraction(0.8, "For the polar", ge=0.3, le=1.5)
    propeller_efficiency: float = fraction(0.85, "For the polar", ge=0.3, le=1)
    electrical_efficiency: float = fraction(0.92, "From the bus to the shaft (paper)")
    tank_temperature: float = quantity(
        300.0, "K", "Of the hydrogen (paper); liquid at 1 atm is 20.3 K", ge=14, le=600
    )
    warmed_temperature: float = quantity(
        300.0, "K", "To which the exhaust warms hydrogen from a tank below 200 K", ge=200, le=350
    )

    @property
    def is_cryogenic(self) -> bool:
        return self.tank_temperature < LOWEST_GAS_TEMPERATURE

    @property
    def delivery_temperature(self) -> float:
        """Of the hydrogen that reaches the burner and the stack's exchanger."""
        return self.warmed_temperature if self.is_cryogenic else self.tank_temperature


class Masses(Switchable):
    """What the parts of one engine weigh. Unless they are counted, only the battery has mass."""

    counted: bool = Field(default=False, description="All parts' masses raise the power needed")
    stack_specific_power: float = quantity(
        1e3, "W/kg", "At the rated power density", shown="kW/kg", ge=20, le=1e6
    )
    stack_power_density: float = quantity(
        1.2e4, "W/m^2", "At which the stack is rated", shown="W/cm^2", ge=100, le=1e6
    )
    motor_specific_power: float = quantity(5e3, "W/kg", "", shown="kW/kg", ge=100, le=1e6)
    inverter_specific_power: float = quantity(19e3, "W/kg", "", shown="kW/kg", ge=100, le=1e6)
    converter_specific_power: float = quantity(4e3, "W/kg", "", shown="kW/kg", ge=100, le=1e6)
    turbine_base_mass: float = quantity(104.0, "kg", "Of a turbine of no power", ge=0, le=1e4)
    turbine_mass_per_power: float = quantity(0.14e-3, "kg/W", "", shown="kg/kW", ge=0, le=0.01)
    exchanger_density: float = quantity(8200.0, "kg/m^3", "Of fins and plates", ge=500, le=25e3)
    plate_thickness: float = quantity(2e-4, "m", "Between layers", shown="mm", ge=0, le=0.005)
    exchanger_casing: float = quantity(1.5, "1", "An exchanger over its bare core", ge=1, le=10)
    tank_efficiency: float = fraction(0.6, "Hydrogen over hydrogen and tank", ge=0.02, le=1)
    hydrogen: float | None = quantity(
        None, "kg", "Carried for one engine; none is what the mission burns", ge=0, le=1e6
    )
    plain_hydrogen: float | None = quantity(
        None, "kg", "The same, for the plain turbine", ge=0, le=1e6
    )


def _size(unit: str, description: str, most: float) -> Any:
    return quantity(None, unit, description, gt=0, le=most)


def _rating(description: str, least: float) -> Any:
    return quantity(None, "W", description, shown="kW", ge=least, le=1e10)


class Sizes(Switchable):
    """Each takes the place of what the design point gives. `propopt size` finds the best."""

    stack_area: float | None = _size("m^2", "Of all cells together", 1e6)
    air_exchanger_area: float | None = _size("m^2", "Flow area of each side", 1e3)
    air_exchanger_length: float | None = _size("m", "Along the flow", 20)
    hydrogen_exchanger_area: float | None = _size("m^2", "Flow area of each side", 1e3)
    hydrogen_exchanger_length: float | None = _size("m", "Along the flow", 20)
    motor_power: float | None = _rating("Its rating", 1e3)
    turbine_power: float | None = _rating("The hybrid's, at the design point", 5e3)
    plain_turbine_power: float | None = _rating("That of turbine-only", 5e3)
    recuperated_turbine_power: float | None = _rating("That of recuperated-turbine", 5e3)
    recuperator_area: float | None = _size("m^2", "Flow area of the air's side", 1e3)
    recuperator_length: float | None = _size("m", "Along the flow", 20)


class Limits(Switchable):
    """What the optimiser has to respect at every flight point."""

    max_turbine_entry_temperature: float = quantity(1500.0, "K", "(paper)", ge=700, le=2100)
    max_spool_speed: float = quantity(1.0, "1", "N1 (paper)", ge=0.5, le=1.5)
    max_lpc_surge: float = fraction(0.98, "0 is choke and 1 is surge (paper)")
    max_hpc_surge: float = fraction(0.98, "0 is choke and 1 is surge (paper)")
    max_fuel_utilisation: float = fraction(0.6, "(paper)", gt=0, le=0.95)
    max_air_utilisation: float = fraction(0.8, "Keeps oxygen at the cathode", gt=0, le=0.95)
    max_stack_temperature_rise: float = quantity(
        200.0, KELVIN_DIFFERENCE, "(paper)", shown="K", ge=10, le=600
    )
    min_stack_inlet_temperature: float = quantity(873.0, "K", "", ge=700, le=1400)
    max_stack_inlet_temperature: float = quantity(1073.0, "K", "", ge=700, le=1400)
    min_cell_voltage: float = quantity(0.6, "V", "", ge=0.2, le=1.2)
    max_cell_voltage: float = quantity(0.95, "V", "", ge=0.2, le=1.2)
    min_bleed_fraction: float = fraction(0.1, "Compressor air sent to the stack", gt=0, lt=1)
    max_bleed_fraction: float = fraction(0.8, "", gt=0, le=1)
    max_bypass: float = fraction(0.95, "Flow led around either exchanger", gt=0, lt=1)
    min_vane_angle: float = quantity(-5.0, "deg", "Both compressors", ge=-20, le=50)
    max_vane_angle: float = quantity(25.0, "deg", "", ge=-20, le=50)
    max_peak_current_density: float | None = quantity(
        None, "A/m^2", "Anywhere in the cell", shown="A/cm^2", ge=100, le=1e6
    )
    max_stack_outlet_temperature: float | None = quantity(None, "K", "", ge=750, le=1800)
    max_motor_load: float | None = quantity(None, "1", "Its power over its rating", gt=0, le=10)
    max_battery_specific_power: float | None = quantity(
        None, "W/kg", "Charging or discharging", shown="kW/kg", ge=20, le=1e6
    )
    min_payload: float | None = quantity(
        None, "kg", "Left after the added mass, if masses are counted", ge=-1e6, le=1e6
    )

    @model_validator(mode="after")
    def _ranges_are_ordered(self) -> Self:
        for name in ("stack_inlet_temperature", "cell_voltage", "bleed_fraction", "vane_angle"):
            low, high = getattr(self, f"min_{name}"), getattr(self, f"max_{name}")
            if low > high:
                raise ValueError(
                    f"min_{name} ({low:g}) must be below max_{name} ({high:g}), or equal to fix it."
                )
        hottest, coolest = self.max_stack_outlet_temperature, self.min_stack_inlet_temperature
        if hottest is not None and hottest <= coolest:
            raise ValueError(
                f"max_stack_outlet_temperature ({hottest:g}) must be above "
                f"min_stack_inlet_temperature ({coolest:g}), for the stack heats its gases."
            )
        return self
