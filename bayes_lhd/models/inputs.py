"""Checking X and y at the door."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd
from scipy import sparse
from sklearn.exceptions import DataConversionWarning

from .._runtime.checks import is_integer, warn
from .._runtime.types import Array

# A point this many ranges beyond the runs, in any input, is far outside.
_FAR = 0.5


def as_table(values: Any) -> Any:
    """An xarray object as pandas, with its labels; anything else as it is."""
    if type(values).__module__.startswith("xarray") and (not hasattr(values, "ndim") or values.ndim in (1, 2)):
        return values.to_pandas() if hasattr(values, "ndim") else values.to_dataframe()[list(values.data_vars)]
    return values


def column_names(X: Any) -> list[str] | None:
    """X's column names, if it has any that are text."""
    columns = list(getattr(as_table(X), "columns", []))
    if not any(isinstance(name, str) for name in columns):
        return None
    names = [str(name) for name in columns]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(f"X has more than one column named {repeated}.")
    return names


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
        bad = ~np.vectorize(_is_numeric, otypes=[bool])(raw)
        example = str(raw[bad].ravel()[0])
        raise type(error)(f"{_locate(bad, what, names, 'text or other non-numbers')} ({example!r}): {error}") from None
    if np.ma.is_masked(values):
        result = np.where(np.ma.getmaskarray(values), np.nan, result)
    bad = np.isinf(result) if allow_nan else ~np.isfinite(result)
    if bad.any():
        kind = "NaN" if np.isnan(result[bad].ravel()[0]) else "infinity"
        same_kind = bad & (np.isnan(result) if kind == "NaN" else np.isinf(result))
        raise ValueError(f"{_locate(same_kind, what, names, kind)}. Mend or drop those rows.")
    return result


def _is_numeric(value: Any) -> bool:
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
        raise ValueError(f"X has 0 {kind}(s) (shape={matrix.shape}) while a minimum of 1 is required.")
    return np.ascontiguousarray(matrix)


def check_response(y: Any, n_runs: int) -> Array:
    if y is None:
        raise ValueError("This model requires y to be passed, but the target y is None.")
    values = numbers(as_table(y), "y")
    if values.ndim == 2 and values.shape[1] == 1:
        warn(
            "A column-vector y was passed when a 1d array was expected. It is read as (n_runs,).",
            DataConversionWarning,
        )
        values = values[:, 0]
    if values.ndim != 1:
        raise ValueError(
            f"y must hold one value per run, but has shape {values.shape}. For a curve per run, use SplineEmulator."
        )
    if len(values) != n_runs:
        raise ValueError(f"X has {n_runs} runs but y has {len(values)}.")
    return values


def in_order_of(X: Any, y: Any) -> Any:
    """y's rows in X's order, where both carry the same row labels."""
    X, y = as_table(X), as_table(y)
    labelled = all(isinstance(table, pd.Series | pd.DataFrame) for table in (X, y))
    if not labelled or X.index.equals(y.index) or len(X) != len(y):
        return y
    if any(table.index.equals(pd.RangeIndex(len(table))) for table in (X, y)):  # positions, not labels
        if X.index.is_unique and y.index.is_unique and X.index.isin(y.index).all():
            warn("X and y have the same row numbers in different orders. They are paired by position.")
        return y
    if not (X.index.is_unique and y.index.is_unique and X.index.isin(y.index).all()):
        raise ValueError("X and y have different row labels. Align them, or pass arrays to pair rows by position.")
    return y.loc[X.index]


@dataclass(frozen=True)
class Inputs:
    """The training inputs' names and ranges, against which new points are checked."""

    names: list[str]
    named: bool
    low: Array
    high: Array

    @classmethod
    def learn(cls, X: Any) -> tuple["Inputs", Array]:
        """Also returns X as a matrix of the model's own."""
        names = column_names(X)
        matrix = check_matrix(X, names).copy()
        labels = names or [f"x{j}" for j in range(matrix.shape[1])]
        return cls(labels, names is not None, matrix.min(axis=0), matrix.max(axis=0)), matrix

    def position(self, name: int | str) -> int:
        if isinstance(name, str) and name in self.names:
            return self.names.index(name)
        if is_integer(name) and 0 <= int(name) < len(self.names):
            return int(name)
        raise ValueError(
            f"{name!r} is not an input. Use a position from 0 to {len(self.names) - 1}, or one of {self.names}."
        )

    def labelled(self, matrix: Array) -> Any:
        """Points as the user gave theirs: a DataFrame if they had names."""
        return pd.DataFrame(matrix, columns=self.names) if self.named else matrix

    def describe(self, column: int) -> str:
        return repr(self.names[column]) if self.named else f"{column} ({self.names[column]})"

    def matrix(self, X: Any, model: str) -> Array:
        """New points in the training inputs' order. Named columns are matched by name."""
        X = as_table(X)
        names = column_names(X)
        if self.named and names is not None:
            folded = [name.strip().casefold() for name in names]
            for name in self.names:  # another letter case, or stray spaces, still name the same column
                if (
                    name not in names
                    and folded.count(key := name.strip().casefold()) == 1
                    and names[folded.index(key)] not in self.names
                ):
                    names[folded.index(key)] = name
            if missing := [name for name in self.names if name not in names]:
                raise ValueError(f"X lacks the column(s) {missing}, which the model was fitted on. It has {names}.")
            X, names = pd.DataFrame(X).iloc[:, [names.index(name) for name in self.names]], self.names
        matrix = check_matrix(X, names)
        if matrix.shape[1] != len(self.names):
            raise ValueError(
                f"X has {matrix.shape[1]} features, but {model} is expecting {len(self.names)} features as input."
            )
        return matrix

    def check(self, X: Any, model: str) -> Array:
        """As `matrix`, with a warning about points far outside the runs."""
        matrix = self.matrix(X, model)
        margin = np.maximum(_FAR * (self.high - self.low), 1e-12 * np.abs(self.high))
        far = (matrix < self.low - margin) | (matrix > self.high + margin)
        if far.any():
            inputs = [
                f"{self.describe(j)}, fitted on {self.low[j]:g} to {self.high[j]:g}"
                for j in np.flatnonzero(far.any(axis=0)).tolist()
            ]
            warn(
                f"{far.any(axis=1).sum()} point(s) lie far outside the runs in input {'; '.join(inputs)}. "
                "This is extrapolation."
            )
        return matrix


def row_labels(X: Any, n_rows: int) -> Array:
    index = getattr(as_table(X), "index", None)
    if not isinstance(index, pd.Index) or isinstance(index, pd.MultiIndex) or not index.is_unique:
        return np.arange(n_rows)
    return index.to_numpy() if index.dtype.kind in "iuf" else np.array([str(label) for label in index])


def target_name(y: Any) -> str:
    name = getattr(y, "name", None)
    return name if isinstance(name, str) and name else "y"
