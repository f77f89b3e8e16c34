"""`write`."""

from __future__ import annotations  # or `help` spells ArrayLike out

import time

import numpy as np
import pandas as pd
import xarray as xr
from numpy.typing import ArrayLike

from .._runtime.checks import is_integer, is_number
from .._runtime.files import PathLike, replacing
from .._runtime.messages import option
from .._runtime.types import Array
from .._runtime.version import __version__
from ..data.arrays import numbers
from ..data.categories import listed
from ..data.times import day_in_year
from ..data.units import differ
from ..io.writing import write_netcdf
from ..projection.propagation import Projection

_MILLIMETRES = {"mm": 1.0, "cm": 10.0, "m": 1000.0}


def write(
    projection: Projection,
    path: PathLike,
    *,
    scenario: str,
    baseyear: int,
    units: str | None = None,
    offset: float | None = None,
    years: ArrayLike | None = None,
) -> None:
    """Write a projection of global mean sea level as a module of FACTS does, for its workflows to total.

    Sample i is the first draw under temperature path i, so there are as many samples as paths. FACTS adds modules up
    sample by sample, and counts a sample or a year that one of them lacks as 0.

    Parameters
    ----------
    projection : Projection
        Of a curve over years, with at least as many draws as paths. Dates on one day of the year stand for their years.
    path : str or path-like
        By custom it ends in "_globalsl.nc".
    scenario : str
    baseyear : int
        Each draw's value in this year is subtracted.
    units : {"mm", "cm", "m"}, optional
        Those of the projection. They may be left out only if the runs stated them.
    offset : float, optional
        For a base year before the projection begins: the change from then to its first time, in the same units.
    years : list of int, optional
        Those to write; by default, all of the projection's. It must have each of them, and any base year among them.

    Notes
    -----
    Values are converted to millimetres. Another scenario than the climate's, or a selection of its samples other than
    the first ones, is refused. Local sea level would need a fingerprint, and is not written.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_glacier(24, random_state=0)
    >>> ice = bl.SplineEmulator().fit(X, Y)
    >>> future = bl.project(ice, {"warming": X["warming"]}, t=[2020, 2050, 2100], draws=24)
    >>> bl.facts.write(future, "ice_globalsl.nc", scenario="ssp245", baseyear=2020, units="cm")
    """
    if not isinstance(projection, Projection) or projection.index.name != "time":
        raise ValueError("facts.write needs what project gives for a SplineEmulator: draws of a curve over years.")
    if not (isinstance(scenario, str) and scenario):
        raise ValueError(option("scenario") + f" must be a name, such as 'ssp585'; got {scenario!r}.")
    if not is_integer(baseyear):
        raise ValueError(option("baseyear") + f" must be a whole year; got {baseyear!r}.")
    times, draws = projection.index.to_numpy(dtype=float), projection.draws[_one_draw_per_path(projection, scenario)]
    times = np.floor(times) if day_in_year(times) and len(times) > 1 else times
    changes = (draws - _at_base(times, draws, baseyear, offset)[:, None]) * _to_millimetres(units, projection.units)
    written, columns = _years(times, years)
    nowhere = "locations", np.full(1, np.inf, dtype=np.float32)
    data = xr.Dataset(
        {
            "sea_level_change": (
                ("samples", "years", "locations"),
                changes[:, columns, None].astype(np.float32),
                {"units": "mm"},
            ),
            "lat": nowhere,
            "lon": nowhere,
        },
        {"years": written, "samples": np.arange(len(draws)), "locations": [-1]},
        {
            "description": f"Global mean sea-level change from an emulator of {projection.output}",
            "history": f"Created {time.ctime()}",
            "source": f"bayes_lhd {__version__}",
            "baseyear": int(baseyear),
            "scenario": scenario,
        },
    )
    data["sea_level_change"].encoding = {"zlib": True, "complevel": 4}
    with replacing(path) as stream:
        write_netcdf(data, stream)


