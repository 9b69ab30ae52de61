"""Tecplot's text format: named variables, then zones of points."""

import math
import re
from collections.abc import Iterable, Iterator
from dataclasses import dataclass, field
from itertools import islice, pairwise
from pathlib import Path

import numpy as np
import xarray as xr

from surrogatekit.common import (
    MAX_CELLS,
    InputError,
    as_dataset,
    check_limit,
    check_table_size,
    quoted,
    split_heading,
)
from surrogatekit.tables.layout.blocks import Column, varying
from surrogatekit.tables.layout.captions import Value, values_in
from surrogatekit.tables.numbers import is_missing, is_number, to_floats

_START = re.compile(
    r'(?i)\s*(?:title\s*=\s*"[^"]*"[\s,]*)?(?:variables\b(?!\s*=\s*\d+\s*$)|zone\s+\w+\s*=)'
)
_ZONE = re.compile(r"(?i)(?:^|\s)zone(?:\s*$|[\s,]+\w+\s*=)")
_BEFORE_VARIABLES = re.compile(r"(?i)\s*(?:#|$|title\s*=|filetype\s*=|datasetauxdata\b)")
_NEXT_RECORD = re.compile(r'(?i)"[^"]*"|(?<=[\s,])(variables\s*=|zone\s+\w+\s*=)')
_RECORD = re.compile(
    r"(?i)\s*(zone|text|geometry|customlabels|datasetauxdata|varauxdata|title|variables)\b"
)
_LINES_TO_A_ZONE = 300
_DATA = re.compile(r"(?i)\s*(?:[-+]?\.?\d|[-+]?nan\b|[-+]?inf\b|\*{3})")
_SETTING = re.compile(r"""(?i)(auxdata\s+)?([\w.]+)\s*=\s*("[^"]*"|'[^']*'|\([^)]*\)|[^\s,]+)""")
_NAME = re.compile(r""""([^"]*)"|'([^']*)'|([^\s,]+)""")


@dataclass
class _Zone:
    line: int
    header: str = ""
    lines: list[str] = field(default_factory=list)

    def settings(self, *, auxiliary: bool = False) -> dict[str, str]:
        found = _SETTING.findall(self.header)
        pairs = [(key, value.strip("\"'")) for aux, key, value in found if bool(aux) == auxiliary]
        return {key if auxiliary else key.upper(): value for key, value in pairs}


def is_tecplot(lines: Iterable[tuple[int, str]]) -> bool:
    """Whether the file starts with variables or a zone, and has a zone or else only numbers."""
    texts = (line for _, line in lines if _START.match(line) or not _BEFORE_VARIABLES.match(line))
    if not _START.match(first := next(texts, "")):
        return False
    rest = list(islice(texts, _LINES_TO_A_ZONE))
    is_bare = "=" in first and all(
        _DATA.match(line) or re.fullmatch(r'\s*"[^"]*"\s*', line) for line in rest
    )
    return is_bare or any(map(_ZONE.search, [first, *rest]))


def read_tecplot(lines: Iterator[tuple[int, str]], file: Path, *, as_written: bool) -> xr.Dataset:
    """The points of every zone. What differs in the zones' titles, times or data is a column."""
    names, zones = _records(lines, file)
    headings = [split_heading(name) for name in names]
    if len({heading.name for heading in headings}) < len(names):
        headings = [
            heading._replace(name=name) for heading, name in zip(headings, names, strict=True)
        ]
    if not zones or not names or len(set(names)) < len(names):
        raise InputError(f"{file} needs VARIABLES with a name for each, and a zone of points.")
    points = [_points(zone, len(names), f"{file}, line {zone.line}") for zone in zones]
    counts = [len(zone) for zone in points]
    check_table_size(str(file), sum(counts), len(names))
    values = {
        h.name: column for h, column in zip(headings, np.vstack(points).T.copy(), strict=True)
    }
    units = {heading.name: heading.unit for heading in headings}
    if len(zones) > 1 and not as_written:
        for name, (column, unit) in _zone_columns(zones, file).items():
            name = f"{name}_of_zone" if name in values else name
            values[name], units[name] = np.repeat(column, counts), unit
    return as_dataset(values, units, {"source_file": str(file)})


