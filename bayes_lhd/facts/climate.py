"""`read_climate`."""

import numpy as np
import pandas as pd
import xarray as xr

from .._runtime.files import PathLike
from .._runtime.messages import option
from .._runtime.types import Array
from ..io.containers import read_content
from ..io.formats.cf import decode_variable
from ..io.formats.netcdf import netcdf_groups
from ..io.limits import require_room_for_values


def read_climate(
    path: PathLike,
    scenario: str | None = None,
    *,
    variable: str = "surface_temperature",
    baseline: tuple[int, int] | None = None,
) -> pd.DataFrame:
    """Read the temperature paths that FACTS hands to its modules, from its `_climate.nc` or its `_gsat.nc`.

    Parameters
    ----------
    path : str or path-like
    scenario : str, optional
        Needed where the file has a group for each of several.
    variable : str, default "surface_temperature"
        FACTS also writes "deep_ocean_temperature" and "ocean_heat_content".
    baseline : (first year, last year), optional
        Subtract each path's mean over these years, where the runs' paths are relative to that period. By default the
        values stay as they are, which FACTS makes relative to 1850-1900.

    Returns
    -------
    DataFrame of shape (n_samples, n_years)
        In the file's order of samples. `attrs["scenario"]` has the scenario, if the file states it.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> import xarray as xr
    >>> paths = {"surface_temperature": (("years", "samples"), [[1.1, 1.3], [2.4, 3.0]])}
    >>> xr.Dataset(paths, {"years": [2020, 2100]}).to_netcdf("climate.nc", group="ssp245", engine="h5netcdf")
    >>> bl.facts.read_climate("climate.nc").to_dict("list")
    {2020: [1.1, 1.3], 2100: [2.4, 3.0]}
    """
    content = read_content(path)
    source = content.source
    if content.kind != "netcdf":
        raise ValueError(f"{source} is no netCDF file, as a climate file of FACTS is.")
    with netcdf_groups(content.data, source) as groups:
        stated, group = _scenario(groups, scenario, variable, source)
        require_room_for_values(group[variable].size, source)
        values = decode_variable(group[variable].variable, f"{source}, variable {variable!r}")
        values = values.squeeze([dim for dim in ("locations",) if values.sizes.get(dim) == 1])
        years, along = _years(values, group, groups["/"], f"{source}, variable {variable!r}")
        samples = group["samples"].values if "samples" in group.coords else None
        table = pd.DataFrame(np.asarray(values.transpose(..., along), dtype=float), samples, years)
    table = table.rename_axis(index="sample", columns="year")
    table = table if baseline is None else table.sub(_mean_over(table, baseline, source), axis=0)
    table.attrs = {} if stated is None else {"scenario": stated}
    return table


def _scenario(
    groups: dict[str, xr.Dataset], asked: str | None, variable: str, source: str
) -> tuple[str | None, xr.Dataset]:
    """A group is named after its scenario. At the root, an attribute may state it."""
    holding = {path.strip("/") or data.attrs.get("Scenario"): data for path, data in groups.items() if variable in data}
    if not holding:
        names = sorted({str(name) for data in groups.values() for name in data.data_vars})
        raise ValueError(f"{source} has no variable {variable!r}, as a climate file of FACTS does. It has {names}.")
    chosen = [name for name in holding if None in (asked, name) or str(name).casefold() == str(asked).casefold()]
    if len(chosen) != 1:
        lacking = "" if asked is None else f", and not {asked!r}"
        raise ValueError(f"{source} has the scenario(s) {list(holding)}{lacking}. Set " + option("scenario") + ".")
    return chosen[0], holding[chosen[0]]


def _years(values: xr.Variable, group: xr.Dataset, root: xr.Dataset, where: str) -> tuple[Array, str]:
    """With their dimension. The files of the IPCC's sixth report have them only at the root, and years come first."""
    if values.ndim != 2:
        raise ValueError(f"{where} must have samples and years alone, but has {dict(values.sizes)}.")
    if "years" in values.dims and "years" in group.coords:
        return group["years"].values, "years"
    along = "years" if "years" in values.dims else str(values.dims[0])
    if "year" not in root.variables or root["year"].size != values.sizes[along]:
        raise ValueError(f"{where} has no coordinate 'years'. Its dimensions are {dict(values.sizes)}.")
    return root["year"].values, along


def _mean_over(table: pd.DataFrame, baseline: tuple[int, int], source: str) -> pd.Series:
    years = table.columns
    if np.shape(baseline) != (2,) or not years.min() <= baseline[0] <= baseline[1] <= years.max():
        raise ValueError(
            option("baseline") + f" must be a first and a last year among those of {source}, "
            f"{years.min()} to {years.max()}; got {baseline}."
        )
    return table.loc[:, (years >= baseline[0]) & (years <= baseline[1])].mean(axis=1, skipna=False)
