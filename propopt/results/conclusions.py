"""What follows from a study's answers: the warnings that every output quotes."""

from collections.abc import Sequence

import xarray as xr

from propopt.case.case import Case
from propopt.results import schema


def concluded(results: xr.Dataset, case: Case, cautions: Sequence[str] = ()) -> xr.Dataset:
    """Fill in the conclusions. `cautions` concern the whole study, so each answer carries them."""
    results = schema.completed(results)
    warnings = results["warnings"].copy()
    for row in range(results.sizes["configuration"]):
        one = results.isel(configuration=row)
        found = [*cautions, *schema.lines(one["cautions"].item()), one["incomparable"].item()]
        warnings[row] = "\n".join(dict.fromkeys(" ".join(s.splitlines()) for s in found if s))
    return results.assign(warnings=warnings)
