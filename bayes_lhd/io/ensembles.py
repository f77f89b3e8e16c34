"""`read_ensemble`."""

from collections.abc import Sequence
from dataclasses import replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import xarray as xr

from .._runtime.checks import require_choice, warn
from .._runtime.files import PathLike
from .._runtime.messages import option, setting
from .._runtime.types import Array
from .cells import is_id_name, may_name_an_id
from .containers import read_content
from .input_columns import default_inputs, require_inputs
from .joining import joined, label_of, require_unique, run_keys
from .layouts.run_files import files_of, from_files
from .layouts.run_variables import from_dataset, has_matrices
from .layouts.selection import from_table
from .missing import CHOICES, refuse_fill_values, without_missing
from .options import ReadOptions
from .other_outputs import refuse_restated_outputs
from .runs import RUN, NoInputsError, Request, Runs, as_list, at_rows
from .sources import dataset_of, table_of
from .table import UNNAMED_INDEX, Table, with_units
from .tables import load_table


class Ensemble(NamedTuple):
    """What `read_ensemble` returns, in the order that an emulator's `fit` takes.

    Attributes
    ----------
    X : pandas.DataFrame of shape (n_runs, n_inputs)
    Y : pandas.DataFrame, xarray.DataArray or xarray.Dataset
        With the same runs along its first axis.
    t : ndarray of shape (n_times,), or None
        None unless each run has one curve.
    """

    X: pd.DataFrame
    Y: Any
    t: Array | None


