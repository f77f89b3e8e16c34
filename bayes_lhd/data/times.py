"""Times as numbers."""

import warnings
from datetime import timedelta
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.types import Array
from .arrays import numbers

TIME_NAMES = {"t", "time", "times", "year", "years", "date", "step"}


def as_times(values: Any, what: str = "t") -> Array:
    """Times as numbers; dates become decimal years, in their own calendar."""
    raw = np.atleast_1d(np.asarray(values))
    if raw.ndim != 1 or len(raw) == 0:
        raise ValueError(f"{what} must be a list of times; got shape {raw.shape}.")
    if raw.dtype.kind == "M" or hasattr(raw[0], "timetuple"):
        if pd.isna(raw).any():
            raise ValueError(f"{what} has a missing date at position {np.flatnonzero(pd.isna(raw))[0]}.")
        return np.array(
            [decimal_year(date if hasattr(date, "calendar") else pd.Timestamp(date).as_unit("us")) for date in raw]
        )
    try:
        return numbers(raw, what).copy()
    except (TypeError, ValueError) as error:
        if raw.dtype.kind not in "OU":
            raise
        raise type(error)(f"{error} If these are dates, convert them with pd.to_datetime or .to_timestamp().") from None


def day_in_year(t: Array) -> float:
    """The share of the year at which they all lie, to within a few days; or 0."""
    return float(np.median(t % 1)) if np.ptp(t % 1) < 0.01 else 0.0


def decimal_year(date: Any) -> float:
    """Years before the common era are counted as astronomers do, so that none is left out."""
    with warnings.catch_warnings(action="ignore", category=UserWarning):  # cftime's, that CF has no such years
        start = date.replace(month=1, day=1, hour=0, minute=0, second=0, microsecond=0)
        end = (start + timedelta(days=370)).replace(day=1)
        share = (date - start).total_seconds() / (end - start).total_seconds()
    return date.year + (date.year < 0 and not getattr(date, "has_year_zero", True)) + share
