"""The table reader, for users who cannot pass it options."""

import re
import warnings
from collections.abc import Sequence
from pathlib import Path

import xarray as xr

import surrogatekit as sk

_ASKS_FOR_AN_OPTION = re.compile(r"\b(header|delimiter|sheet|decimal)[`=]|its encoding")
_CURE = " With propopt, save it instead as a plain UTF-8 CSV: one header line, decimal points."


def read_table(path: Path, text: Sequence[str] = ()) -> xr.Dataset:
    try:
        with warnings.catch_warnings(record=True, action="always") as caught:
            table = sk.read_table(path, text=list(text))
    except sk.InputError as error:
        raise sk.InputError(_with_cure(str(error))) from None
    for warning in caught or ():
        warnings.warn(_with_cure(str(warning.message)), warning.category, stacklevel=2)
    return table


def _with_cure(message: str) -> str:
    return message + _CURE if _ASKS_FOR_AN_OPTION.search(message) else message
