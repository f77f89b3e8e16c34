"""An ensemble from variables along a dimension of runs: curves, maps or several outputs."""

from collections import Counter
from dataclasses import replace
from typing import Any

import pandas as pd
import xarray as xr

from ..._runtime.checks import warn
from ..._runtime.messages import option
from ...data.fill_values import fill_values
from ...data.times import as_times
from ..cells import is_id_name, is_inputs_name, is_time_name, may_name_an_id
from ..formats.netcdf import ancillary_in
from ..missing import fill_value_error
from ..runs import RUN, AmbiguousOutputError, Request, Runs, curves
from ..sources import squeezed, units_of
from ..table import Table, find_name, with_units

# Beside a curve, a matrix with up to so many columns holds inputs, whatever its name.
_MOST_INPUTS = 200


def has_matrices(data: xr.Dataset) -> bool:
    return any(variable.ndim > 1 for variable in data.data_vars.values())


def time_dimensions(data: xr.Dataset, time: str | None, source: str) -> list[Any]:
    if time is None:
        return [dim for dim in data.dims if is_time_name(dim) or data[dim].attrs.get("axis") == "T"]
    return list(data[find_name({*data.dims, *data.variables}, time, source, "dimension")].dims)


def with_time_coordinates(data: xr.Dataset, time: str | None) -> xr.Dataset:
    """Times may be a variable along a dimension of another name."""
    for name, variable in data.variables.items():
        is_time = (
            str(name).casefold() == time.casefold() if time else is_time_name(name) or variable.attrs.get("axis") == "T"
        )
        is_free = variable.ndim == 1 and variable.dims[0] not in data.coords and not is_id_name(str(variable.dims[0]))
        if is_time and is_free:
            return data.swap_dims({variable.dims[0]: name})
    return data


def _run_dimension(data: xr.Dataset, request: Request, times: list[Any], source: str) -> Any:
    if request.run:
        dims = data[find_name({*data.dims, *data.variables}, request.run[0], source, "dimension")].dims
    else:
        free = [dim for dim in data.dims if dim not in times]
        named = [dim for dim in free if is_id_name(str(dim).removesuffix("s")) or may_name_an_id(str(dim))]
        counts = Counter(
            variable.dims[0] for variable in data.values() if variable.ndim == 1 and variable.dims[0] in free
        )
        dims = tuple(named or [dim for dim, count in counts.items() if count == max(counts.values())] or free)
    if len(dims) != 1:
        raise ValueError(
            f"{source}: which of the dimensions {dict(data.sizes)} counts the runs? Set " + option("run") + "."
        )
    return dims[0]


def from_dataset(data: xr.Dataset, request: Request, source: str) -> Runs:
    if has_matrices(data):
        data = with_time_coordinates(data, request.time)
    data = squeezed(data, [dim for dim in data.dims if is_id_name(str(dim))])
    times = time_dimensions(data, request.time, source)
    run = _run_dimension(data, request, times, source)
    ancillary = frozenset(name for name in ancillary_in(data) if not request.is_output(name))
    data = data.drop_vars([name for name in ancillary if data[name].ndim > 1])
    along = {str(name): variable.transpose(run, ...) for name, variable in data.items() if run in variable.dims}
    names = [find_name(along, name, source, "variable") for name in request.value] or _only_output(along, times, source)
    is_curve = len(names) == 1 and along[names[0]].ndim == 2 and along[names[0]].dims[1] in times
    columns = {
        str(name): variable.values
        for name, variable in data.variables.items()
        if variable.dims == (run,) and name not in names
    }
    unused = []
    for name, array in along.items():
        if name not in names and _holds_inputs(array, times, is_curve):
            labelled = array.dims[1] in array.coords
            labels = array[array.dims[1]].values if labelled else [f"{name}{j}" for j in range(array.shape[1])]
            columns |= dict(zip(map(str, labels), array.values.T, strict=True))
        elif name not in names and array.ndim > 1:
            unused.append(name)
    if unused and not request.value:
        warn(f"{source}: the variable(s) {unused} are neither inputs nor the output, and are left out.")
    table = Table.from_frame(pd.DataFrame(columns, pd.RangeIndex(data.sizes[run])), source, units_of(data))
    table = replace(table, ancillary=ancillary)
    keys = [table.find(name) for name in request.run if table.has(name)] or [str(run)] * (run in columns)
    for name in names:
        _require_valid_numbers(along[name], request, source)
    return Runs(table, _outputs([along[name] for name in names], is_curve, source), keys=keys, are_curves=is_curve)


