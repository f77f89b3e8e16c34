"""Tables whose columns come with their types, as Parquet's do."""

from decimal import Decimal
from typing import Any

import numpy as np
import pandas as pd

from .limits import require_columns, require_room_for_values
from .table import Column, Table


def read_parquet(content: bytes, source: str) -> Table:
    import pyarrow.parquet

    try:
        file = pyarrow.parquet.ParquetFile(pyarrow.BufferReader(content))
        require_columns(file.metadata.num_columns, source)
        require_room_for_values(file.metadata.num_rows * file.metadata.num_columns, source)
        frame = file.read().to_pandas(date_as_object=False)
    except (pyarrow.ArrowException, OSError) as error:
        raise ValueError(f"{source} is a Parquet file that is cut short or damaged: {error}") from None
    if frame.index.name is None and frame.index.equals(pd.RangeIndex(len(frame))):
        return of_frame(frame, source)
    return of_frame(frame.reset_index(names=[name or "" for name in frame.index.names], allow_duplicates=True), source)


def of_frame(frame: pd.DataFrame, source: str, units: dict[str, str] | None = None) -> Table:
    names, columns = [str(name).strip() for name in frame.columns], (Column(_plain(column)) for _, column in frame.items())
    return Table.of(names, columns, np.arange(1, len(frame) + 1), source, "row", units or {})


def _plain(column: pd.Series) -> Any:
    first = column.dropna().iloc[:1].tolist() if column.dtype.kind == "O" else []
    if first and isinstance(first[0], Decimal):
        return np.array([np.nan if pd.isna(value) else float(value) for value in column])
    if column.dtype.kind in "iuf":
        return column.to_numpy(dtype=float, na_value=np.nan) if column.hasnans else np.asarray(column.to_numpy())
    return column.array
