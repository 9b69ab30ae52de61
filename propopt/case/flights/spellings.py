"""The headings and units that tools, recorders and people use for a mission's quantities.

Headings are compared by their letters and digits alone, in lower case, with their words in any
order. In each list the better column comes first.
"""

from typing import NamedTuple


class Kind(NamedTuple):
    unit: str  # that we hold it in
    shown: str  # in an example
    spellings: dict[str, str]  # units as a heading may end in them, and what they mean


def _units(**meanings: str) -> dict[str, str]:
    return {
        word: unit.replace("_per_", "/")
        for unit, words in meanings.items()
        for word in words.split()
    }


_TEMPERATURES = _units(
    K="k kelvin degk", degC="c degc celsius degreesc", degF="f degf degreesf", degR="degr"
)
TEXT = Kind("", "", {})
NUMBER = Kind("1", "-", {"mach": "-"})
TIME = Kind(
    "s",
    "s",
    _units(
        s="s sec secs second seconds",
        ms="ms msec",
        min="min mins minute minutes",
        h="h hr hrs hour hours",
    ),
)
LENGTH = Kind(
    "m",
    "ft",
    _units(
        m="m meters metres mmsl",
        km="km",
        ft="ft feet ftbaro ftmsl ftamsl ftwgs",
        kft="kft 1000ft x1000ft",
        FL="fl 100ft x100ft",
    ),
)
SPEED = Kind(
    "m/s",
    "kt",
    _units(
        knot="kt kts kn knot knots ktas keas kcas kias",
        m_per_s="ms mps msec",
        km_per_h="kmh kph kmhr",
        ft_per_s="fts fps ftsec",
        mph="mph",
    ),
)
TEMPERATURE = Kind("K", "degC", _TEMPERATURES)
TEMPERATURE_STEP = Kind("K", "K", _TEMPERATURES)
POWER = Kind(
    "W",
    "kW",
    _units(
        W="w watt watts",
        kW="kw kwengine kwperengine",
        MW="mw",
        hp="hp shp hpengine hpperengine shpengine shpperengine",
    ),
)
FLOW = Kind("kg/s", "kg/s", _units(kg_per_s="kgs kgps", lb_per_s="lbs lbms pps"))


class Quantity(NamedTuple):
    kind: Kind
    headings: str
    # These could be something else, so they count only with a unit of the right kind.
    symbols: str = ""


QUANTITIES = {
    "name": Quantity(
        TEXT,
        "name phase phasename flightphase missionphase phaseofflight segment segmentname "
        "flightsegment missionsegment segmenttag flightpoint point leg tag label ph",
    ),
    "duration": Quantity(
        TIME,
        "duration dur timestep stepduration phaseduration segmentduration segmenttime phasetime "
        "legtime timeinphase deltatime",
        "dt deltat step",
    ),
    "time": Quantity(
        TIME,
        "time elapsedtime timeelapsed elapsed flighttime missiontime cumulativetime timestamp "
        "datetime relativetime utctime timeutc utc gmt lcltime localtime gpstime",
        "t",
    ),
    "start_time": Quantity(TIME, "starttime timestart tstart", "start from"),
    "end_time": Quantity(TIME, "endtime timeend tend", "end to"),
    "altitude": Quantity(
        LENGTH,
        "pressurealtitude pressaltitude pressurealt pressalt palt altp altstd meanaltitude "
        "averagealtitude avgaltitude altitude alt fltcondh flightlevel fl baroaltitude "
        "barometricaltitude baroalt altbaro altb altind altitudemsl altmsl geoaltitude gpsaltitude "
        "gpsalt altgps",
        "h hp zp height",
    ),
    "start_altitude": Quantity(LENGTH, "startaltitude startalt initialaltitude fromaltitude"),
    "end_altitude": Quantity(LENGTH, "endaltitude endalt finalaltitude toaltitude"),
    "mach": Quantity(
        NUMBER, "mach machnumber machno flightmach flightmachnumber fltcondm", "mn ma m"
    ),
    "true_airspeed": Quantity(
        SPEED,
        "trueairspeed airspeedtrue tas ktas vtas vtrue utrue fltcondutrue velocity airspeed "
        "flightspeed speed",
        "v",
    ),
    "equivalent_airspeed": Quantity(
        SPEED, "equivalentairspeed airspeedequivalent eas keas veas ueas fltcondueas"
    ),
    "calibrated_airspeed": Quantity(
        SPEED,
        "calibratedairspeed airspeedcalibrated computedairspeed compairspeed cas kcas vcas "
        "indicatedairspeed airspeedindicated ias kias vias",
    ),
    "isa_deviation": Quantity(
        TEMPERATURE_STEP,
        "isadeviation isadev isaoffset isadelta deltaisa disa dtisa deltatisa isadt isa dtamb dts "
        "temperaturedeviation tempdeviation tempdev temperatureoffset deltatemperature "
        "isatemperaturedeviation isatempdev deviationfromisa tempincrement fltcondtempincrement",
        "dt deltat",
    ),
    "temperature": Quantity(
        TEMPERATURE,
        "staticairtemperature staticairtemp statictemperature sat outsideairtemperature "
        "outsideairtemp outsidetemperature outsidetemp oat ambienttemperature ambienttemp tamb "
        "ambientairtemperature tambient tstatic sattemp freestreamtemperature "
        "exteriortemperature airtemperature airtemp fltcondt temperature temp",
        "t",
    ),
    "total_temperature": Quantity(TEMPERATURE, "totalairtemperature totalairtemp tat tattemp"),
    "power": Quantity(
        POWER,
        "power pwr shaftpower shaftpwr pshaft powershaft shp shafthorsepower tpshaftpower "
        "propellerpower proppower powerpropeller propellershaftpower propshaftpower enginepower "
        "engineshaftpower shaftpowerout shaftpowerin powerrequired requiredpower powerdemand "
        "shaftpowerrequired requiredshaftpower powerperengine shaftpowerperengine",
        "p",
    ),
    "aux_power": Quantity(
        POWER,
        "auxpower auxiliarypower auxpwr paux powerofftake offtakepower accessorypower hpx "
        "powerextraction",
    ),
    "aux_bleed": Quantity(
        FLOW, "auxbleed auxiliarybleed customerbleed bleedofftake", "bleed bleedair bleedflow"
    ),
}