def read_ensemble(
    path: PathLike | Sequence[PathLike],
    results: PathLike | Sequence[PathLike] | None = None,
    *,
    inputs: Sequence[str] | None = None,
    run: str | Sequence[str] | None = None,
    time: str | None = None,
    value: str | Sequence[str] | None = None,
    missing: str = "error",
    results_sheet: str | int | None = None,
    **options: Any,
) -> Ensemble:
    """Read runs whose output is a curve, a map or several of either, in any format of `read_table`.

    A table may be wide (a row per run, a column per time) or long (a row per run and time). A netCDF, NumPy or MATLAB
    file holds variables along the runs. `inputs`, `run`, `time` and `value` override what the file suggests.

    Parameters
    ----------
    path : str, path-like or list of them
        The file of runs; with `results`, that of their inputs. A list or a glob pattern gives a file per run, and the
        part of the path that varies is the run's id.
    results : str, path-like or list of them, optional
        The outputs, in one file or a file per run. They are joined to the inputs on the run id, or on the columns that
        both have, and never on the order of their rows.
    inputs : list of str, optional
        By default, every column with one value per run: numbers, and text that sorts the runs into levels.
    run : str or list of str, optional
        The column(s) or the dimension that name a run.
    time : str, optional
        The column, variable or dimension that holds the times.
    value : str or list of str, optional
        The output(s): columns, variables, or the words that a wide table's columns share, as "slr" in "slr2100".
    missing : {"error", "drop", "keep"}, default "error"
        What to do about runs with missing or infinite values. "keep" leaves NaN, which the emulators can fill. A map's
        cell that no run has is masked, and is not missing.
    results_sheet : str or int, optional
        The sheet that holds the results, where `sheet` holds the inputs. Without `results`, both are in `path`.
    **options
        `missing_values`, `sheet`, `group`, `encoding`, `delimiter`, `decimal`, `header`, `dayfirst` and `calendar`,
        as for `read_table`.

    Returns
    -------
    X : pandas.DataFrame of shape (n_runs, n_inputs)
        Indexed by the run id, where there is one. The three results come as a named tuple.
    Y : pandas.DataFrame, xarray.DataArray or xarray.Dataset
        One curve per run is a DataFrame of shape (n_runs, n_times), for `SplineEmulator`. Anything else is for
        `MultiOutputEmulator`: named values are a DataFrame of shape (n_runs, n_outputs), a map is a DataArray, and
        several curves or maps are a Dataset. Their first dimension is `run`.
    t : ndarray of shape (n_times,), or None
        The sorted times of one curve per run, with dates as decimal years of their calendar. Otherwise None.

    Raises
    ------
    ValueError
        If the layout or the output is ambiguous, or two files disagree. The message names the option that settles it.

    Notes
    -----
    A column named like `run`, `id`, `member` or `exp_id` is the id. These are left out of the inputs, with a warning:
    text with one label, a label per run or a name such as `notes`; dates or large whole numbers that only rise; and
    columns named like the output, as `y2` or `y1_sd` is like `y1`. So are a variable's `ancillary_variables`.

    These are an error until `inputs` or `run` settles them: a column that is missing just where the output is; one that
    depends on the others, and either stands after the output or has a rank correlation with it over 0.99; one that
    counts the rows; labels with gaps; other dates; and text such as `3.5 kg`, with over 8 values.

    Times such as `20201101` are taken as dates, with a warning. A column that two files have must agree in its unit,
    and to within each value's rounding.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(12, random_state=0)
    >>> X.to_csv("design.csv")
    >>> Y.to_csv("results.csv")
    >>> ensemble = bl.read_ensemble("design.csv", "results.csv")
    >>> list(ensemble.X.columns)
    ['warming', 'melt', 'threshold']
    >>> ensemble.Y.shape, ensemble.t[:2].tolist()
    ((12, 61), [2000.0, 2005.0])
    """
    require_choice("missing", missing, CHOICES)
    request = Request(
        inputs=as_list(inputs),
        run=as_list(run),
        time=time,
        value=as_list(value),
        options=replace(ReadOptions(**options).checked(), ids=as_list(run)),
    )
    results = path if results is None and results_sheet is not None else results
    design = None if results is None else load_table(path, request.options)  # type: ignore[arg-type]
    if results_sheet is not None:
        request = replace(request, options=replace(request.options, sheet=results_sheet).checked())
    runs = read_runs(path if results is None else results, request, design)
    if design is None:
        table, keys, rows = runs.table, list(runs.keys) or run_keys(runs.table, request), None
        if keys:
            require_unique(table, keys)
    else:
        keys, rows = joined(design, runs, request)
        table = _with_more_inputs(design, runs, rows, request)
    index, ids = _labels(table, keys, request)
    X = _inputs(table, ids, request)
    Y = at_rows(runs.Y, np.arange(len(index)) if rows is None else rows, index)
    X, Y = _without_gaps(replace(X, frame=X.frame.set_axis(index), row=RUN), Y, missing, runs)
    if design is None and not request.inputs:
        refuse_restated_outputs(X, _as_matrix(Y), table.source)
    return Ensemble(with_units(X, table.units), Y, Y.columns.to_numpy(dtype=float) if runs.are_curves else None)


def read_runs(path: Any, request: Request, design: Table | None) -> Runs:
    if files := files_of(path):
        return from_files(files, request, design)
    content = read_content(path, request.options.sheet)
    data = dataset_of(content, request.options, request.value, request.time) if content.kind != "npy" else None
    if data is not None and has_matrices(data):
        return from_dataset(data, request, content.source)
    table = table_of(content, request.options, request.value)
    runs = from_table(table, request, design)
    outputs = table.frame.drop(columns=runs.table.frame.columns, errors="ignore")
    refuse_fill_values(table.with_frame(outputs), request.options)
    return runs


def _with_more_inputs(design: Table, results: Runs, rows: Array, request: Request) -> Table:
    """What the results say of each run is an input only if the user names it."""
    per_run = results.table
    ids = {*results.keys, *run_keys(per_run, replace(request, run=[]))} if not request.run else set(results.keys)
    more = [name for name in per_run.names if not design.has(name) and (name not in ids or request.claims(name))]
    if not request.inputs and (varying := [name for name in more if per_run.frame[name].nunique() > 1]):
        warn(
            f"{per_run.source}: the column(s) {varying} are not in the design, and are left out unless you set "
            + option("inputs")
            + "."
        )
    added = per_run.use([name for name in more if request.claims(name) and request.inputs]).frame
    added = added.reset_index(drop=True).reindex(rows).set_axis(design.frame.index)
    return replace(design, frame=pd.concat([design.frame, added], axis=1), units=per_run.units | design.units)


