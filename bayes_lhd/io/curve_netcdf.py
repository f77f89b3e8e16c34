"""Curves from a netCDF variable over runs and time."""

from typing import Any

import pandas as pd

from .._runtime.files import PathLike
from ..data.times import TIME_NAMES, as_times
from .curves import Request, with_times
from .run_ids import by_run, run_column
from .tables import find_column


def from_netcdf(request: Request, data: Any, path: PathLike) -> tuple[pd.DataFrame, pd.DataFrame]:
    found = [dim for dim in data.dims if str(dim).casefold() in TIME_NAMES or data[dim].attrs.get("axis") == "T"]
    found = [find_column(data.dims, request.time, path)] if request.time else found
    if len(found) != 1 or found[0] not in data.coords:
        raise ValueError(
            f"{path}: which of the dimensions {list(data.dims)} has the times as its coordinate? Set time."
        )
    time = found[0]
    outputs = [name for name, variable in data.data_vars.items() if variable.ndim == 2 and time in variable.dims]
    outputs = [find_column(outputs, request.value, path)] if request.value else outputs
    if len(outputs) != 1:
        raise ValueError(f"{path} has the variables {outputs} over runs and time, and one is needed. Set value.")
    curves = data[outputs[0]].transpose(..., time)
    dim = curves.dims[0]
    columns = {str(name): variable.values for name, variable in data.variables.items() if variable.dims == (dim,)}
    for variable in data.data_vars.values():  # inputs may be one matrix over runs and parameter names
        if variable.ndim == 2 and dim in variable.dims and time not in variable.dims:
            columns |= {
                str(name): column.to_numpy() for name, column in variable.transpose(dim, ...).to_pandas().items()
            }
    table = pd.DataFrame(columns, pd.RangeIndex(1, len(curves) + 1))
    table.attrs["row"] = "row"
    run = dim if request.run is None and dim in table else run_column(table, request.run, path)
    X = table.reset_index(drop=True) if run is None else by_run(table, run, path)
    Y = with_times(
        pd.DataFrame(curves.values, X.index),
        as_times(data[time].values),
        str(time),
        str(outputs[0]),
        path,
    )
    return X, Y