def _one_draw_per_path(projection: Projection, scenario: str) -> Array:
    """Without a series, every draw is a sample. Paths that are labelled by whole numbers are those samples."""
    if not projection.paths:
        return np.arange(len(projection.draws))
    if not (given := {name: paths for name, paths in projection.paths.items() if not paths.attrs.get("of_the_runs")}):
        raise ValueError(
            f"The projection took the runs' own paths of {list(projection.paths)}, which are no samples of FACTS's. "
            "Give project the temperatures of facts.read_climate."
        )
    name = max(given, key=lambda series: (bool(given[series].attrs.get("scenario")), len(given[series])))
    labels, stated = given[name].index, given[name].attrs.get("scenario")
    if stated and stated.casefold() != scenario.casefold():
        raise ValueError(option("scenario", scenario) + f" contradicts the paths of {name!r}, which are of {stated!r}.")
    if labels.dtype.kind in "iu" and labels.sort_values().equals(pd.RangeIndex(len(labels))):
        labels = labels.sort_values()
    elif stated:
        raise ValueError(
            f"The paths of {name!r} are not the climate's samples from 0 on, but {listed(labels.tolist())}. "
            "FACTS would add them to other modules' samples under other temperatures."
        )
    taken, firsts = np.unique(labels.get_indexer(projection.inputs[name]), return_index=True)
    if len(taken) < len(labels):
        raise ValueError(
            f"The projection's draws take {len(taken):,} of the {len(labels):,} paths of {name!r}, and FACTS needs a "
            "sample for each. Give project the paths in a dict, and at least as many " + option("draws") + "."
        )
    return firsts


def _to_millimetres(given: str | None, stated: str | None) -> float:
    if given is not None and stated is not None and _factor(stated) and differ(given, stated):
        raise ValueError(option("units", given) + f" contradicts the runs, which are in {stated!r}.")
    if (unit := stated if given is None else given) is None or not (factor := _factor(unit)):
        raise ValueError(
            "Set "
            + option("units")
            + f" to those of the projection's sea level, one of {list(_MILLIMETRES)}"
            + ("; the runs do not state them." if unit is None else f"; {unit!r} is none of those.")
        )
    return factor


def _factor(unit: str) -> float | None:
    return next((factor for known, factor in _MILLIMETRES.items() if not differ(str(unit), known)), None)


def _at_base(times: Array, draws: Array, baseyear: int, offset: float | None) -> Array:
    first, last = times.min(), times.max()
    if baseyear < first:
        if not is_number(offset):
            raise ValueError(
                f"The projection begins in {first:g}, so it does not show the change since the base year, {baseyear}. "
                "Project from that year if the runs do, or give the change up to its start as " + option("offset") + "."
            )
        return draws[:, times.argmin()] - offset
    if offset is not None:
        raise ValueError(option("offset") + f" is for a base year before the projection begins, in {first:g}.")
    if baseyear not in times:
        raise ValueError(
            f"The projection, from {first:g} to {last:g}, lacks the base year, {baseyear}. Include it in "
            + option("t")
            + "."
        )
    return draws[:, np.argmax(times == baseyear)]


def _years(times: Array, asked: ArrayLike | None) -> tuple[Array, Array]:
    """In order, with their positions among the times."""
    years = np.unique(times if asked is None else numbers(np.ravel(asked), "years"))
    if len(broken := years[years % 1 != 0]):
        raise ValueError(
            f"FACTS takes whole years, and {broken[0]:.7g} is none. Project at those with " + option("t") + "."
        )
    if len(lacking := np.setdiff1d(years, times)) or not len(years):
        raise ValueError(
            f"The projection, from {times.min():g} to {times.max():g}, lacks the year(s) {lacking.tolist()}."
        )
    return years.astype(np.int32), (times == years[:, None]).argmax(axis=1)
