"""Excel, Parquet and netCDF."""

import io
import re
import warnings
from datetime import date
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from .._runtime.memory import require_memory
from .layout import find_layout
from .text import ReadOptions, from_rows


def read_excel(content: bytes, source: str, options: ReadOptions) -> pd.DataFrame:
    import openpyxl

    try:
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", module="openpyxl")  # of styles and extensions, which hold no data
            book = openpyxl.load_workbook(io.BytesIO(content), read_only=True, data_only=True)
            sheets = {sheet.title: _sheet_rows(sheet) for sheet in book.worksheets}
    except Exception as error:  # openpyxl raises whatever its zip and XML parsers do
        raise ValueError(f"{source} is a zip file, but not a readable Excel workbook ({error}).") from None
    filled = [name for name, rows in sheets.items() if rows]
    by_choice = {name.casefold(): name for name in sheets} | {
        str(n): name for n, name in enumerate(sheets) if str(n) not in sheets
    }
    name = (
        by_choice.get(str(options.sheet).casefold())
        if options.sheet is not None
        else filled[0]
        if len(filled) == 1
        else None
    )
    if name not in filled:
        raise ValueError(
            f"{source} has data on the sheets {filled}. Set sheet to one of them." if filled else f"{source} is empty."
        )
    rows, source = sheets[name], f"{source}, sheet {name!r}"
    return from_rows(rows, find_layout(rows[:300], options.header, source), source, options)


def _sheet_rows(sheet: Any) -> list[tuple[int, list[str]]]:
    def text(value: Any) -> str:
        return "" if value is None else value.isoformat() if isinstance(value, date) else str(value).strip()

    sheet.reset_dimensions()  # some writers record them wrongly
    rows = [(number, [text(value) for value in row]) for number, row in enumerate(sheet.iter_rows(values_only=True), 1)]
    used = [j for _, cells in rows for j, cell in enumerate(cells) if cell]
    first, last = min(used, default=0), max(used, default=0) + 1
    return [(number, (cells + [""] * last)[first:last]) for number, cells in rows if any(cells)]


def read_parquet(content: bytes, source: str) -> pd.DataFrame:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        require_memory(3.0 * file.metadata.num_rows * file.metadata.num_columns, f"Reading {source}", "Split the file.")
        table = file.read().to_pandas(date_as_object=False)
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"{source} is a Parquet file that is cut short or damaged: {error}") from None
    return _numbered(table.reset_index(names=[name or "" for name in table.index.names], allow_duplicates=True), {})


def open_netcdf(content: bytes, source: str) -> xr.Dataset:
    """With fill values masked, text decoded, and CF times as dates of their own calendar."""
    try:
        data = xr.open_dataset(
            io.BytesIO(content),
            engine="scipy" if content[:3] == b"CDF" else "h5netcdf",
            decode_times=False,
            decode_timedelta=False,
        )
    except Exception as error:  # each engine has its own kinds
        raise ValueError(f"{source} is a netCDF file that is cut short or damaged: {error}") from None
    with data:
        require_memory(
            3.0 * sum(variable.size for variable in data.variables.values()),
            f"Reading {source}",
            "Keep fewer variables in it.",
        )
        data = data.drop_vars(
            [v.attrs["bounds"] for v in data.variables.values() if "bounds" in v.attrs], errors="ignore"
        ).load()
    for name, variable in list(data.variables.items()):
        if variable.dtype.kind == "S" or (variable.size and isinstance(variable.values.flat[0], bytes)):
            data[name] = variable.dims, np.char.strip(np.char.decode(variable.values.astype("S"), "utf-8"))
        elif " since " in str(variable.attrs.get("units", "")):
            data[name] = variable.dims, _cf_times(variable, f"{source}, variable {name!r}"), {"axis": "T"}
        elif variable.dtype.kind == "f" and name not in data.dims:  # never-written values hold netCDF's default fill
            data[name] = variable.where(~np.isclose(variable.values, 9.969209968386869e36))
    return data


def _cf_times(variable: xr.Variable, where: str) -> Any:
    import cftime

    units, calendar = variable.attrs["units"], str(variable.attrs.get("calendar", "standard")).lower()
    # Ice-sheet models count in years or months, which CF libraries refuse in most calendars.
    if found := re.match(r"(?:common_)?(year|yr|month)s? since (-?\d+)(?:-(\d+))?", units, re.I):
        return (
            int(found[2]) + (int(found[3] or 1) - 1) / 12 + variable.values / (12 if found[1].lower() == "month" else 1)
        )
    try:
        return cftime.num2date(variable.values, units, calendar)
    except (ValueError, OverflowError) as error:
        raise ValueError(f"{where}: the times {units!r} in the calendar {calendar!r} cannot be read: {error}") from None


def read_netcdf(content: bytes, source: str) -> pd.DataFrame:
    """A row per point of the variables' dimensions."""
    data = open_netcdf(content, source)
    dims = {str(dim): size for dim, size in data.sizes.items()}
    if not any(set(variable.dims) == set(dims) for variable in data.variables.values()) or not dims:
        raise ValueError(f"{source} is not one table: no variable spans all its dimensions {dims}.")
    table = (
        data.to_dataframe()
        .reset_index()
        .drop(columns=[dim for dim in dims if dim not in data.coords and len(dims) == 1])
    )
    units = {
        str(name): str(variable.attrs["units"])
        for name, variable in data.variables.items()
        if "units" in variable.attrs
    }
    return _numbered(table, units)


def _numbered(table: pd.DataFrame, units: dict[str, str]) -> pd.DataFrame:
    table.columns, table.index = (
        pd.Index([str(name).strip() for name in table.columns]),
        pd.RangeIndex(1, len(table) + 1),
    )
    table.attrs = {"units": units, "row": "row"}
    return table