def _holds_inputs(variable: xr.DataArray, times: list[Any], beside_a_curve: bool = False) -> bool:
    if variable.ndim != 2 or (dim := variable.dims[1]) in times:
        return False
    named = is_inputs_name(variable.name) or (is_inputs_name(dim) and dim != "x")
    return named or variable[dim].dtype.kind in "OU" or (beside_a_curve and variable.shape[1] <= _MOST_INPUTS)


def _only_output(along: dict[str, xr.DataArray], times: list[Any], source: str) -> list[str]:
    candidates = [name for name, variable in along.items() if variable.ndim == 2 and variable.dims[1] in times]
    fields = [name for name, variable in along.items() if variable.ndim > 1]
    candidates = candidates or [name for name in fields if not _holds_inputs(along[name], times)] or fields
    if len(candidates) != 1:
        names = candidates or list(along)
        raise AmbiguousOutputError(
            f"{source} has the variables {names} along the runs. Set " + option("value") + " to the output(s).", names
        )
    return candidates


def _require_valid_numbers(variable: xr.DataArray, request: Request, source: str) -> None:
    where = f"{source}, variable {variable.name!r}"
    if variable.dtype.kind not in "biuf":
        raise ValueError(f"{where}: it does not hold numbers.")
    values = variable.values.reshape(len(variable), -1)
    if not request.options.allows_fill_values and (is_fill := fill_values(values)) is not None:
        first, *others = (f"run {label}" for label in variable[variable.dims[0]].values[is_fill.any(axis=1)])
        raise fill_value_error(f"{where}, {first}", values[is_fill][0], others)


def _outputs(variables: list[xr.DataArray], is_curve: bool, source: str) -> Any:
    first, run = variables[0], variables[0].dims[0]
    if is_curve:
        if (time := first.dims[1]) not in first.coords:
            raise ValueError(
                f"{source}: the dimension {time!r} has no coordinate that gives the times. Set " + option("time") + "."
            )
        return curves(
            first.values,
            as_times(first[time].values),
            time_name=str(time),
            name=str(first.name),
            source=source,
            units=[first.attrs.get("units")],
        )
    data = xr.Dataset({variable.name: variable.astype(float, copy=False) for variable in variables})
    if all(variable.ndim == 1 for variable in variables):
        return with_units(pd.DataFrame({name: variable.values for name, variable in data.items()}), units_of(data))
    along_runs = [name for name, coordinate in data.coords.items() if run in coordinate.dims]
    data = data.drop_vars(along_runs).rename({run: RUN})
    dated = [name for name, index in data.indexes.items() if hasattr(index[0], "calendar")]
    data = data.assign_coords({name: as_times(data[name].values) for name in dated})
    return data[first.name] if len(variables) == 1 else data


def has_fields(data: xr.Dataset | None, names: list[str], run: list[str] | None) -> bool:
    """Whether the named variables, or all, include a map per run. A table would have a row for each of its cells."""
    if data is None:
        return False
    runs = {dim for dim in data.dims if is_id_name(str(dim).removesuffix("s")) or dim in (run or ())}
    times, asked = set(time_dimensions(data, None, "")), [name.casefold() for name in names]
    chosen = [variable for name, variable in squeezed(data).items() if not asked or str(name).casefold() in asked]
    several = len(asked) > 1 and any(variable.ndim > 1 for variable in chosen)
    return any(runs & set(variable.dims) and (several or set(variable.dims) - runs - times) for variable in chosen)
