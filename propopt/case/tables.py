"""The table reader, for users who cannot pass it options."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

import surrogatekit as sk

_ASKS_FOR_AN_OPTION = re.compile(r"\b(header|delimiter|sheet|decimal)[`=]|its encoding")
_CURE = " With propopt, save it instead as a plain UTF-8 CSV: one header line, decimal points."
_OFFERS_MARKERS = re.compile(r"\bmissing[`=]")
_MARKER_CURE = " With propopt, leave such a cell empty instead."


def read_table(path: Path, text: Sequence[str] = (), *, as_written: bool = False) -> xr.Dataset:
    """`as_written` keeps one row for each line, and leaves words among numbers to the caller."""
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            table = sk.read_table(path, text=list(text), layout="rows" if as_written else None)
    except sk.InputError as error:
        raise sk.InputError(_with_cure(str(error))) from None
    for warning in caught or ():
        if not (as_written and "kept as text" in str(warning.message)):
            warnings.warn(_with_cure(str(warning.message)), warning.category, stacklevel=2)
    return table


def _with_cure(message: str) -> str:
    if _ASKS_FOR_AN_OPTION.search(message):
        return message + _CURE
    return message + _MARKER_CURE if _OFFERS_MARKERS.search(message) else message
