"""Missing values, and the numbers that stand for them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.checks import warn
from .._runtime.messages import setting
from .._runtime.types import Array
from ..data.categories import listed
from ..data.fill_values import fill_values
from .options import ReadOptions
from .table import Table

CHOICES = ["error", "drop", "keep"]


def masked(values: Array, codes: Sequence[float]) -> Array:
    """With NaN for the user's codes, also as single precision stores them."""
    if not codes or values.dtype.kind not in "iuf":
        return values
    is_code = np.any([np.isclose(values, code, 1e-7 * (code % 1 != 0 or abs(code) > 2**24), 0) for code in codes], 0)
    return np.where(is_code, np.nan, values) if is_code.any() else values


def with_codes_masked(table: Table, codes: Sequence[float]) -> Table:
    if not codes:
        return table
    columns = dict(table.frame.items()) | {name: masked(values, codes) for name, values in table.numbers.items()}
    return table.with_frame(pd.DataFrame(columns, table.frame.index, copy=False))


def fill_value_error(where: str, code: Any, others: Sequence[Any]) -> ValueError:
    more = f", as in {listed(others)}" if len(others) else ""
    return ValueError(
        f"{where}: {code:g} looks like the mark of a failed run or a missing value{more}. "
        f"If it is, set "
        + setting("missing_values", f"{code:g}")
        + ". If it is a real value, set "
        + setting("missing_values", "")
        + "."
    )


def refuse_fill_values(table: Table, options: ReadOptions) -> None:
    for name, values in () if options.allows_fill_values else table.numbers.items():
        if (is_fill := fill_values(values)) is not None:
            first, *others = table.frame.index[is_fill].tolist()
            raise fill_value_error(
                table.where(first, name), values[is_fill][0], [f"{table.row} {label}" for label in others]
            )


def gaps_in(table: Table, text_too: bool, infinite_too: bool) -> dict[str, Array]:
    """By each column that has any."""
    by_column = {}
    for name in table.of_kind("fMmbO" if text_too else "fM"):
        if (values := table.numbers.get(name)) is None:
            gaps = table.frame[name].isna().to_numpy()
        else:
            gaps = ~np.isfinite(values) if infinite_too else np.isnan(values)
        if gaps.any():
            by_column[name] = gaps
    return by_column


def without_missing(table: Table, missing: str, in_use: bool = False) -> Table:
    """Apply the `missing` option. Blank notes are no missing data, so text counts only in a table that is `in_use`."""
    if missing == "keep" or not (gaps := gaps_in(table, in_use, in_use or missing == "drop")):
        return table
    rows = np.any(list(gaps.values()), axis=0)
    name = next(name for name, is_gap in gaps.items() if is_gap[rows.argmax()])
    label, value = table.frame.index[rows.argmax()], table.frame[name].iloc[rows.argmax()]
    what = "a value is missing" if pd.isna(value) else f"{value:g} counts as a missing value"
    report = f"{table.where(label, name)}: {what}; {rows.sum():,} row(s) have missing values"
    if missing == "error" or rows.all():
        raise ValueError(
            f"{report}. "
            + ("Every row has one." if rows.all() else "Fill them in, or set " + setting("missing", "drop") + ".")
        )
    warn(f"{report}, and are dropped.")
    return table.with_frame(table.frame[~rows])
