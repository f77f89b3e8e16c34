"""A netCDF file as a Dataset: its groups merged or chosen, and its variables decoded."""

import io
import warnings
from collections.abc import Iterator
from contextlib import contextmanager
from typing import Any

import xarray as xr

from ..._runtime.checks import warn
from ..._runtime.messages import option
from ..cells import is_time_name
from ..limits import require_room_for_values
from ..options import ReadOptions
from .cf import decode_variable

# The attribute that keeps a name which netCDF does not allow.
COLUMN_NAME = "column_name"


@contextmanager
def netcdf_groups(content: bytes, source: str) -> Iterator[dict[str, xr.Dataset]]:
    """By path, with nothing decoded."""
    raw: dict[str, Any] = {"mask_and_scale": False, "decode_times": False, "decode_timedelta": False}
    try:
        with warnings.catch_warnings():
            warnings.simplefilter("ignore")  # of conventions that are applied later
            if content.startswith(b"CDF"):
                groups = {"/": xr.open_dataset(io.BytesIO(content), engine="scipy", **raw)}
            else:
                groups = xr.open_groups(io.BytesIO(content), engine="h5netcdf", phony_dims="sort", **raw)
    except Exception as error:  # each engine has its own kinds
        raise ValueError(f"{source} is a netCDF file that is cut short or damaged: {error}") from None
    try:
        yield groups
    except (OSError, RuntimeError) as error:
        raise ValueError(f"{source} is a netCDF file that is cut short or damaged: {error}") from None
    finally:
        for group in groups.values():
            group.close()


def open_netcdf(content: bytes, source: str, options: ReadOptions, wanted: list[str]) -> xr.Dataset:
    """With missing values as NaN, text decoded, and times as dates. A `wanted` variable may tell the group."""
    with netcdf_groups(content, source) as groups:
        data = _without_helpers(_with_ancestors(groups, _chosen(groups, options.group, wanted, source)))
        require_room_for_values(sum(variable.size for variable in data.variables.values()), source)
        decoded = dict(_decoded(data, source, wanted))
    variables = ({name: decoded[name] for name in part if name in decoded} for part in (data.data_vars, data.coords))
    renamed = {name: one.attrs[COLUMN_NAME] for name, one in decoded.items() if COLUMN_NAME in one.attrs}
    return xr.Dataset(*variables).rename(renamed)


def _decoded(data: xr.Dataset, source: str, wanted: list[str]) -> Iterator[tuple[Any, xr.Variable]]:
    """One that cannot be decoded is an error only if it is wanted, or is a wanted one's axis or times."""
    asked = [name for name in data.variables if str(name).casefold() in map(str.casefold, wanted)]
    axes = {dim for name in asked or data.data_vars for dim in data[name].dims}
    for name, variable in data.variables.items():
        try:
            yield name, decode_variable(variable, f"{source}, variable {name!r}")
        except ValueError as error:
            if name in asked or name in axes or (is_time_name(name) and axes & set(variable.dims)):
                raise
            warn(f"{error}. It is left out.")


def ancillary_in(data: xr.Dataset) -> frozenset[str]:
    """The variables that describe others, such as their errors or flags of quality."""
    listed = (str(variable.attrs.get("ancillary_variables", "")).split() for variable in data.variables.values())
    return frozenset(name for names in listed for name in names if name in data.data_vars)


def _is_above(path: str, other: str) -> bool:
    return other.startswith(path.rstrip("/") + "/") or other == path


def _chosen(groups: dict[str, xr.Dataset], group: str | None, wanted: list[str], source: str) -> list[str]:
    """Several groups are read as one if no name stands in two, as where inputs and outputs have a group each."""
    filled = [path for path, dataset in groups.items() if dataset.data_vars]
    ends = [path for path in filled if not any(_is_above(path, other) and other != path for other in filled)]
    if group is not None:
        chosen = [path for path in groups if path.strip("/").casefold() == group.strip("/").casefold()]
    else:
        names = [name for path in filled for name in groups[path].data_vars]
        holding = [path for path in filled if wanted and set(wanted) <= set(groups[path].data_vars)]
        chosen = (ends or ["/"]) if len(set(names)) == len(names) and _agree(groups, filled) else holding
        chosen = chosen if chosen is not holding or len(holding) == 1 else []
    if not chosen:
        raise ValueError(f"{source} has data in the groups {filled}. Set " + option("group") + " to one of them.")
    return chosen


def _agree(groups: dict[str, xr.Dataset], paths: list[str]) -> bool:
    try:
        xr.align(*(groups[path] for path in paths), join="exact")
    except ValueError:
        return False
    return True


def _with_ancestors(groups: dict[str, xr.Dataset], chosen: list[str]) -> xr.Dataset:
    """A group sees its ancestors' variables, unless it has its own of that name or of another size."""
    merged = xr.Dataset()
    for path in sorted(
        (above for above in groups if any(_is_above(above, end) for end in chosen)), key=len, reverse=True
    ):
        for name, variable in groups[path].variables.items():
            fits = all(merged.sizes.get(dim, size) == size for dim, size in variable.sizes.items())
            if fits and name not in merged.variables:
                merged = (
                    merged.assign_coords({name: variable})
                    if name in groups[path].coords
                    else merged.assign({name: variable})
                )
    used = {dim for array in merged.data_vars.values() for dim in array.dims}
    return merged.drop_dims(set(merged.dims) - used) if used and len(groups) > 1 else merged


def _without_helpers(data: xr.Dataset) -> xr.Dataset:
    """Cell bounds and map projections describe other variables."""
    helpers = (
        variable.attrs.get(key)
        for variable in data.variables.values()
        for key in ("bounds", "climatology", "grid_mapping")
    )
    return data.drop_vars([name for name in helpers if isinstance(name, str)], errors="ignore")
