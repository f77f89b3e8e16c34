"""Labelled tables: their names, and the order of their rows."""

from typing import Any

import numpy as np
import pandas as pd

from .._runtime.messages import option
from .._runtime.types import Array


def as_table(values: Any) -> Any:
    """Any other library's table as pandas, with its labels; anything else as it is."""
    library = type(values).__module__.partition(".")[0]
    if library == "xarray" and (not hasattr(values, "ndim") or values.ndim in (1, 2)):
        return values.to_pandas() if hasattr(values, "ndim") else values.to_dataframe()[list(values.data_vars)]
    if library == "polars" and hasattr(values, "collect"):
        values = values.collect()
    if library in ("polars", "pyarrow") and hasattr(values, "to_pandas"):
        return values.to_pandas()
    if isinstance(values, np.ndarray) and values.dtype.names and values.ndim == 1:
        return pd.DataFrame(values)
    return values


def column_names(X: Any) -> list[str] | None:
    """X's column names, if it has any that are text."""
    columns = list(getattr(as_table(X), "columns", []))
    if not any(isinstance(name, str) for name in columns):
        return None
    names = [str(name) for name in columns]
    if repeated := sorted({name for name in names if names.count(name) > 1}):
        raise ValueError(option("X") + f" has more than one column named {repeated}.")
    return names


def in_order_of(X: Any, y: Any, name: str = "y", first: str = "X") -> Any:
    """y's rows in X's order, where both carry the same row labels."""
    X, y = as_table(X), as_table(y)
    labelled = all(isinstance(table, pd.Series | pd.DataFrame) for table in (X, y))
    if not labelled or X.index.equals(y.index) or len(X) != len(y):
        return y
    if any(table.index.equals(pd.RangeIndex(len(table))) for table in (X, y)):  # positions, not labels
        if X.index.is_unique and y.index.is_unique and X.index.isin(y.index).all():
            raise ValueError(
                f"{first} and {name} have the same row numbers in different orders. To pair the rows by number, pass "
                f"{name}.loc[{first}.index]. To pair them by position, pass {name}.to_numpy()."
            )
        return y
    if not (X.index.is_unique and y.index.is_unique and X.index.isin(y.index).all()):
        raise ValueError(
            f"{first} and {name} have different row labels. Align them, or pass arrays to pair rows by position."
        )
    return y.loc[X.index]


def row_labels(X: Any, n_rows: int) -> Array:
    index = getattr(as_table(X), "index", None)
    if not isinstance(index, pd.Index) or isinstance(index, pd.MultiIndex) or not index.is_unique:
        return np.arange(n_rows)
    return index.to_numpy() if index.dtype.kind in "iuf" else np.array([str(label) for label in index])


def row_keys(table: Any) -> Array | None:
    """Whole numbers for its row labels, which keep none of their text. Empty where the labels only count the rows."""
    if not isinstance(index := getattr(as_table(table), "index", None), pd.Index):
        return None
    if index.equals(pd.RangeIndex(len(index))):
        return np.empty(0, dtype=np.int64)
    keys = index if index.dtype.kind in "iu" else pd.util.hash_pandas_object(index.to_flat_index().map(str))
    return keys.to_numpy().astype(np.int64)


def target_name(y: Any) -> str:
    name = getattr(as_table(y), "name", None) or getattr(y, "name", None)
    return name if isinstance(name, str) and name else "y"
