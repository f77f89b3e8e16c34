"""`read_table`."""

from collections.abc import Sequence
from typing import Any

import pandas as pd

from .._runtime.checks import require_choice
from .._runtime.files import PathLike
from .containers import read_content
from .missing import CHOICES, refuse_fill_values, without_missing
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
    """Read delimited text, Excel, Parquet, netCDF, NumPy or MATLAB files, also compressed by gzip, bzip2, xz or zip.

    The format, encoding, delimiter, decimal mark, header and row of units are detected from the content. A guess comes
    with a warning. Where the file is ambiguous, the error names the line, the column and the option that settles it.

    Parameters
    ----------
    path : str or path-like
        The file. Its suffix does not matter.
    columns : list of str, optional
        Keep only these, matched in any letter case and returned as spelled here. The others may hold anything.
    missing : {"error", "drop", "keep"}, default "error"
        What to do about rows with missing values: blanks, `NA`, `***`, `#DIV/0!` and their like. "drop" also drops
        rows with infinite values, and warns of how many it drops.
    missing_values : number, str or list of them, optional
        What else marks a missing value or a failed run, such as -999. Without it, the usual such fill values are an
        error that gives their lines. `""` or an empty list reads them as numbers.
    sheet : str or int, optional
        The name of a workbook's sheet, or its position from 0; or the name of a file in a zip. Needed where several
        hold data.
    group : str, optional
        The path of a group in a netCDF file.
    encoding : str, optional
        Any codec that Python knows. Needed for a code page other than Windows-1252, and for UTF-16 without a
        byte-order mark ("utf-16-le" or "utf-16-be").
    delimiter : str, optional
        One character, or `" "` for any whitespace. By default a tab, semicolon, comma, vertical bar or whitespace.
    decimal : {".", ","}, optional
        The decimal mark, which settles whether `1,234` is a decimal or a thousand. A workbook's numeric cells never
        depend on it.
    header : int, optional
        The header's line number, from 1; or 0 if there is none, which names the columns `x0`, `x1` and so on.
    dayfirst : bool, optional
        Whether `01/02/2030` is the first of February.
    calendar : str, optional
        A CF calendar, such as "360_day" or "noleap", for dates in text such as `2030-02-30`.

    Returns
    -------
    pandas.DataFrame of shape (n_rows, n_columns)
        A column of numbers is int64 if all are whole, and otherwise float64. An unnamed first column is the index,
        unless it only counts the rows. `attrs["units"]` holds any units, by column.

    Raises
    ------
    ValueError
        If the file is ambiguous, damaged or too large, or a column in use has a cell that cannot be read.
    FileNotFoundError
        If `path` is no file.

    See Also
    --------
    read_ensemble : For runs whose output is a curve or a map.

    Notes
    -----
    These need no option: UTF-8, and UTF-16 or UTF-32 with a byte-order mark; comments (`#`, `%`, `!`, `//`, `HDR`) and
    a commented header; JSON with an object for each row; OpenFOAM's probes and vectors; and dates in ISO form, with
    month names, or in an order that the column shows. `(0.25)` is read as −0.25 and `5%` as 0.05, with a warning. A
    formula that no spreadsheet has calculated is an error. No pickle is ever opened.

    In netCDF, fill values and those outside `valid_range` are missing, packed values are unpacked, and `flag_meanings`
    are labels. Bounds and dimensions of size one are left aside.

    It refuses over 50,000 columns, and a line over 4 MiB. A compressed file may expand to 4 GiB; or to 200 times its
    size, if that is over 128 MiB. Reading takes about 4 times a file's size in memory.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> from pathlib import Path
    >>> lines = ["Pump tests", "", "speed;flow", "rpm;m3/s", "1200;1,5", "900;12,25"]
    >>> _ = Path("pump.csv").write_text("\\n".join(lines))
    >>> table = bl.read_table("pump.csv")
    >>> table.to_dict("list")
    {'speed': [1200, 900], 'flow': [1.5, 12.25]}
    >>> table.attrs["units"]
    {'speed': 'rpm', 'flow': 'm3/s'}
    """
    require_choice("missing", missing, CHOICES)
    options = ReadOptions(
        sheet=sheet,
        group=group,
        encoding=encoding,
        delimiter=delimiter,
        decimal=decimal,
        header=header,
        dayfirst=dayfirst,
        calendar=calendar,
        missing_values=missing_values,
    )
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
