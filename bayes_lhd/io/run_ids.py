"""Run ids: finding them, and joining two files on them."""

import re
from typing import Any

import pandas as pd

from .._runtime.files import PathLike
from . import cells
from .tables import UNNAMED_INDEX, find_column, place, require_filled


def id_key(label: Any) -> str:
    """An id as it is compared: 7, 7.0 and "007" are one run, and letter case does not count."""
    text = str(label).strip().casefold()
    return re.sub(r"^0*(\d+?)(?:\.0+)?$", r"\1", text)


def run_column(table: pd.DataFrame, run: str | None, path: PathLike) -> str | None:
    if run is not None:
        return find_column(table.columns, run, path)
    found = [name for name in table.columns if name != UNNAMED_INDEX and cells.is_id_name(name)]
    if len(found) > 1:
        raise ValueError(f"{path}: any of the columns {found} could be the run id. Set run.")
    return found[0] if found else UNNAMED_INDEX if UNNAMED_INDEX in table else None


def by_run(table: pd.DataFrame, run: str, path: PathLike) -> pd.DataFrame:
    require_filled(table, run, path)
    repeated = table[run].map(id_key).duplicated()
    if repeated.any():
        line = repeated.idxmax()
        raise ValueError(f"{path}, {place(table, line)}, column {run!r}: the run id {table[run][line]} is repeated.")
    return table.set_index(run).rename_axis("run").drop(columns=UNNAMED_INDEX, errors="ignore")


def joined(design: pd.DataFrame, Y: pd.DataFrame, path: PathLike, results: PathLike) -> pd.DataFrame:
    """Y's rows in the design's order. A run with no results is all NaN."""
    if Y.index.name is None and isinstance(Y.index, pd.RangeIndex):
        raise no_run_id(results)
    wanted, given = design.index.map(id_key), Y.index.map(id_key)
    if given.has_duplicates:
        raise ValueError(f"{results} spells the run id {Y.index[given.duplicated()][0]} in more than one way.")
    if len(unknown := Y.index[~given.isin(wanted)]):
        raise ValueError(f"{results} has {len(unknown)} run(s) that {path} lacks, first {unknown[0]}.")
    return Y.set_axis(given).reindex(wanted).set_axis(design.index)


def no_run_id(path: PathLike) -> ValueError:
    return ValueError(
        f"{path} has no run id to join on, and rows are never joined by their order. Add one, or set run."
    )