def _records(lines: Iterator[tuple[int, str]], file: Path) -> tuple[list[str], list[_Zone]]:
    declarations: list[str] = []
    zones: list[_Zone] = []
    record = ""
    for number, line in _one_record_a_line(lines):
        if keyword := _RECORD.match(line):
            record, line = keyword[1].lower(), line[keyword.end() :]
            if record == "zone":
                zones.append(_Zone(number))
            elif record == "variables":
                declarations.append("")
        elif record != "zone" and record not in ("text", "geometry") and _DATA.match(line):
            record = "zone"
            zones.append(_Zone(number))
        if record == "variables":
            declarations[-1] += " " + line.lstrip().removeprefix("=")
        elif record == "zone" and not keyword and (zones[-1].lines or _DATA.match(line)):
            zones[-1].lines.append(line)
        elif record == "zone":
            zones[-1].header += " " + line
    if not declarations and zones and zones[0].lines:
        count = len(zones[0].lines[0].replace(",", " ").split())
        return [f"column_{i}" for i in range(1, count + 1)], zones
    first, *others = (
        ["".join(parts).strip() for parts in _NAME.findall(d)] for d in declarations or [""]
    )
    if other := next((names for names in others if names != first), None):
        raise InputError(f"{file} declares other variables too: {quoted(other)}. Split the file.")
    return first, zones


def _one_record_a_line(lines: Iterator[tuple[int, str]]) -> Iterator[tuple[int, str]]:
    for number, line in lines:
        if line.strip() and not line.lstrip().startswith("#"):
            starts = [m.start() for m in _NEXT_RECORD.finditer(line) if m[1]] if "=" in line else []
            yield from ((number, line[a:b]) for a, b in pairwise([0, *starts, len(line)]))


def _points(zone: _Zone, width: int, where: str) -> np.ndarray:
    settings = zone.settings()
    is_centred = "CELLCENTERED" in settings.get("VARLOCATION", "").upper()
    if is_centred or settings.keys() & {"VARSHARELIST", "PASSIVEVARLIST", "D"}:
        raise InputError(
            f"{where}: the zone has cell-centred, shared or passive variables. Export every "
            "variable at the nodes."
        )
    rows = [line.replace(",", " ").split() for line in zone.lines]
    packing = (settings.get("DATAPACKING") or settings.get("F") or "").upper()
    nodes = settings.get("NODES") or settings.get("N")
    sizes = [nodes] if nodes else [settings[key] for key in "IJK" if key in settings]
    cells = list(_expanded((cell for row in rows for cell in row), where))
    is_sized = bool(sizes) and all(size.isdecimal() and len(size) < 12 for size in sizes)
    count = math.prod(map(int, sizes)) if is_sized else len(cells) // width
    # The lines after the nodes of a mesh are its elements.
    if not count or len(cells) < count * width or (len(cells) > count * width and not nodes):
        raise InputError(
            f"{where}: the zone has {len(cells)} values, which are not {count} points of {width} "
            "variables. Check its size, and that the file is whole."
        )
    if not packing and any(len(row) != width for row in rows[:count]):
        raise InputError(f"{where}: add DATAPACKING=POINT or DATAPACKING=BLOCK to the zone.")
    numbers = _numbers(cells[: count * width], where)
    return numbers.reshape(width, count).T if "BLOCK" in packing else numbers.reshape(count, width)


def _expanded(cells: Iterable[str], where: str) -> Iterator[str]:
    """Three zeros may be written 3*0.0."""
    total = 0
    for cell in cells:
        if "*" in cell and (repeated := re.fullmatch(r"(\d{1,12})\*(.+)", cell)):
            total += int(repeated[1])
            check_limit(where, total, "values", MAX_CELLS, "Split the file.")
            yield from [repeated[2]] * int(repeated[1])
        else:
            yield cell


def _numbers(cells: list[str], where: str) -> np.ndarray:
    try:
        return np.array(cells, float)
    except ValueError:
        if word := next(
            (c for c in cells if "%" in c or not (is_number(c) or is_missing(c))), None
        ):
            raise InputError(f"{where}: {quoted([word])} in this zone is not a number.") from None
        return to_floats(cells, ".")


def _zone_columns(zones: list[_Zone], file: Path) -> dict[str, Column]:
    titles = [zone.settings().get("T", "") for zone in zones]
    in_titles = [values_in(title) for title in titles]
    is_alike = all(values.keys() == in_titles[0].keys() for values in in_titles)
    described = []
    for zone, values in zip(zones, in_titles, strict=True):
        time = {"time": zone.settings().get("SOLUTIONTIME", "0")}
        stated = {key: Value(v) for key, v in (time | zone.settings(auxiliary=True)).items()}
        described.append(stated | (values if is_alike else {}))
    columns = varying(str(file), described, ".")
    if len(set(zip(*(column.tolist() for column, _ in columns.values()), strict=True))) == len(
        zones
    ):
        return columns
    if len(set(titles)) > 1:
        return columns | {"zone": (np.array(titles, object), "")}
    return columns | {"zone": (np.arange(1.0, len(zones) + 1), "")}
