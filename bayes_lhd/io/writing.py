"""A table as a file of the kind that its suffix names."""

import json
import re
import shutil
import sys
import tempfile
from pathlib import Path
from typing import Any, BinaryIO

import pandas as pd
import xarray as xr
from pandas.io.common import get_handle

from .._runtime.files import replacing, require_writable
from .cells import FORMULA
from .formats.json_rows import as_json_values
from .formats.netcdf import COLUMN_NAME

STANDARD_OUTPUT = ("-", "/dev/stdout")
_COMPRESSIONS = {".gz": "gzip", ".bz2": "bz2", ".xz": "xz", ".zip": "zip"}
_BINARY = {".xlsx": "excel", ".parquet": "parquet", ".pq": "parquet", ".nc": "netcdf", ".nc4": "netcdf"}
_NOT_WRITTEN = (".xls", ".xlsm", ".ods", ".npy", ".npz", ".mat", ".h5", ".hdf5", ".pkl", ".feather", ".zarr", ".zst")
_EXCEL_ROWS = 2**20 - 1


def _suffixes(path: str) -> tuple[str, str]:
    """The format's, and any that compresses it."""
    name = Path(path.lower())
    return (name.with_suffix("").suffix, name.suffix) if name.suffix in _COMPRESSIONS else (name.suffix, "")


def require_table_path(path: str) -> None:
    suffix, compressed = _suffixes(path)
    if suffix in _NOT_WRITTEN or (compressed and suffix in _BINARY):
        raise ValueError(f"Cannot write {path}. End it in .csv, .tsv, .csv.gz, .json, .xlsx, .parquet or .nc.")
    require_writable(path)


def write_table(table: pd.DataFrame, path: str, along: list[str] | None = None) -> None:
    """In netCDF, the columns `along` become dimensions."""
    suffix, compressed = _suffixes(path)
    kind = _BINARY.get(suffix)
    if kind == "excel" and len(table) > _EXCEL_ROWS:
        raise ValueError(f"Cannot write {path}: a sheet holds {_EXCEL_ROWS:,} rows, and there are {len(table):,}.")
    with replacing(path) as stream:
        compression: Any = {"method": _COMPRESSIONS[compressed]} if compressed else None
        if compressed == ".zip":
            compression["archive_name"] = Path(path).stem + ".csv" * (not suffix)
        if kind == "excel":
            _write_excel(table, stream)
        elif kind == "parquet":
            table.astype(dict.fromkeys(_texts(table), str)).to_parquet(stream, index=False)
        elif kind == "netcdf":
            write_netcdf(_as_dataset(table, along or []), stream)
        elif suffix == ".json":
            with get_handle(stream, "wb", compression=compression, is_text=False) as handles:
                handles.handle.write(json.dumps(as_json_values(table).to_dict("records")).encode())
        else:
            safe = _for_sheets(table)
            labels = (label for name in _texts(safe) for label in safe[name].unique())
            # Excel reads UTF-8 only after a byte-order mark.
            encoding = "utf-8" if "".join([*safe.columns, *labels]).isascii() else "utf-8-sig"
            safe.to_csv(
                stream, sep="\t" if suffix == ".tsv" else ",", index=False, encoding=encoding, compression=compression
            )


def print_table(table: pd.DataFrame) -> None:
    _for_sheets(table).to_csv(sys.stdout, index=False, lineterminator="\n")
    sys.stdout.flush()


def write_netcdf(data: xr.Dataset, stream: BinaryIO) -> None:
    """Older xarray writes netCDF-4 only to a path."""
    with tempfile.TemporaryDirectory() as folder:
        data.to_netcdf(path := Path(folder, "table.nc"), engine="h5netcdf")
        with path.open("rb") as written:
            shutil.copyfileobj(written, stream)


def _texts(table: pd.DataFrame) -> list[str]:
    return [name for name, dtype in table.dtypes.items() if dtype.kind == "O"]


def _as_text_cell(value: Any) -> str:
    """A spreadsheet would run a cell that starts like a formula."""
    text = "" if pd.isna(value) else str(value)
    return f"'{text}" if re.match(FORMULA, text) else text


def _for_sheets(table: pd.DataFrame) -> pd.DataFrame:
    return table.assign(**{name: table[name].map(_as_text_cell) for name in _texts(table)}).rename(
        columns=_as_text_cell
    )


def _write_excel(table: pd.DataFrame, stream: BinaryIO) -> None:
    with pd.ExcelWriter(stream, engine="openpyxl") as book:
        table.to_excel(book, index=False)
        for row in next(iter(book.sheets.values())).iter_rows():
            for cell in row:
                if isinstance(cell.value, float):  # openpyxl would write 16 digits, and a float may need 17
                    cell.value, cell.data_type = repr(float(cell.value)), "n"
                elif cell.data_type in "fe":
                    cell.data_type = "s"


def _as_dataset(table: pd.DataFrame, along: list[str]) -> xr.Dataset:
    """The rows come point by point, each with all its places. What does not change within a point has no more axes."""
    names: dict[str, str] = {}
    for name in table:
        names[name] = name.replace("/", "_")  # which would make a group
        while names[name] != name and (names[name] in table or list(names.values()).count(names[name]) > 1):
            names[name] += "_"
    table = table.astype(dict.fromkeys(_texts(table), str)).rename(columns=names)
    table, along = table.astype(dict.fromkeys(_texts(table), object)), [names[name] for name in along]
    size = len(table[along].drop_duplicates()) if along else 1
    points = pd.Series(range(len(table))) // size
    dims = [next(name for name in ("point", "point_", "point__") if name not in table), *along]
    before = list(table.columns[: table.columns.get_loc(along[0])] if along else table.columns)
    data = xr.Dataset({name: (dims[0], table[name].to_numpy()[::size]) for name in before})
    if along:
        rest = table.drop(columns=before).assign(**{dims[0]: points.to_numpy()}).set_index(dims).to_xarray()
        data = data.merge(rest.squeeze(dims[0]) if not before else rest).drop_vars(dims[0])
    for name in (name for name, safe in names.items() if safe != name):
        data[names[name]].attrs[COLUMN_NAME] = name
    return data
