"""`read_table`."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._runtime.checks import require_choice
from .._runtime.files import PathLike
from .containers import read_content
from .gaps import CHOICES, refuse_fill_values, without_missing
from .options import ReadOptions
from .sources import table_of
from .table import UNNAMED_INDEX, Table, counts_rows


def read_table(
    path: PathLike,
    *,
    columns: Sequence[str] | None = None,
    missing: str = "error",
    missing_values: Any = None,
    sheet: str | int | None = None,
    group: str | None = None,
    encoding: str | None = None,
    delimiter: str | None = None,
    decimal: str | None = None,
    header: int | None = None,
    dayfirst: bool | None = None,
    calendar: str | None = None,
) -> pd.DataFrame:
    """Read delimited text, Excel, Parquet, netCDF, NumPy or MATLAB files, also packed by gzip, bzip2, xz or zip.

    The encoding, delimiter, decimal mark, header and row of units are found from the file. A guess comes with a
    warning. Where the file is ambiguous, the error names the line, the column and the option that settles it.

    Parameters
    ----------
    columns : list of names, optional
        Keep only these, matched in any letter case and returned as spelled here. The others may hold anything.
    missing : {"error", "drop", "keep"}
        What to do about rows with missing values. "drop" also drops infinite ones, and warns of how many.
    missing_values : list of numbers or words, optional
        What else marks a missing value or a failed run, such as -999. Without it, the usual such codes are an
        error. An empty list reads them as numbers.
    sheet : name or position of an Excel sheet, or the name of a file in a zip
    group : path of a netCDF group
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
    require_choice("missing", missing, CHOICES)
    options = ReadOptions(sheet, group, encoding, delimiter, decimal, header, dayfirst, calendar, missing_values)
    asked = None if columns is None else [columns] if isinstance(columns, str) else list(columns)
    whole = load_table(path, options.checked(), asked or ())
    names = whole.names if asked is None else [whole.find(name) for name in asked]
    table = without_missing(whole.use(list(dict.fromkeys(names))), missing)
    refuse_fill_values(table, options)
    frame, labels = table.frame if asked is None else table.frame[names], whole.frame.get(UNNAMED_INDEX)
    named = labels is not None and not counts_rows(labels)
    frame.index = pd.Index(labels[frame.index]).rename(None) if named else pd.RangeIndex(len(frame))
    frame.columns, frame.attrs = pd.Index(asked or names), {"units": whole.units}
    return frame


def load_table(path: PathLike, options: ReadOptions, wanted: Sequence[str] = ()) -> Table:
    return table_of(read_content(path, options.sheet), options, wanted)
