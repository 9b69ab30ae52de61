"""How engineers spell units, in terms of names that Pint reads in only one way."""

from collections.abc import Mapping


def _each(meanings: Mapping[str, str]) -> dict[str, str]:
    return {name: meaning for names, meaning in meanings.items() for name in names.split()}


PLAIN = {"", "-", "--", "\u2013", "1", "none", "unitless", "dimensionless", "fraction", "ratio"}
GAUGE = {"psig", "barg", "kpag", "mpag", "mbarg", "atü"}

# The conditions of a "standard" volume of gas differ by trade, so each converts only to its kin.
DEFINITIONS = (
    "normal_cubic_meter = 101325 / 273.15 * pascal * meter ** 3 / kelvin / molar_gas_constant",
    "standard_cubic_meter = [standard_metric_volume]",
    "standard_cubic_foot = [standard_customary_volume]",
)

EXACT = _each(
    {
        "%": "percent",
        "°": "degree",
        "mb": "mbar",
        "Mpa MPA mpa": "MPa",
        "pa PA": "Pa",
        "AH": "A h",
        "gm gms": "gram",
        "Mw": "MW",
        "Mj": "MJ",
        "MM": "mm",
        "KN Kn": "kN",
        "mOhm": "mohm",
        "NM": "nautical_mile",
        "FL": "hectofoot",
        "PS CV ch": "metric_horsepower",
        "mt MT": "tonne",
        "degK oK": "K",
        "oC": "degC",
        "oF": "degF",
        "R": "degR",
        "Nl NL": "millinormal_cubic_meter",
        "kp": "kgf",
        "kgK kgC": "kg K",
        "lbR lbmR lbmF": "pound degR",
        **{f"{head}K": f"{head} K" for head in ("g", "mol", "kmol", "cm")},
    }
)
# No prefix can be mistaken in these, as it can in mW and MW.
ANY_CASE = _each(
    {
        "pct": "percent",
        "kg kgs": "kg",
        "km": "km",
        "cm": "cm",
        "ft": "ft",
        "in": "inch",
        "nmi": "nautical_mile",
        "lbm": "pound",
        "lbf": "lbf",
        "kgf": "kgf",
        "klbm": "kilopound",
        "pph": "pound/h",
        "kpph": "kilopound/h",
        "pps": "pound/s",
        "kgph": "kg/h",
        "psi psia psid": "psi",
        "psf psfa": "lbf/ft2",
        "bar bara": "bar",
        "mbar mbara": "mbar",
        "kpa": "kPa",
        "hpa": "hPa",
        "atm": "atm",
        "ata": "technical_atmosphere",
        "ltr ltrs": "L",
        "bbl bbls": "oil_barrel",
        "torr": "torr",
        "inhg": "inch_Hg",
        "mmhg": "mmHg",
        "inwc inwg": "inch_H2O",
        "mmwc mmws": "mmH2O",
        "hp shp bhp eshp": "hp",
        "kw kwe kwth": "kW",
        "kj": "kJ",
        "kwh kwhr": "kW h",
        "whr": "W h",
        "btu": "Btu",
        "mmbtu": "megaBtu",
        "ohm ohms": "ohm",
        "amp amps": "A",
        "volt volts vdc": "V",
        "watt watts": "W",
        "hz": "Hz",
        "khz": "kHz",
        "rpm": "rpm",
        "rev revs": "revolution",
        "deg degs": "degree",
        "rad rads": "rad",
        "sec secs": "s",
        "min mins": "min",
        "hr hrs": "h",
        "kts knot knots ktas kcas keas kias": "knot",
        "kmph kph kmh": "km/h",
        "mph": "mile/h",
        "fpm": "ft/min",
        "fps": "ft/s",
        "cfm acfm": "ft3/min",
        "cfs": "ft3/s",
        "cfh": "ft3/h",
        "gpm": "gallon/min",
        "gph": "gallon/h",
        "lpm": "L/min",
        "lph": "L/h",
        "nlpm": "millinormal_cubic_meter/min",
        "slpm slm": "millistandard_cubic_meter/min",
        "sccm": "microstandard_cubic_meter/min",
        "scf": "standard_cubic_foot",
        "scfm": "standard_cubic_foot/min",
        "scfh": "standard_cubic_foot/h",
    }
)
# Units that are run together. A power belongs to the last: Wm-2 is W/m2.
RUN_TOGETHER = {
    **{f"{head}m": (head, "m") for head in ("N", "kN", "MN", "mN", "daN", "W", "kW", "kg")},
    **{f"{head}s": (head, "s") for head in ("N", "kN", "Pa", "mPa", "Nm")},
    **{f"{head}h": (head, "h") for head in ("N", "kN", "daN", "hp")},
    **{f"{head}kg": (head, "kg") for head in ("J", "kJ", "MJ")},
    **{f"ft{tail}": ("ft", tail) for tail in ("lb", "lbf", "lbs")},
    "lbft": ("lb", "ft"),
}
# The usual reading, then one that is taken only where the usual one measures the wrong thing.
SECOND_READINGS = {
    **dict.fromkeys(("lb", "lbs", "Lb", "Lbs", "LB", "LBS"), ("pound", "lbf")),
    **dict.fromkeys(("klb", "klbs"), ("kilopound", "kip")),
    **dict.fromkeys(("kt", "KT", "Kt"), ("knot", "kilotonne")),
    "oz": ("ounce", "force_ounce"),
    "kn": ("knot", "kN"),
    "g": ("g", "standard_gravity"),
    "C": ("coulomb", "degC"),
    "F": ("farad", "degF"),
    "S": ("siemens", "s"),
    "H": ("henry", "h"),
    "k": ("boltzmann_constant", "K"),
    "c": ("speed_of_light", "degC"),
    "ps": ("picosecond", "metric_horsepower"),
    "T": ("tesla", "tonne"),
    "G": ("gauss", "standard_gravity"),
    "Gal": ("galileo", "gallon"),
    "ma": ("milliyear", "mA"),
    "fl": ("femtoliter", "FL"),
    "U": ("enzyme_unit", "revolution"),
    "mK": ("mK", "m K"),
    "kg_per_square_cm": ("kg/cm2", "kgf/cm2"),
}
# Of these the second reading is at least as common, so alone they say nothing for certain.
UNDECIDED = {"C", "F", "k", "c", "ps", "T", "G", "Gal", "ma", "fl"}
# Where two of these fit and give different numbers, the user has to choose.
RIVAL_READINGS = {
    "nm": ("NM", "nanometer"),
    **dict.fromkeys(
        ("ton", "tons", "Ton", "Tons", "TON", "TONS"),
        ("tonne", "short_ton", "long_ton", "force_metric_ton", "force_short_ton"),
    ),
    **dict.fromkeys(("kton", "ktons"), ("kilotonne", "kiloshort_ton")),
    **dict.fromkeys(("Mton", "Mtons", "mton", "mtons"), ("tonne", "megatonne", "megashort_ton")),
    "cwt": ("hundredweight", "long_hundredweight"),
    "tph": ("tonne/h", "short_ton/h"),
    "gr": ("gram", "grain"),
    **dict.fromkeys(("mil", "mils"), ("thou", "mile", "mrad")),
    **dict.fromkeys(("MBtu", "MBTU", "mBtu", "mbtu"), ("kBtu", "MMBtu")),
    "Mlb": ("klbm", "megapound"),
    "mw": ("mW", "MW"),
}
# Spellings that are known only as a whole, with their power or their spaces.
PHRASES = (
    (r"\bN\.?m\^?3|\bNm\*\*3|\bm3\(?[nN]\)?(?![\w(])", "normal_cubic_meter"),
    (r"\b(?:Sm\^?3|scm\b)", "standard_cubic_meter"),
    (r"^[kK]g/cm\^?2$", "kg_per_square_cm"),
    (r"\b(mm|cm|in)[ .]+(Hg|H2O)\b", r"\1\2"),
    (r"(?<![\w/.*])(m|km|kg)s\^?-([12])", r"\1 s-\2"),
    (r"\bkmh\^?-1", "km/h"),
    (r"\bsq\.? ?(ft|in|[cm]?m)\b", r"\g<1>2"),
    (r"\bcu\.? ?(ft|in)\b", r"\g<1>3"),
    (r"\b(kg|g|lbm?|mol|m2?)(?=deg[CFRK]\b)", r"\1 "),
    (r"\bn\.? ?mi(?:les?)?\b|\bnautical miles?\b", "nmi"),
    (r"\bmetric ton(?:ne)?s?\b", "tonne"),
    (r"\b(short|long) tons?\b", r"\1_ton"),
    (r"^r/(?=min|s)", "rev/"),
)
