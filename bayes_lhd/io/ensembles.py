"""`read_ensemble`."""

from collections.abc import Sequence
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._runtime.checks import require_choice, warn
from .._runtime.files import PathLike
from .._runtime.types import Array
from .binary import open_netcdf
from .choosing import usable_inputs
from .curve_netcdf import from_netcdf
from .curve_tables import from_table
from .curves import Request
from .decoding import read_bytes
from .run_ids import by_run, joined, no_run_id, run_column
from .tables import (
    checked_options,
    load_table,
    select,
    without_missing,
)


class Ensemble(NamedTuple):
    """X is runs × inputs and Y runs × times, both indexed by run id. `SplineEmulator().fit(*ensemble)` fits it."""

    X: pd.DataFrame
    Y: pd.DataFrame
    t: Array


def read_ensemble(
    path: PathLike,
    results: PathLike | None = None,
    *,
    inputs: Sequence[str] | None = None,
    run: str | None = None,
    time: str | None = None,
    value: str | None = None,
    missing: str = "error",
    **options: Any,
) -> Ensemble:
    """Read runs of a simulator whose output is a curve, in any format of `read_table`.

    One file may be wide (a row per run, a column per time), long (a row per run and time), or netCDF with a
    variable over runs and time. With `results`, `path` holds the inputs, and the two are joined on the run id.

    Parameters
    ----------
    inputs : list of names, optional
        By default, every column with one value per run: numbers, and text that sorts the runs into levels.
    run, time, value : names, optional
        The run id, the time and the output, where their names do not show it.
    missing : {"error", "drop", "keep"}
        About runs with gaps. `SplineEmulator` can use the gaps that "keep" leaves as NaN.
    **options
        `sheet`, `encoding`, `delimiter`, `decimal`, `header`, `dayfirst` and `calendar`, as for `read_table`.

    Returns
    -------
    (X, Y, t), with times sorted and dates as decimal years of their own calendar.
    """
    require_choice("missing", missing, ["error", "drop", "keep"])
    request = Request(run, time, value, checked_options(**options))
    design = _read_design(request, path) if results is not None else None
    X, Y = _read_curves(request, results or path, design)
    if design is not None:
        X, Y = design, joined(design, Y, path, results or path)
    X = X[usable_inputs(X, "inputs")] if inputs is None else select(X, inputs, path)
    if X.shape[1] == 0:
        raise ValueError(f"{path} has no inputs. If they are in another file, pass that first and this as results.")
    X, Y = _without_gaps(X, Y.sort_index(axis=1), missing, path, results or path)
    X.attrs = {}
    return Ensemble(X, Y, Y.columns.to_numpy(dtype=float))


def _read_design(request: Request, path: PathLike) -> pd.DataFrame:
    table = load_table(path, request.options)
    run = run_column(table, request.run, path)
    if run is None:
        raise no_run_id(path)
    return by_run(table, run, path)


def _read_curves(request: Request, path: PathLike, design: pd.DataFrame | None) -> tuple[pd.DataFrame, pd.DataFrame]:
    content, kind = read_bytes(path)
    if kind == "netcdf":
        data = open_netcdf(content, str(path))
        if any(variable.ndim > 1 for variable in data.data_vars.values()):
            return from_netcdf(request, data, path)
    return from_table(request, load_table(path, request.options, (content, kind)), design, path)


def _without_gaps(
    X: pd.DataFrame, Y: pd.DataFrame, missing: str, path: PathLike, results: PathLike
) -> tuple[pd.DataFrame, pd.DataFrame]:
    X.attrs = {"row": "run"}
    X = without_missing(X, missing, path, text_too=True)
    Y = Y.loc[X.index]
    gaps = Y.isna().to_numpy()
    rows = gaps.any(axis=1)
    if missing == "keep" or not rows.any():
        return X, Y
    row, column = np.argwhere(gaps)[0]
    what = "it has no results" if gaps[row].all() else f"the value at time {Y.columns[column]:g} is missing"
    report = f"{results}, run {Y.index[row]}: {what}; {rows.sum()} run(s) have missing values"
    if missing == "error" or rows.all():
        raise ValueError(f"{report}. Set missing to 'keep' to fit them with gaps, or to 'drop'.")
    warn(f"{report}, and are dropped.")
    return X[~rows], Y[~rows]
