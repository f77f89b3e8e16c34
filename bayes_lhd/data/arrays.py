"""Anything array-like as finite floats, or an error that says where it is not."""

from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from .._runtime.checks import warn
from .._runtime.messages import in_python, option
from .._runtime.types import Array
from .labels import as_table


def numbers(values: Any, what: str, names: list[str] | None = None, allow_nan: bool = False) -> Array:
    """A float64 array, or an error with the column, the count and the first row of what is not a finite number."""
    if sparse.issparse(values):
        raise TypeError(f"{what} is a sparse matrix, and dense data is required. Use {what}.toarray().")
    try:
        raw = np.asarray(values)
    except ValueError:
        raise ValueError(f"{what} has rows of different lengths.") from None
    if raw.dtype.kind == "c":
        raise ValueError(f"Complex data not supported: {what} must hold real numbers.")
    if raw.dtype.kind in "mM":
        raise ValueError(f"{what} holds dates or durations. Convert them to numbers first.")
    if raw.dtype.kind == "O":
        raw = np.where(pd.isna(raw), np.nan, raw)
    try:
        result = raw.astype(float, copy=False)
    except (TypeError, ValueError) as error:
        bad = ~np.vectorize(is_numeric, otypes=[bool])(raw)
        example = str(raw[bad].ravel()[0])
        hint = (
            ". If the column holds labels, name it in " + option("categorical") if what == "X" and bad.ndim == 2 else ""
        )
        raise type(error)(
            f"{_locate(bad, what, names, 'text or other non-numbers')} ({example!r}): {error}" + hint
        ) from None
    if np.ma.is_masked(values):
        result = np.where(np.ma.getmaskarray(values), np.nan, result)
    bad = np.isinf(result) if allow_nan else ~np.isfinite(result)
    if bad.any():
        kind = "NaN" if np.isnan(result[bad].ravel()[0]) else "infinity"
        same_kind = bad & (np.isnan(result) if kind == "NaN" else np.isinf(result))
        raise ValueError(f"{_locate(same_kind, what, names, kind)}. Mend or drop those rows.")
    return result


def are_whole(values: Array) -> bool:
    """From 2⁵³ on, every float is."""
    return bool((values == np.rint(values)).all() and np.abs(values).max(initial=0) < 2**53)


def is_numeric(value: Any) -> bool:
    try:
        float(value)
    except (TypeError, ValueError):
        return False
    return True


def _locate(bad: Array, what: str, names: list[str] | None, kind: str) -> str:
    if bad.ndim != 2:
        return f"{what} has {kind} in {bad.sum()} row(s), first at row {np.flatnonzero(bad)[0]}"
    column = int(np.flatnonzero(bad.any(axis=0))[0])
    rows = np.flatnonzero(bad[:, column])
    label = names[column] if names else column
    return f"{what} has {kind} in column {label!r}: {len(rows)} row(s), first at row {rows[0]}"


def check_matrix(X: Any, names: list[str] | None) -> Array:
    matrix = numbers(as_table(X), "X", names)
    if matrix.ndim == 1:
        raise ValueError(
            f"X must be runs × inputs, but has shape {matrix.shape}. Reshape your data: X.reshape(-1, 1) for a "
            "single input, or X.reshape(1, -1) for a single point."
        )
    if matrix.ndim != 2:
        raise ValueError(f"X must be runs × inputs, but has shape {matrix.shape}.")
    if matrix.size == 0:
        kind = "sample" if len(matrix) == 0 else "feature"
        raise ValueError(option("X") + f" has 0 {kind}(s) (shape={matrix.shape}) while a minimum of 1 is required.")
    return np.ascontiguousarray(matrix)


def check_variances(noise: Any, n_runs: int, name: str = "noise") -> Array:
    """One variance for all the runs, or one each."""
    if isinstance(noise, bool | np.bool_):
        raise ValueError(f"{name} must be a variance, or one for each run; got {noise}. By default it is estimated.")
    values = numbers(np.full(n_runs, noise) if np.ndim(noise) == 0 else as_table(noise), name)
    if values.shape not in ((n_runs,), (n_runs, 1)):
        raise ValueError(f"{name} must hold a variance for each of the {n_runs} runs, but has shape {values.shape}.")
    if (values < 0).any():
        raise ValueError(f"{_locate(values.ravel() < 0, name, None, 'a negative variance')}.")
    return values.ravel()


def refuse_booleans(values: Any, what: str) -> None:
    table = as_table(values)
    columns = (
        [column for _, column in table.select_dtypes(exclude="number").items()]
        if isinstance(table, pd.DataFrame)
        else [table]
    )
    listed = (column for column in columns if isinstance(column, list | tuple | np.ndarray | pd.Series))
    if any(pd.api.types.infer_dtype(column) == "boolean" for column in listed if getattr(column, "ndim", 1)):
        raise ValueError(
            f"{what} holds True and False, which are no quantity. "
            + in_python("If they mark runs that failed, pass them as failed=, beside the output. ")
            + "To emulate the share that is True, pass 0 and 1."
        )


def check_response(y: Any, n_runs: int, usable: Array | None = None) -> Array:
    """Runs that are not `usable` may have NaN."""
    if y is None:
        raise ValueError("This model requires y to be passed, but the target y is None.")
    refuse_booleans(y, "y")
    values = numbers(as_table(y), "y", allow_nan=usable is not None)
    if values.ndim == 2 and values.shape[1] == 1:
        if not isinstance(as_table(y), pd.DataFrame):
            warn(
                "A column-vector y was passed when a 1d array was expected. It is read as (n_runs,).",
                DataConversionWarning,
            )
        values = values[:, 0]
    if values.ndim != 1:
        raise ValueError(
            f"y must hold one value per run, but has shape {values.shape}. "
            "For several outputs or a map per run, use MultiOutputEmulator; for a curve, SplineEmulator."
        )
    if len(values) != n_runs:
        raise ValueError(option("X") + f" has {n_runs} runs but y has {len(values)}.")
    if usable is not None and (unmarked := np.isnan(values) & usable).any():
        where = _locate(unmarked, "y", None, "NaN" if usable.all() else "NaN or infinity")
        remedy = "Mend or drop those rows" + in_python(", or mark them in failed=") + "."
        raise ValueError(f"{where}, and those runs are not marked as failed. " + remedy)
    return values
