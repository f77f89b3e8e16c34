"""Dates that were written as one number, such as 20301125."""

import numpy as np
import pandas as pd

from .._runtime.checks import warn
from .._runtime.types import Array
from ..data.times import as_times

_YEARS = (1000, 3000)


def as_years_if_dates(times: Array, source: str) -> Array:
    """As numbers they would leap at each new year. 2030.11 counts only where 2030.12 is followed by 2031.01."""
    ordered = np.sort(times)
    turns = np.isclose(ordered[:-1] % 1, 0.12) & np.isclose(np.diff(ordered), 0.89)
    months = times * 100 if turns.any() else times
    for days, fraction in ((times // 1, times % 1), (np.round(months, 6) * 100 + 1, 0)):
        if len(times) > 1 and ((days // 10_000 >= _YEARS[0]) & (days // 10_000 < _YEARS[1]) & (days % 1 == 0)).all():
            dates = pd.to_datetime(days.astype(int).astype(str), format="%Y%m%d", errors="coerce")
            if not dates.hasnans:
                warn(f"{source}: times such as {times[0]:.10g} are taken as dates, and become decimal years.")
                return as_times(dates + pd.to_timedelta(fraction, "D"))
    return times
