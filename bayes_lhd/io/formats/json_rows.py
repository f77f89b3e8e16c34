"""JSON with an object for each row, as the command line writes it; JSON Lines; or an object of columns."""

import json
import re
from typing import Any

import numpy as np
import pandas as pd

from ..cells import is_missing
from ..table import Table


def read_json(content: bytes, source: str) -> Table:
    try:
        frame = pd.DataFrame(_rows_or_columns(content))
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(
            f"{source} is not JSON with an object for each row, or a list for each column: {error}."
        ) from None
    if nested := [name for name, column in frame.items() if any(isinstance(cell, list | dict) for cell in column)]:
        raise ValueError(f"{source}: the column(s) {nested} hold lists or objects, where single values are needed.")
    return Table.from_frame(frame.apply(_numbers_if_any, args=(source,)), source)


def _numbers_if_any(column: pd.Series, source: str) -> pd.Series:
    """One word among numbers would otherwise make the column pass for notes."""
    if pd.api.types.infer_dtype(column) not in ("mixed", "mixed-integer"):
        return column
    try:
        return pd.to_numeric(column.mask(column.map(lambda cell: isinstance(cell, str) and is_missing(cell))))
    except ValueError as error:
        raise ValueError(f"{source}, column {column.name!r} mixes numbers and text: {error}.") from None


def _rows_or_columns(content: bytes) -> Any:
    if re.match(rb"[^[\n]*\{.*\}\s*\n\s*\{", content):
        return [json.loads(line) for line in content.splitlines() if line.strip()]
    if isinstance(data := json.loads(content), list):
        return data
    # pandas keys a column's values by their row numbers. Under other keys, the objects may as well be rows.
    for name, column in data.items():
        if isinstance(column, dict) and list(column) != list(map(str, range(len(column)))):
            raise ValueError(f"{name!r} may be a row or a column")
    return {name: list(column.values()) if isinstance(column, dict) else column for name, column in data.items()}


def as_json_values(table: pd.DataFrame) -> pd.DataFrame:
    """Python's own values, since pandas writes at most 15 decimals. JSON has no NaN or infinity."""
    plain = table.astype({name: str for name, dtype in table.dtypes.items() if dtype.kind == "M"}).astype(object)
    return plain.where(table.notna() & ~plain.isin([np.inf, -np.inf]), None)
