"""Which column of a table gives which quantity of a mission."""

import difflib
import re
from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import permutations
from typing import NamedTuple

import numpy as np
import xarray as xr

from propopt.case.flights import spellings
from propopt.case.flights.spellings import GROUPS, QUANTITIES, Kind
from surrogatekit.common import InputError, convert, join_heading, quoted, split_heading, suggest

_MISSING = {
    "time": 'the time is missing. Add "duration (s)", or time stamps as "time (s)".',
    "altitude": '"altitude" is missing. Add "altitude (ft)" or "FL"; for a climb, its mean.',
    "speed": '"mach" is missing. Add it, or an airspeed: "TAS (kt)", "EAS (kt)" or "CAS (kt)".',
    "power": '"power" is missing. Add "power (kW)", the shaft power of one engine.',
}
_LIKENESS = 0.82  # one slip in a word of six letters


class Match(NamedTuple):
    column: str
    unit: str
    spelling: str = ""  # ours that it has; none if the user named it
    rank: int = 0


@dataclass
class Headings:
    chosen: dict[str, Match] = field(default_factory=dict)  # by quantity
    passed_over: list[str] = field(default_factory=list)
    warnings: list[str] = field(default_factory=list)
    problems: list[str] = field(default_factory=list)
    missing: list[str] = field(default_factory=list)  # quantities
    denied: list[str] = field(default_factory=list)  # by the user


def letters(text: str) -> str:
    return re.sub(r"[\W_]+", "", text.replace("Δ", "delta").replace("%", "pct").casefold())


def understand(table: xr.Dataset, names: Mapping[str, str]) -> Headings:
    """`names` holds the user's own choices, where "" means that the table has no such column."""
    result = Headings(denied=[quantity for quantity, heading in names.items() if not heading])
    named = _named(table, names, result.problems)
    taken = {match.column for match in named.values()}
    free = [str(column) for column in table.data_vars if column not in taken]
    known = _known(table, free)
    for group, members in GROUPS.items():
        if any(names.get(quantity) for quantity in members):
            result.chosen |= {q: named[q] for q in members if q in named}
            continue
        offered = {q: known[q] for q in members if q in known and q not in names}
        if group == "power":
            _choose_power(table, offered.get("power", []), free, known, result)
            continue
        needed = _needed(table, group, offered)
        for quantity in needed:
            result.chosen[quantity] = _choose(table, quantity, offered[quantity], result)
        if not needed and group in _MISSING:
            result.problems.append(_MISSING[group] + _hint(group, free))
            result.missing.append(members[0])
    used = {match.column for match in result.chosen.values()}
    result.passed_over = [c for c in free if c not in used and not _goes_unsaid(table[c])]
    recognised = {match.column for matches in known.values() for match in matches}
    result.warnings += _misspellings(
        [column for column in result.passed_over if column not in recognised], result.chosen
    )
    return result


def mapping_example(quantity: str, column: str, unit: str) -> str:
    unit = unit or QUANTITIES[quantity].kind.shown
    return f'mission.names = {{ {quantity} = "{join_heading(column, unit)}" }}'


def unit_of(column: xr.DataArray, kind: Kind) -> str:
    """As it is stated, or as the heading ends in it."""
    return _plain_unit(column.attrs.get("units", ""), kind) or _suffix(str(column.name), kind)


def find_column(table: xr.Dataset, heading: str) -> tuple[str | None, str]:
    """The column that a heading in `names` means, and the unit that the heading gives."""
    name, unit, _ = split_heading(heading)
    for wanted, given in ((heading, ""), (name, unit)):
        alike = [c for c in map(str, table.data_vars) if c.casefold() == wanted.casefold()]
        if wanted in alike or len(alike) == 1:
            return (wanted if wanted in alike else alike[0]), given
    return None, unit


def _named(table: xr.Dataset, names: Mapping[str, str], problems: list[str]) -> dict[str, Match]:
    named = {}
    for quantity, heading in names.items():
        if not heading:
            continue
        column, unit = find_column(table, heading)
        if column is None:
            hint = suggest(split_heading(heading).name, map(str, table.data_vars))
            problems.append(
                f'mission.names.{quantity} is "{heading}", but there is no such column.'
                + (hint or f" There are {quoted(table.data_vars, 40)}.")
            )
            continue
        kind = QUANTITIES[quantity].kind
        own = _plain_unit(table[column].attrs.get("units", ""), kind)
        unit = _plain_unit(unit, kind)
        if unit and _is_of_kind(own, kind) and not _same_unit(own, unit):
            problems.append(
                f'"{column}" is in {own}, but mission.names says {unit}. Correct one of them.'
            )
        implied = [match.unit for match in _known(table, [column]).get(quantity, [])]
        named[quantity] = Match(column, unit or next(iter(implied), unit_of(table[column], kind)))
    return named