def _labels(table: Table, keys: list[str], request: Request) -> tuple[pd.Index, list[str]]:
    """The runs' index, and the keys that are no inputs. Labels that many runs share are both."""
    frame = table.frame
    ids = [name for name in keys if name == UNNAMED_INDEX or may_name_an_id(name)]
    if len(keys) == 1:
        is_id = ids or request.run or frame[keys[0]].dtype.kind == "O"
        return (pd.Index(frame[keys[0]], name=RUN), keys) if is_id else (pd.RangeIndex(len(frame)), [])
    if not (request.run or any(map(is_id_name, keys))):
        return pd.RangeIndex(len(frame)), [name for name in ids if frame[name].is_unique]
    index = pd.Index([label_of(table, keys, row) for row in range(len(frame))], name=RUN)
    return index, [name for name in keys if is_id_name(name) or name == UNNAMED_INDEX]


def _inputs(table: Table, ids: list[str], request: Request) -> Table:
    names = [table.find(name) for name in request.inputs] or default_inputs(table, ids, has_an_id=bool(ids))
    if not names:
        raise NoInputsError(
            f"{table.source} has no inputs. If they are in another file, pass that first, and this as "
            + option("results")
            + "."
        )
    inputs = table.use(names)
    require_inputs(inputs, names)
    refuse_fill_values(inputs, request.options)
    return inputs.with_frame(inputs.frame.set_axis(request.inputs or names, axis=1))


def _as_matrix(Y: Any) -> Array:
    parts = Y.data_vars.values() if isinstance(Y, xr.Dataset) else [Y]
    return np.hstack([np.asarray(part).reshape(len(part), -1) for part in parts])


def _without_gaps(inputs: Table, Y: Any, missing: str, runs: Runs) -> tuple[pd.DataFrame, Any]:
    """An infinite result is a gap. A cell that no run has is masked, unless it is a curve's."""
    X, source = without_missing(inputs, missing, in_use=True).frame, runs.table.source
    Y = at_rows(Y, inputs.frame.index.get_indexer(X.index), X.index) if len(X) < len(inputs.frame) else Y
    values = _as_matrix(Y)
    gaps, infinite = ~np.isfinite(values), np.isinf(values).any(axis=1)
    empty, gaps = gaps.all(axis=1), gaps if runs.are_curves else gaps & ~np.isnan(values).all(axis=0)
    if infinite.any() and missing == "keep":
        warn(f"{source}, run {X.index[infinite.argmax()]}: an infinite value is kept as a gap.")
        Y = Y.where(np.isfinite(Y))
    if missing == "keep" or not (rows := gaps.any(axis=1)).any():
        return X, Y
    row, column = np.argwhere(gaps)[0]
    what = "a value"
    if isinstance(Y, pd.DataFrame):
        what = f"the value at time {Y.columns[column]:g}" if runs.are_curves else f"the value of {Y.columns[column]!r}"
    what = (
        "it has no results" if empty[row] else f"{what} is {'infinite' if np.isinf(values[row, column]) else 'missing'}"
    )
    report = f"{source}, run {X.index[row]}: {what}; {rows.sum()} run(s) have missing values"
    if missing == "error" or rows.all():
        raise ValueError(f"{report}. Set " + setting("missing", "keep") + " to fit them with gaps, or to 'drop'.")
    warn(f"{report}, and are dropped.")
    return X[~rows], at_rows(Y, np.flatnonzero(~rows), X.index[~rows])
