"""The numbers that simulators and file formats write for "no value"."""

import numpy as np

from .._runtime.types import Array

_HUGE = [*(10.0**power for power in (*range(20, 39), 99)), 9e33, 9.999e20, 9.96921e36, 3.4028235e38]
_CODES = [sign * code for sign in (-1, 1) for code in (*(10.0**digits - 1 for digits in range(2, 9)), *_HUGE)]
_CODES += [-99.9, -99.99, -999.9, -999.99, -999.25, -9999.9, -9999.99, -9.99e8, -32768, -32767, -(2**31)]
# Just below and just above each, since single precision rounds them.
_BOUNDS = np.sort(np.outer(_CODES, [1 - 1e-7, 1 + 1e-7]).ravel())
_FEW_VALUES = 5
_NAMED = 5
_LARGEST = 1e153
# Near the largest float, as OpenFOAM's 1e300 and 1.8e307 are, any number is a mark.
_BOUNDS = np.r_[-np.inf, -1e299, _BOUNDS, 1e299, np.finfo(float).max]


def is_fill_value(values: Array) -> Array:
    return np.searchsorted(_BOUNDS, values) % 2 == 1


def fill_values(values: Array) -> Array | None:
    """Masks the codes that stand apart from the other values, or is None if there are none. NaN is passed over.

    So 99 among percentages is a result, as is 999 in a sweep over 9, 99 and 999, and 1e20 among densities.
    """
    if (
        not values.size
        or not is_fill_value(np.array([np.fmin.reduce(values, None), np.fmax.reduce(values, None)])).any()
    ):
        return None
    marked = is_fill_value(values)
    if not len(rest := values[~marked & np.isfinite(values)]):
        return marked if np.abs(values[marked]).min() > _LARGEST else None
    low, high = rest.min(), rest.max()
    below = (values < low - (high - low) / 2) | ((values < 0) & (low >= 0))
    varied = len(np.unique(rest[:10_000])) >= _FEW_VALUES
    above = values > (high + 2 * (high - low) if varied else 200 * max(-low, high))
    is_fill = marked & np.where(np.abs(values) < _HUGE[0] / 2, below | above, np.abs(values) > 1e8 * max(-low, high))
    return is_fill if is_fill.any() else None


def refuse_fill_values(values: Array, labels: Array, what: str, remedy: str = "Drop those runs") -> None:
    """`values` has the runs first, and may hold NaN."""
    table = values.reshape(len(values), -1)
    if (is_fill := fill_values(table)) is not None:
        rows, rest = np.flatnonzero(is_fill.any(axis=1)), table[~is_fill & ~np.isnan(table)]
        named = ", ".join(f"row {labels[row]} ({table[row, is_fill[row]][0]:g})" for row in rows[:_NAMED])
        others = f"Its other values lie from {rest.min():.4g} to {rest.max():.4g}. " if len(rest) else ""
        raise ValueError(
            f"{what} has a fill value, the mark of a failed run or a missing value, in {len(rows):,} row(s): {named}"
            f"{', …' if len(rows) > _NAMED else ''}. {others}{remedy}. If the value is real, give it in other units."
        )


def check_outputs(values: Array, labels: Array, what: str) -> None:
    if (largest := np.nanmax(np.abs(values), initial=0)) > _LARGEST:
        row = labels[np.argwhere(np.abs(values) == largest)[0, 0]]
        raise ValueError(f"{what} is too large for a variance: {largest:g} in row {row}. Rescale it, or drop that run.")
    refuse_fill_values(values, labels, what, "Drop those runs" + ", or write NaN for a gap" * (values.ndim > 1))
