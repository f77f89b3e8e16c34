"""Any file as a table, or as variables along named dimensions."""

from collections.abc import Sequence
from dataclasses import replace

import xarray as xr

from .._runtime.checks import warn
from .cells import is_id_name
from .containers import Content
from .formats import arrays
from .formats.excel import read_excel
from .formats.json_rows import read_json
from .formats.netcdf import ancillary_in, open_netcdf
from .formats.parquet import read_parquet
from .missing import masked, with_codes_masked
from .options import ReadOptions
from .table import Table
from .text.delimited import read_text

ARRAY_KINDS = ("npy", "npz", "mat")


def table_of(content: Content, options: ReadOptions, wanted: Sequence[str] = ()) -> Table:
    """With its missing values. The `wanted` columns may tell a netCDF file's group."""
    data, kind, source = content.data, content.kind, content.source
    if kind in ("text", "excel"):
        table = (read_text if kind == "text" else read_excel)(data, source, options)
    elif kind in ("parquet", "json"):
        table = (read_parquet if kind == "parquet" else read_json)(data, source)
    elif kind in ARRAY_KINDS:
        table = arrays.as_table(arrays.read_arrays(content), source)
    else:
        table = _flattened(_along(open_netcdf(data, source, options, list(wanted)), wanted), source)
    return with_codes_masked(table, options.missing_numbers)


def dataset_of(
    content: Content, options: ReadOptions, wanted: Sequence[str], time: str | None, of_one_run: bool = False
) -> xr.Dataset | None:
    """None for a kind of file that holds only a table."""
    if content.kind == "netcdf":
        data = open_netcdf(content.data, content.source, options, list(wanted))
    elif content.kind in ARRAY_KINDS:
        data = arrays.as_dataset(arrays.read_arrays(content), time, content.source, of_one_run)
    else:
        return None
    codes = options.missing_numbers
    return data.assign(
        {name: variable.copy(data=masked(variable.values, codes)) for name, variable in data.data_vars.items()}
    )


def squeezed(data: xr.Dataset, keep: Sequence[object] = ()) -> xr.Dataset:
    """Without dimensions of size one, unless they are all that it has."""
    single = [dim for dim, size in data.sizes.items() if size == 1 and dim not in keep]
    return data.squeeze(single, drop=True) if len(single) < len(data.sizes) else data


def units_of(data: xr.Dataset) -> dict[str, str]:
    return {
        str(name): str(variable.attrs["units"])
        for name, variable in data.variables.items()
        if "units" in variable.attrs
    }


def _along(data: xr.Dataset, wanted: Sequence[str]) -> xr.Dataset:
    """Without the dimensions that no wanted variable has, along which each of its rows would only be repeated."""
    known = {str(name).casefold(): variable for name, variable in data.variables.items()}
    if not all(name.casefold() in known for name in wanted):
        return data
    used = {dim for name in wanted for dim in known[name.casefold()].dims}
    return data.drop_dims([dim for dim, size in data.sizes.items() if used and dim not in used and size > 1])


def _is_one_table(data: xr.Dataset) -> bool:
    return bool(data.sizes) and any(set(variable.dims) == set(data.sizes) for variable in data.variables.values())


def _flattened(data: xr.Dataset, source: str) -> Table:
    """A row per point of the variables' dimensions."""
    data = data if _is_one_table(data) else squeezed(data)
    if not _is_one_table(data):
        runs = [dim for dim in data.sizes if is_id_name(str(dim))]
        if len(runs) != 1 or not any(variable.dims == (runs[0],) for variable in data.data_vars.values()):
            raise ValueError(f"{source} is not one table: no variable spans all its dimensions {dict(data.sizes)}.")
        others = [name for name, variable in data.data_vars.items() if set(variable.dims) - set(runs)]
        warn(f"{source}: the variable(s) {others} have other dimensions than {runs[0]!r}, and are left out.")
        data = data.drop_dims(set(data.sizes) - set(runs))
    counters = [dim for dim, size in data.sizes.items() if dim not in data.coords and 1 in (size, len(data.sizes))]
    table = Table.from_frame(data.to_dataframe().reset_index().drop(columns=counters), source, units_of(data))
    return replace(table, ancillary=ancillary_in(data))
