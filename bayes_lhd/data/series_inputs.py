"""Inputs that include series, from a dict or a Dataset, as one table in which a series is a column of `Path`s."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse

from .._runtime.messages import message_of
from .arrays import numbers
from .labels import as_table, in_order_of
from .outputs.series import is_time_axis
from .paths import Paths, are_paths
from .times import as_times
from .units import units_of_columns

PATHS = "a DataFrame with a row per path, and the times as its column labels"


def as_inputs(X: Any) -> Any:
    """Anything but a dict, or a Dataset with series, as it is. One value or one path serves every row."""
    if hasattr(X, "data_vars"):
        entries = _of_dataset(X)
    else:
        entries = dict(X) if isinstance(X, Mapping) and not sparse.issparse(X) else None
    if entries is None:
        return X
    if not entries:
        raise ValueError("X is an empty dict.")
    columns = {name: _column(entry, repr(name)) for name, entry in entries.items()}
    table = _side_by_side(columns)
    table.attrs["units"] = units_of_columns(X)
    return table


def _of_dataset(data: Any) -> dict[Any, Any] | None:
    if all(variable.ndim < 2 for variable in data.values()) and len({v.dims for v in data.values() if v.ndim}) < 2:
        return None
    entries = {}
    for name, variable in data.items():
        along_runs = {other.dims[0] for other in data.values() if other.ndim == 1 and not _is_path(as_table(other))}
        first = [dim for dim in variable.dims if dim in along_runs]
        entries[name] = variable.transpose(*first, ...) if variable.ndim else variable.item()
    return entries


def _is_path(values: Any) -> bool:
    return isinstance(values, pd.Series) and is_time_axis(values.index)


def _column(entry: Any, name: str) -> pd.Series:
    values = as_table(entry)
    if isinstance(values, pd.DataFrame) and values.shape[1] == 1 and not is_time_axis(values.index):
        values = values.iloc[:, 0]
    if isinstance(values, pd.DataFrame) or _is_path(values):
        frame = _paths_by_times(values)
        paths = read_paths(frame, name).each
        return pd.Series(paths, frame.index if frame.index.is_unique else None, dtype=object)
    if isinstance(values, pd.Series):
        return values
    if np.ndim(values) > 1:
        raise ValueError(f"Input {name} has shape {np.shape(values)}. Give one value per run, or for a series {PATHS}.")
    return pd.Series(values if np.ndim(values) else [values])


def _side_by_side(columns: dict[Any, pd.Series]) -> pd.DataFrame:
    """Rows are matched by their labels, where several entries have some."""
    lengths = {name: len(column) for name, column in columns.items() if len(column) != 1}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"The inputs have different numbers of rows: {lengths}. A series must be {PATHS}.")
    count = max(lengths.values(), default=1)
    whole = (name for name, column in columns.items() if len(column) == count)
    first = min(whole, key=lambda name: (columns[name].index.equals(pd.RangeIndex(count)), are_paths(columns[name])))
    table = {}
    for name, column in columns.items():
        try:
            table[name] = (
                in_order_of(columns[first], column) if len(column) == count > 1 else column.repeat(count)
            ).array
        except ValueError:
            raise ValueError(
                f"The inputs {first!r} and {name!r} have different row labels, or row numbers in different orders. To "
                f"pair their rows by position, give {name!r} the index of {first!r} with .set_axis; by label, use .loc."
            ) from None
    return pd.DataFrame(table, columns[first].index)


def _paths_by_times(values: pd.DataFrame | pd.Series) -> pd.DataFrame:
    if isinstance(values, pd.Series):
        return values.to_frame().T
    return values.T if is_time_axis(values.index) and not is_time_axis(values.columns) else values


def read_paths(given: Any, name: str) -> Paths:
    """From a table of paths × times, or a Series that is one path."""
    values = as_table(given)
    if not isinstance(values, pd.DataFrame | pd.Series):
        raise ValueError(f"Input {name} is a series, and must be {PATHS}; got {type(given).__name__}.")
    frame = _paths_by_times(values)
    try:
        t = as_times(frame.columns.to_timestamp() if isinstance(frame.columns, pd.PeriodIndex) else frame.columns)
    except (TypeError, ValueError):
        strays = [label for label in frame.columns if pd.isna(pd.to_numeric(str(label), errors="coerce"))]
        raise ValueError(
            f"Input {name} must be {PATHS}, but it has the column(s) {strays[:5]}. "
            "Move labels to the index, and convert dates with pd.to_datetime."
        ) from None
    if len(frame) == 0 or len(t) < 2:
        raise ValueError(f"Input {name} must be {PATHS}, at two times or more; got shape {frame.shape}.")
    order = np.argsort(t, kind="stable")
    if len(repeated := t[order][1:][np.diff(t[order]) == 0]):
        raise ValueError(f"The paths of input {name} have the time {repeated[0]:g} twice.")
    try:
        matrix = numbers(frame, "the table", [f"{time:g}" for time in t], allow_nan=True)
    except (TypeError, ValueError) as error:
        raise ValueError(f"In the paths of input {name}, " + message_of(error)) from None
    index = frame.index.to_flat_index() if frame.index.is_unique else pd.RangeIndex(len(frame))
    return Paths(t[order], matrix[:, order], index.to_numpy(), frame.attrs.get("scenario"))
