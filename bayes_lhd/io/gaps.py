"""Missing values, and the numbers that stand for them."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.checks import warn
from .._runtime.types import Array
from ..data.oddities import fill_values, is_fill_value
from .table import Table

CHOICES = ["error", "drop", "keep"]


def masked(values: Array, codes: Sequence[float]) -> Array:
    """With NaN for the user's codes, also as single precision stores them."""
    if not codes or values.dtype.kind not in "iuf":
        return values
    found = np.any([np.isclose(values, code, 1e-7 * (code % 1 != 0 or abs(code) > 2**24), 0) for code in codes], 0)
    return np.where(found, np.nan, values) if found.any() else values


def with_codes_masked(table: Table, codes: Sequence[float]) -> Table:
    if not codes:
        return table
    columns = dict(table.frame.items()) | {name: masked(own, codes) for name, own in table.numbers.items()}
    return table.with_frame(pd.DataFrame(columns, table.frame.index, copy=False))


def failure_codes(values: Array, infinite_too: bool) -> Array | None:
    """Masks numbers such as −999 that lie far from the rest. None if there are none."""
    ends = np.array([np.fmin.reduce(values, axis=None), np.fmax.reduce(values, axis=None)], dtype=float)
    if not (np.isinf(ends) | is_fill_value(ends)).any():
        return None
    infinite = np.isinf(values)
    found = (infinite & infinite_too) | fill_values(np.where(infinite, np.nan, values))
    return found if found.any() else None


def warn_of_code(where: str, code: Any, count: int) -> None:
    warn(
        f"{where}: {code:g} looks like the mark of a failed run or a missing value, and {count:,} row(s) have one. "
        f"It is read as a number. If it is such a mark, set missing_values to '{code:g}'."
    )


def warn_of_failure_codes(table: Table, infinite_too: bool = False) -> None:
    each = ((name, failure_codes(own, infinite_too)) for name, own in table.numbers.items())
    if found := {name: own for name, own in each if own is not None}:
        name = next(iter(found))
        label, rows = table.frame.index[found[name].argmax()], np.any(list(found.values()), axis=0)
        warn_of_code(table.where(label, name), table.frame[name][label], int(rows.sum()))


def gaps_in(table: Table, text_too: bool, infinite_too: bool) -> dict[str, Array]:
    """By each column that has any."""
    found = {}
    for name in table.of_kind("fMmbO" if text_too else "fM"):
        if (values := table.numbers.get(name)) is None:
            gaps = table.frame[name].isna().to_numpy()
        else:
            gaps = ~np.isfinite(values) if infinite_too else np.isnan(values)
        if gaps.any():
            found[name] = gaps
    return found


def without_missing(table: Table, missing: str, in_use: bool = False) -> Table:
    """Apply the `missing` option. Blank notes are no missing data, so text counts only in a table that is `in_use`."""
    if missing == "keep" or not (gaps := gaps_in(table, in_use, in_use or missing == "drop")):
        return table
    rows = np.any(list(gaps.values()), axis=0)
    name = next(name for name, own in gaps.items() if own[rows.argmax()])
    label, value = table.frame.index[rows.argmax()], table.frame[name].iloc[rows.argmax()]
    what = "a value is missing" if pd.isna(value) else f"{value:g} counts as a missing value"
    report = f"{table.where(label, name)}: {what}; {rows.sum():,} row(s) have missing values"
    if missing == "error" or rows.all():
        raise ValueError(
            f"{report}. " + ("Every row has one." if rows.all() else "Fill them in, or set missing to 'drop'.")
        )
    warn(f"{report}, and are dropped.")
    return table.with_frame(table.frame[~rows])