# Each group gives one thing. A mission needs all but the first and the last three.
GROUPS = {
    "name": ("name",),
    "time": ("duration", "time", "start_time", "end_time"),
    "altitude": ("altitude", "start_altitude", "end_altitude"),
    "speed": ("mach", "true_airspeed", "equivalent_airspeed", "calibrated_airspeed"),
    "power": ("power",),
    "temperature": ("isa_deviation", "temperature", "total_temperature"),
    "aux_power": ("aux_power",),
    "aux_bleed": ("aux_bleed",),
}

# Headings that are their own unit.
IMPLIED_UNITS = {
    **dict.fromkeys(("flightlevel", "fl"), "FL"),
    **dict.fromkeys(("ktas", "keas", "kcas", "kias"), "knot"),
    **dict.fromkeys(("shp", "shafthorsepower"), "hp"),
}
# Tools that write fixed units and leave them unsaid, each known by headings that only it has.
TOOL_UNITS = {
    # FAST-OAD
    ("grounddistance", "trueairspeed", "equivalentairspeed"): {
        "time": "s",
        "timestep": "s",
        "altitude": "m",
        "trueairspeed": "m/s",
        "equivalentairspeed": "m/s",
        "isaoffset": "K",
        "exteriortemperature": "K",
        "tpshaftpower": "W",
    },
    # SUAVE, as the FutPrInt50 project writes it
    ("segment", "altitudem", "machnumber", "velocityms"): {"time": "s"},
    # Garmin's data logs
    ("lcltime", "utcofst"): {
        **dict.fromkeys(("altb", "altp", "altind", "altmsl", "altgps"), "ft"),
        **dict.fromkeys(("ias", "tas"), "knot"),
        "oat": "degC",
    },
}

# What these are taken for is said in a warning.
ASSUMED = {
    **dict.fromkeys(("airspeed", "flightspeed", "speed", "v"), "true airspeed"),
    "height": "pressure altitude",
}
# These could be another thing of their kind, so any plainer column goes first.
VAGUE = (*ASSUMED, "velocity", "isa", "temperature", "temp")
# In a path such as "battery.temperature", these say that the column is not the flight's.
OTHER_PARTS = (
    "battery batt motor generator gen inverter converter fuelcell fc cell stack tank fuel oil "
    "coolant cabin duct hx compressor burner turbine nozzle inlet apu pump wind gust ground rotor"
)
# Passed over without a word.
REMARKS_AND_COUNTERS = (
    "note notes comment comments remark remarks description column1 unnamed0 index idx row no nr id"
)
# With one of these words in its heading, a power is not the propeller's.
OTHER_POWERS = (
    "aux auxiliary accessory offtake battery batt max maximum min available avail rated rating "
    "limit coefficient specific density loss losses heat lever setting percent pct fraction ratio "
    "split factor rate"
)
ENGINE_COUNTS = "engines nengines numengines numberofengines noofengines enginecount neng"
