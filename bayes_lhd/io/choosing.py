"""Which of a file's columns are the inputs."""

import pandas as pd

from .._runtime.checks import warn
from .._runtime.files import PathLike
from ..data.learning import looks_like_ids
from .tables import place


def usable_inputs(table: pd.DataFrame, option: str) -> list[str]:
    """Numbers, and text that sorts the runs into levels. `option` is the way to choose otherwise."""
    kept = [name for name, column in table.items() if column.dtype.kind in "iufb" or _is_category(column)]
    if skipped := [name for name in table.columns if name not in kept]:
        warn(
            f"The column(s) {skipped} hold ids, dates, text with gaps or one label only, and are not used as inputs. "
            f"Choose others with {option}."
        )
    return [str(name) for name in kept]


def _is_category(column: pd.Series) -> bool:
    if column.hasnans or pd.api.types.infer_dtype(column) not in ("string", "boolean", "categorical"):
        return False
    return column.nunique() > 1 and not looks_like_ids(column.nunique(), len(column))


def require_inputs(table: pd.DataFrame, path: PathLike) -> pd.DataFrame:
    for name in table.select_dtypes(include=["datetime", "datetimetz", "timedelta"]).columns:
        line = table[name].first_valid_index()
        raise ValueError(f"{path}, {place(table, line)}, column {name!r}: {table[name][line]!r} is not a number.")
    return table
