"""Who made a file and how it may be used, under the names of ACDD that data repositories read."""

from collections.abc import Mapping
from pathlib import Path

from surrogatekit.common import InputError

# By option of the command line.
ACDD_NAMES = {
    "title": "title",
    "creator": "creator_name",
    "license": "license",
    "citation": "references",
}


def attribution(given: Mapping[str, str | None], out: Path | None) -> dict[str, str]:
    """The attributes for these options, if the file to be written can hold them."""
    stated = {option: text.strip() for option, text in given.items() if text and text.strip()}
    if stated and (out is None or out.suffix.lower() != ".nc"):
        raise InputError(f"Only a NetCDF file keeps --{min(stated)}. Give --out a name with .nc.")
    return {ACDD_NAMES[option]: text for option, text in stated.items()}
