"""JSON with an object for each row, as the command line writes it."""

import json

import numpy as np
import pandas as pd

from ..table import Table


def read_json(content: bytes, source: str) -> Table:
    try:
        frame = pd.DataFrame.from_records(json.loads(content))
    except (ValueError, TypeError, AttributeError, RecursionError) as error:
        raise ValueError(f"{source} is not JSON with an object for each row: {error}.") from None
    if nested := [name for name, column in frame.items() if any(isinstance(cell, list | dict) for cell in column)]:
        raise ValueError(f"{source}: the column(s) {nested} hold lists or objects, where single values are needed.")
    return Table.from_frame(frame, source)


def as_json_values(table: pd.DataFrame) -> pd.DataFrame:
    """Python's own values, since pandas writes at most 15 decimals. JSON has no NaN or infinity."""
    plain = table.astype({name: str for name, dtype in table.dtypes.items() if dtype.kind == "M"}).astype(object)
    return plain.where(table.notna() & ~plain.isin([np.inf, -np.inf]), None)