def _known(table: xr.Dataset, columns: list[str]) -> dict[str, list[Match]]:
    """The columns that have one of each quantity's spellings, the best first."""
    present = {letters(str(column)) for column in table.data_vars}
    implied = dict(spellings.IMPLIED_UNITS)
    for signature, units in spellings.TOOL_UNITS.items():
        implied |= units if present.issuperset(signature) else {}
    known: dict[str, list[Match]] = {}
    for quantity, (kind, headings, symbols) in QUANTITIES.items():
        ours = [*headings.split(), *symbols.split()]
        for column in columns:
            name, stated = _with_kind_of_speed(column, table[column].attrs.get("units", ""))
            for spelling, suffix in _readings(name, kind):
                unit = _plain_unit(stated, kind) or suffix
                if unit in ("", "-", "1"):
                    unit = implied.get(spelling, unit)
                if spelling in headings.split() or (
                    spelling in symbols.split() and _could_be(table[column], unit, kind)
                ):
                    match = Match(column, unit, spelling, ours.index(spelling))
                    known.setdefault(quantity, []).append(match)
                    break
    return {q: sorted(found, key=lambda match: match.rank) for q, found in known.items()}


def _with_kind_of_speed(column: str, unit: str) -> tuple[str, str]:
    """In "speed (KIAS)" or "airspeed (kt, CAS)", the unit says which airspeed it is."""
    found = re.fullmatch(
        r"(?:airspeed|speed|velocity|v)(\w*?)(k?[tcie]as)(\w*)", letters(column + unit)
    )
    return (found[2], found[1] or found[3]) if found else (column, unit)


def _readings(column: str, kind: Kind) -> list[tuple[str, str]]:
    """Each spelling and unit that a heading could be, as in "climb.timeseries.altitude_ft"."""
    *path, last = re.split(r"[.:](?=\w)", column)
    is_foreign = path and _has_word(path[-1], spellings.OTHER_PARTS)
    stems = []
    for text in (column,) if is_foreign else dict.fromkeys((column, last)):
        words = [letters(word) for word in re.findall(r"[^\W_]+|%", text)]
        stems.append((words, ""))
        for cut in range(max(1, len(words) - 3), len(words)):
            if unit := kind.spellings.get("".join(words[cut:])):
                stem = words[: cut - 1] if words[cut - 1] == "in" else words[:cut]
                stems += [(stem, unit), (words[:cut], unit)]
    # Recorders sort their channels by putting the noun first: "Temperature Static Air".
    reordered = [
        (list(order), unit)
        for words, unit in stems
        if len(words) <= 3 and all(len(word) > 1 for word in words)
        for order in permutations(words)
    ]
    return list(dict.fromkeys(("".join(words), unit) for words, unit in stems + reordered))


def _suffix(column: str, kind: Kind) -> str:
    return next((unit for _, unit in _readings(column, kind) if unit), "")


def _has_word(heading: str, listed: str) -> bool:
    words = re.findall(r"[A-Z]?[a-z]+|[A-Z]+(?![a-z])", heading.replace("%", " pct "))
    return any(word.lower() in listed.split() for word in words)


def _plain_unit(unit: str, kind: Kind) -> str:
    """Capitals and the like do not matter where the kind of quantity is known."""
    if kind is spellings.SPEED and re.search(r"\d", unit):
        return unit
    return kind.spellings.get(letters(unit), unit)


def _is_of_kind(unit: str, kind: Kind) -> bool:
    if not unit or not kind.unit:
        return False
    try:
        convert(1.0, unit, kind.unit)
    except InputError:
        return False
    return True


def _could_be(column: xr.DataArray, unit: str, kind: Kind) -> bool:
    is_clock = kind is spellings.TIME and re.search(r"\d:\d\d", str(column.values[-1]))
    return bool(is_clock) or _is_of_kind(unit, kind) or (kind is spellings.NUMBER and not unit)


def _same_unit(first: str, second: str) -> bool:
    try:
        return bool(np.allclose(convert(np.array([1.0, 2.0]), first, second), [1, 2]))
    except InputError:
        return False


def _blanks(column: xr.DataArray) -> float:
    """The share of its cells that are empty."""
    values = column.values
    return float(np.mean(np.isnan(values) if values.dtype.kind == "f" else values == ""))


def _is_idle(column: xr.DataArray) -> bool:
    """Tools write columns of zeros, or empty ones, for what they do not model."""
    return column.dtype.kind in "fiu" and not np.nan_to_num(column.values).any()


def _needed(table: xr.Dataset, group: str, offered: dict[str, list[Match]]) -> list[str]:
    """Mostly one quantity is enough: the first with values and an unmistakable heading."""

    def flaws(quantity: str) -> tuple[bool, ...]:
        match = offered[quantity][0]
        column = table[match.column]
        lacks_unit = not match.unit and quantity != "mach"
        vague = match.spelling in spellings.VAGUE or len(match.spelling) == 1
        return _blanks(column) == 1, _is_idle(column), vague, lacks_unit, _blanks(column) > 0

    if group == "time":
        return list(offered)
    if group == "altitude":
        return ["altitude"] if "altitude" in offered else list(offered) * (len(offered) == 2)
    ranked = sorted(offered, key=flaws)
    # A climb may be given by its airspeed, and the cruise by its Mach number.
    if group == "speed" and ranked and _blanks(table[offered[ranked[0]][0].column]):
        return ranked[:1] + [q for q in ranked[1:] if not any(flaws(q)[:2]) and not flaws(q)[3]]
    return ranked[:1]


