"""Which of several named outputs lie along time."""

from typing import NamedTuple

import numpy as np
import pandas as pd

from ..._runtime.types import Array
from ..times import as_times
from .fields import Fields
from .series import is_time_axis

# Columns that are labelled by numbers in this range, under no name, are years.
_YEARS = 1000, 3000


class CurvesInFields(NamedTuple):
    """For each output, which of the `names` its curve has, and its time. One without a time stands alone, with NaN."""

    owners: Array
    t: Array
    names: list[str]

    def places(self, number: int) -> Array:
        """One curve's, in time."""
        own = np.flatnonzero(self.owners == number)
        return own[np.argsort(self.t[own])]


def curves_in(fields: Fields) -> CurvesInFields | None:
    """None where no axis holds times."""
    table = fields.labels.to_frame(index=False)
    times = np.full(len(table), np.nan)
    for position, name in enumerate(fields.labels.names):
        filled = table.iloc[:, position][table.iloc[:, position].astype(str) != ""]
        labels = pd.Index(filled.tolist(), name=name)
        if is_time_axis(labels) or (name is None and fields.kind == "table" and _are_years(labels)):
            times[filled.index] = as_times(labels, f"The outputs' {name or 'years'}")
            table.isetitem(position, np.full(len(table), ""))
    if np.isnan(times).all():
        return None
    owners, names = pd.factorize(table.astype(str).agg(lambda row: " ".join(filter(None, row)) or fields.name, axis=1))
    return CurvesInFields(owners, times, names.tolist())


def _are_years(labels: pd.Index) -> bool:
    return bool(pd.Series(pd.to_numeric(labels, errors="coerce")).between(*_YEARS).all())
