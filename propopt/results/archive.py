"""A study's samples and fits as NetCDF files, and back."""

from collections.abc import Mapping, Sequence
from pathlib import Path

import numpy as np
import xarray as xr

import surrogatekit as sk
from propopt.case import Case
from propopt.methods import Fit, Samples, Surrogates
from propopt.plant import QUANTITIES, Component, Interface
from surrogatekit.common import InputError


def write_archive(case: Case, surrogates: Mapping[str, Surrogates], folder: Path) -> None:
    _write_samples(case, surrogates, folder / "datasets")
    _write_fits(case, surrogates, folder / "surrogates")


def _write_fits(case: Case, surrogates: Mapping[str, Surrogates], folder: Path) -> None:
    """Files go by the flight point's place in the mission: its name may be no file name."""
    for region, fitted in surrogates.items():
        for place, fits in enumerate(fitted.fits, start=1):
            for fit in fits:
                number = str(place).zfill(len(str(len(case.mission))))
                fit.model.save(folder / region / f"point-{number}-{fit.interface.name}.nc")


def _write_samples(case: Case, surrogates: Mapping[str, Surrogates], folder: Path) -> None:
    """One table for each component, which a case can also name as that component's `table`."""
    for k, first in enumerate(next((fitted.fits[0] for fitted in surrogates.values()), ())):
        interface = first.interface
        parts, seen = [], set()
        for region, fitted in surrogates.items():
            for point, fits in zip(case.mission, fitted.fits, strict=True):
                runs, site = fits[k].samples, fits[k].model.attrs["site"]
                if runs is None or (region, site) in seen:
                    continue
                seen.add((region, site))
                same = {"region": region, "point": point.name, "site": site}
                same |= {name: getattr(point, name) for name in interface.conditions}
                columns = {name: np.full(len(runs.x), value) for name, value in same.items()}
                numbers = np.hstack([runs.x, runs.y]).T
                columns |= dict(zip(interface.inputs + interface.outputs, numbers, strict=True))
                parts.append(columns | {"held_out": runs.held_out, "failure": runs.failures})
        if parts:
            table = xr.Dataset(attrs={"component": interface.name, "seed": case.study.seed})
            for name in parts[0]:
                units = {"units": QUANTITIES[name].unit} if name in QUANTITIES else {}
                table[name] = "row", np.concatenate([part[name] for part in parts]), units
            sk.save(table, folder / f"{interface.name}.nc")


def read_fits(folder: Path, components: Sequence[Component]) -> dict[str, Fit]:
    """The fits in a run's folder, or in its `surrogates` folder, by site; with runs where found."""
    if (folder / "surrogates").is_dir():
        folder = folder / "surrogates"
    if not folder.is_dir():
        raise InputError(f"{folder}: no such folder. Give the surrogates folder of an earlier run.")
    engines = {component.interface.name: component.fingerprint for component in components}
    interfaces = {component.interface.name: component.interface for component in components}
    runs, fits = _read_samples(folder.resolve().parent, list(interfaces.values())), {}
    for path in sorted([*folder.glob("*.nc"), *folder.glob("*/*.nc")]):
        model = sk.load(path)
        name = model.attrs.get("component")
        if not isinstance(model, sk.Model) or "site" not in model.attrs or name not in interfaces:
            raise InputError(
                f"{path} is no fit that `propopt run` wrote. Give the surrogates folder of an "
                "earlier run; a model of your own goes under [components] in the case."
            )
        if model.attrs["engine"] != engines[name]:
            raise InputError(
                f"{path} was fitted for another engine: its {name} differs from this case's in "
                "design, parameters or source. Use the case that made it, or leave out "
                "--surrogates."
            )
        fits[model.attrs["site"]] = Fit(interfaces[name], model, runs.get(model.attrs["runs_key"]))
    if not fits:
        raise InputError(f"{folder} holds no fits. Give the surrogates folder of an earlier run.")
    return fits


def _read_samples(beside: Path, interfaces: Sequence[Interface]) -> dict[str, Samples]:
    """By `Samples.key`, so that a fit can only meet the very runs that it was made from."""
    found: dict[str, Samples] = {}
    for interface in interfaces:
        for path in (beside / name / f"{interface.name}.nc" for name in ("datasets", "samples")):
            if path.is_file() and "site" in (table := sk.load(path)):
                if not set(interface.inputs + interface.outputs) <= set(table):
                    continue  # another engine's, which the fits will say
                found |= {runs.key: runs for runs in _split(table, interface)}
    return found


def _split(table: xr.Dataset, interface: Interface) -> list[Samples]:
    x, y = (
        np.column_stack([table[name].values for name in names])
        for names in (interface.inputs, interface.outputs)
    )
    sites, failures, held_out = (table[name].values for name in ("site", "failure", "held_out"))
    groups = np.split(np.arange(len(x)), np.flatnonzero(sites[1:] != sites[:-1]) + 1)
    return [Samples(x[g], y[g], list(failures[g]), held_out[g].astype(bool)) for g in groups]