def _choose(table: xr.Dataset, quantity: str, matches: list[Match], result: Headings) -> Match:
    best, *others = sorted(matches, key=lambda match: _blanks(table[match.column]) == 1)
    twins = [m for m in others if m.rank == best.rank and not _agree(table, best, m)]
    if twins:
        result.problems.append(_question(quantity, [best, *twins]))
    return best


def _choose_power(
    table: xr.Dataset,
    matches: list[Match],
    free: list[str],
    known: dict[str, list[Match]],
    result: Headings,
) -> None:
    """Only a known heading with no rival is taken: the wrong power gives a plausible answer."""
    settled = {match.column for found in known.values() for match in found}
    rivals = [
        Match(column, table[column].attrs.get("units", "") or _unit_in_name(column))
        for column in free
        if column not in settled and _could_be_the_power(table[column])
    ]
    candidates = [
        match
        for match in matches + rivals
        if match.unit != "%" and not _is_idle(table[match.column])
    ] or matches
    if not candidates:
        result.problems.append(_MISSING["power"] + _hint("power", free))
        result.missing.append("power")
    elif candidates[0] in matches and all(_agree(table, candidates[0], m) for m in candidates[1:]):
        result.chosen["power"] = candidates[0]
    else:
        result.problems.append(
            _question("power", candidates) + " It has to be the shaft power of one engine."
        )


def _could_be_the_power(column: xr.DataArray) -> bool:
    name, unit = str(column.name), _plain_unit(column.attrs.get("units", ""), spellings.POWER)
    if _has_word(name, spellings.OTHER_POWERS) or _resembles(name, "aux_power"):
        return False
    if unit:
        return _is_of_kind(unit, spellings.POWER)
    return bool(_unit_in_name(name) or re.search("power|pwr", letters(name)))


def _unit_in_name(power: str) -> str:
    is_hp = re.search(r"shp|^b?hp$|horsepower", letters(power))
    return _suffix(power, spellings.POWER) or ("hp" if is_hp else "")


def _agree(table: xr.Dataset, first: Match, second: Match) -> bool:
    """Whether two columns hold the same values, perhaps in two units."""
    one, other = table[first.column].values, table[second.column].values
    if not (first.unit and second.unit and one.dtype.kind in "fiu" and other.dtype.kind in "fiu"):
        return False
    try:
        other = convert(other.astype(float), second.unit, first.unit)
    except InputError:
        return False
    return bool(np.allclose(one, other, rtol=0, atol=1e-3 * np.abs(one).max()))


def _question(quantity: str, matches: list[Match]) -> str:
    columns, first = quoted(match.column for match in matches), matches[0]
    example = mapping_example(quantity, first.column, first.unit)
    label = quantity.replace("_", " ")
    if len(matches) == 1:
        return f"{columns} could be the {label}. If it is, say so with {example}."
    return f"each of {columns} could be the {label}. Say which, as in {example}."


def _resembles(column: str, quantity: str) -> str | None:
    """The spelling of ours that a heading is a slip away from."""
    kind, headings, _ = QUANTITIES[quantity]
    ours = [spelling for spelling in headings.split() if len(spelling) > 3]
    for spelling, _ in _readings(column, kind):
        swapped = [one for one in ours if sorted(one) == sorted(spelling)]
        if near := swapped or difflib.get_close_matches(spelling[:60], ours, 1, _LIKENESS):
            return near[0]
    return None


def _hint(group: str, columns: list[str]) -> str:
    for quantity in GROUPS[group]:
        for column in columns:
            if _resembles(column, quantity):
                return f' There is "{column}". Did you mean "{quantity.replace("_", " ")}"?'
    return ""


def _misspellings(columns: list[str], chosen: Mapping[str, Match]) -> list[str]:
    """Only what the mission lacks can have been lost to a slip."""
    lacking = [
        quantity
        for group, members in GROUPS.items()
        if group not in _MISSING and not chosen.keys() & members
        for quantity in members
    ]
    found = []
    for column in columns:
        if quantity := next((q for q in lacking if _resembles(column, q)), None):
            found.append(
                f'The column "{column}" was passed over. Did you mean '
                f'"{quantity.replace("_", " ")}"?'
            )
    return found


def _goes_unsaid(column: xr.DataArray) -> bool:
    is_counter = column.attrs.get("role") == "counter"
    return is_counter or letters(str(column.name)) in ("", *spellings.REMARKS_AND_COUNTERS.split())
