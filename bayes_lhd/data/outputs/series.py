"""Checking an ensemble of curves at the door."""

from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ..._runtime.types import Array
from ..arrays import numbers, refuse_booleans
from ..labels import as_table, in_order_of
from ..times import TIME_NAMES, as_times


def _numeric_labels(labels: pd.Index) -> Array | None:
    try:
        return as_times(labels)
    except (TypeError, ValueError):
        return None


def is_time_axis(labels: pd.Index) -> bool:
    return str(labels.name).lower() in TIME_NAMES or isinstance(labels, pd.DatetimeIndex | pd.PeriodIndex)


def _is_positional(labels: pd.Index) -> bool:
    return labels.equals(pd.RangeIndex(len(labels))) and not is_time_axis(labels)


def _runs_by_times(X: Any, Y: pd.DataFrame, t: Array | None, n_runs: int) -> pd.DataFrame:
    """Turn a labelled table the right way round: by its axes' names, then by its labels, then by its shape."""
    runs = getattr(as_table(X), "index", None)

    def holds_t(labels: pd.Index) -> bool:
        times = None if t is None or _is_positional(labels) else _numeric_labels(labels)
        return t is not None and times is not None and np.array_equal(np.sort(times), np.sort(t))

    def holds_runs(labels: pd.Index) -> bool:
        return isinstance(runs, pd.Index) and len(labels) == len(runs) and bool(labels.isin(runs).all())

    for rows_are_times, columns_are_times in (
        (is_time_axis(Y.index), is_time_axis(Y.columns)),
        (holds_t(Y.index), holds_t(Y.columns)),
        (holds_runs(Y.columns), holds_runs(Y.index)),
        (Y.shape[1] == n_runs, Y.shape[0] == n_runs),
        (_numeric_labels(Y.columns) is None, _numeric_labels(Y.index) is None),
        (_is_positional(Y.columns), _is_positional(Y.index)),
    ):
        if rows_are_times != columns_are_times:
            return Y.T if rows_are_times else Y
    return Y


class Series(NamedTuple):
    """Y as runs × sorted times, with NaN for gaps. `order` sorts the times as they were given."""

    Y: Array
    t: Array
    order: Array
    time_name: str
    name: str


def read_series(X: Any, Y: Any, t: Any, n_runs: int, default_t: Array | None = None) -> Series:
    name, time_name = getattr(Y, "name", None), getattr(t, "name", None)
    times = None if t is None else as_times(t)
    if hasattr(Y, "data_vars"):
        raise ValueError(f"Y must be one variable of runs × times, not a Dataset. Pick one of {list(Y.data_vars)}.")
    Y = as_table(Y)
    if isinstance(Y, pd.DataFrame):
        Y = in_order_of(X, _runs_by_times(X, Y, times, n_runs), "Y")
        name, time_name = name or Y.attrs.get("name"), time_name or Y.columns.name
        labels = None if _is_positional(Y.columns) else _numeric_labels(Y.columns)
        if labels is not None and (times is None or np.array_equal(np.sort(labels), np.sort(times))):
            times = labels
    refuse_booleans(Y, "Y")
    values = numbers(Y, "Y", allow_nan=True)
    if values.ndim != 2:
        raise ValueError(f"Y must be runs × times, but has shape {values.shape}. For one value per run, use LHDGP.")
    times = default_t if times is None else times
    if times is None:
        raise ValueError(
            "The times are missing: pass t, or label Y's columns with them. "
            "In scikit-learn's cross-validation, pass params={'t': t}."
        )
    if values.shape != (n_runs, len(times)):
        hint = " It looks transposed: pass Y.T." if values.shape == (len(times), n_runs) else ""
        if len(times) == n_runs < values.shape[1]:
            hint = " Cross-validation splits a t that is as long as X: label Y's columns with the times instead."
        raise ValueError(f"Y must be runs × times, {(n_runs, len(times))}, but has shape {values.shape}.{hint}")
    order = np.argsort(times, kind="stable")
    repeated = times[order][1:][np.diff(times[order]) == 0]
    if len(repeated):
        raise ValueError(f"t has {len(repeated)} repeated time(s), first {repeated[0]:g}. Average or drop the repeats.")
    return Series(
        values[:, order], times[order], order, str(time_name or "time"), name if isinstance(name, str) else "y"
    )


def window_means(values: Array, window: int, power: int = 1) -> Array:
    """Means of consecutive steps along the last axis. The last window may be shorter; a gap empties its window.

    With a `power` of 2, the variances of those means, from those of independent steps.
    """
    starts = np.arange(0, values.shape[-1], window)
    return np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1]) ** power
