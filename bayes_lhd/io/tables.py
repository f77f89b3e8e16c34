"""`read_table`."""

import re
from collections.abc import Iterable, Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.checks import require_choice, require_count, warn
from .._runtime.files import PathLike
from .binary import read_excel, read_netcdf, read_parquet
from .decoding import read_bytes
from .text import ReadOptions, read_text

# Stands for the name of an unnamed first column that holds labels.
UNNAMED_INDEX = "(index)"
_TOTAL = re.compile(r"(grand )?totals?:?|sum:?|average:?", re.I)


def read_table(
    path: PathLike,
    *,
    columns: Sequence[str] | None = None,
    missing: str = "error",
    sheet: str | int | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    dayfirst: bool | None = None,
    calendar: str | None = None,
) -> pd.DataFrame:
    """Read CSV, TSV, whitespace-separated text, any of those gzipped, Excel, Parquet or netCDF.

    The encoding, delimiter, decimal mark, header and row of units are found from the file. Where the file is
    ambiguous, the error names the line, the column and the option that settles it.

    Parameters
    ----------
    columns : list of names, optional
        Keep only these, matched in any letter case and returned as spelled here.
    missing : {"error", "drop", "keep"}
        What to do about rows with missing values. "drop" warns of how many it drops.
    sheet : name or position of an Excel sheet
    header : int, optional
        The header's line number, from 1; 0 if there is none.
    dayfirst : bool, optional
        Whether 01/02/2030 is the first of February.
    calendar : str, optional
        A CF calendar, such as "360_day" or "noleap", for dates written as text.

    Returns
    -------
    DataFrame, with any units in `attrs["units"]`.
    """
    table = load_table(
        path,
        checked_options(
            sheet=sheet,
            encoding=encoding,
            delimiter=delimiter,
            decimal=decimal,
            header=header,
            dayfirst=dayfirst,
            calendar=calendar,
        ),
    )
    labels = table.pop(UNNAMED_INDEX) if UNNAMED_INDEX in table else None
    table = without_missing(table if columns is None else select(table, columns, path), missing, path)
    table.index = pd.RangeIndex(len(table)) if labels is None else pd.Index(labels[table.index]).rename(None)
    del table.attrs["row"]
    return table


def checked_options(**given: Any) -> ReadOptions:
    options = ReadOptions(**given)
    require_choice("decimal", options.decimal, [None, ".", ","])
    require_choice("dayfirst", options.dayfirst, [None, True, False])
    if options.header is not None:
        require_count("header", options.header, 0)
    if options.delimiter is not None and (not isinstance(options.delimiter, str) or len(options.delimiter) != 1):
        raise ValueError(f"delimiter must be one character, or ' ' for any whitespace; got {options.delimiter!r}.")
    return options


def load_table(path: PathLike, options: ReadOptions, loaded: tuple[bytes, str] | None = None) -> pd.DataFrame:
    """The table with its missing values, indexed by line number."""
    (content, kind), source = loaded or read_bytes(path), str(path)
    if kind in ("text", "excel"):
        table = (read_text if kind == "text" else read_excel)(content, source, options)
    else:
        table = (read_parquet if kind == "parquet" else read_netcdf)(content, source)
    if table.empty:
        raise ValueError(f"{source} has no rows.")
    columns: dict[str, pd.Series] = {}
    for position, (name, column) in enumerate(table.items()):
        column = _whole_if_it_is(column)
        if re.fullmatch(r"|Unnamed: \d+", name):
            if column.isna().all() or (position == 0 and _counts_rows(column)):
                continue
            if position > 0:
                raise ValueError(
                    f"{source}, {place(table, column.first_valid_index())}: "
                    f"column {position + 1} has values but no name."
                )
            name = UNNAMED_INDEX
        if (
            column.dtype.kind == "O"
            and _TOTAL.fullmatch(label := str(column.iloc[-1]))
            and (column == label).sum() == 1
        ):
            where = f"{source}, {place(table, table.index[-1])}, column {name!r}"
            raise ValueError(f"{where}: {label!r} marks a row of totals, which is not a run. Delete it.")
        if name in columns:
            raise ValueError(f"{source} has two columns named {name!r}, the second at position {position + 1}.")
        columns[name] = column
    tidy = pd.DataFrame(columns, copy=False)
    tidy.attrs = table.attrs
    return tidy


def _whole_if_it_is(column: pd.Series) -> pd.Series:
    """int64 or float64 by the values, so that every format and spelling gives one result."""
    if column.dtype.kind not in "iuf":
        return column
    values = (
        column.to_numpy(dtype=float, na_value=np.nan)
        if column.dtype.kind == "f" or column.hasnans
        else column.to_numpy()
    )
    whole = values.dtype.kind != "f" or all(
        ((part == np.rint(part)) & (np.abs(part) <= 2**53)).all() for part in (values[:10], values)
    )
    return pd.Series(values.astype(np.int64) if whole else values, column.index, copy=False)


def _counts_rows(column: pd.Series) -> bool:
    return column.dtype.kind == "i" and column.iloc[0] in (0, 1) and bool((np.diff(column) == 1).all())


def place(table: pd.DataFrame, number: Any) -> str:
    return f"{table.attrs['row']} {number}"


def find_column(names: Iterable[Any], wanted: str, path: PathLike) -> str:
    """The file's own spelling of a name."""
    known = [str(name) for name in names]
    matches = (
        [wanted] if wanted in known else [name for name in known if name.casefold() == str(wanted).strip().casefold()]
    )
    if len(matches) != 1:
        listed = matches or known
        raise ValueError(
            f"{path} has {'several columns like' if matches else 'no column'} {wanted!r}. "
            f"It has {listed[:30]}{' and more' * (len(listed) > 30)}."
        )
    return matches[0]


def select(table: pd.DataFrame, columns: Sequence[str], path: PathLike) -> pd.DataFrame:
    wanted = [columns] if isinstance(columns, str) else list(columns)
    return table[[find_column(table.columns, name, path) for name in wanted]].set_axis(wanted, axis=1)


def without_missing(table: pd.DataFrame, missing: str, path: PathLike, text_too: bool = False) -> pd.DataFrame:
    """Apply the `missing` option. Blank notes are not missing data, so text counts only where it is in use."""
    require_choice("missing", missing, ["error", "drop", "keep"])
    if missing == "keep":
        return table
    counted = (name for name, column in table.items() if (text_too or column.dtype.kind in "fM") and column.hasnans)
    gaps = {name: table[name].isna() for name in counted}
    if not gaps:
        return table
    name, rows = next(iter(gaps)), np.any(list(gaps.values()), axis=0)
    where = f"{path}, {place(table, gaps[name].idxmax())}, column {name!r}"
    report = f"{where}: a value is missing; {rows.sum():,} row(s) have missing values"
    if missing == "error" or rows.all():
        raise ValueError(
            f"{report}. " + ("Every row has one." if rows.all() else "Fill them in, or set missing to 'drop'.")
        )
    warn(f"{report}, and are dropped.")
    return table[~rows]


def require_numbers(table: pd.DataFrame, path: PathLike) -> pd.DataFrame:
    for name in table.select_dtypes(exclude=["number", "bool"]).columns:
        line = table[name].first_valid_index()
        raise ValueError(f"{path}, {place(table, line)}, column {name!r}: {table[name][line]!r} is not a number.")
    return table


def require_filled(table: pd.DataFrame, name: str, path: PathLike) -> None:
    if table[name].hasnans:
        raise ValueError(f"{path}, {place(table, table[name].isna().idxmax())}, column {name!r}: the value is missing.")
