"""Noise variances that the user knows."""

from collections.abc import Mapping
from typing import Any

import numpy as np

from ..._runtime.types import Array
from ..labels import as_table
from .layouts import Layout, ValueLayout


def known_noise(X: Any, noise: Any, layout: Layout, Y: Array) -> Array | None:
    """Of Y's shape, from one variance for all the runs, one for each, or one for each value."""
    if noise is None:
        return None
    if layout.axis is None or not (isinstance(noise, Mapping) or np.ndim(as_table(noise)) > 1):
        by_run = ValueLayout("noise").read_noise(X, noise)
        return np.broadcast_to(by_run, Y.shape[::-1]).T.copy()
    try:
        variances = layout.read_noise(X, noise)
    except ValueError as error:
        raise ValueError(
            f"noise must be one variance, one for each run, or laid out as Y is. Read as Y: {error}"
        ) from None
    if len(rows := np.flatnonzero((~(variances >= 0) & ~np.isnan(Y)).any(axis=1))):
        raise ValueError(
            f"noise is negative or NaN where Y has a value, in {len(rows)} run(s), first at row {rows[0]}."
        )
    # A gap is filled in for the fit, and so needs a variance too.
    typical = np.ma.masked_array(variances, np.isnan(Y)).mean(axis=0).filled(0)
    return np.where(np.isnan(Y), typical, variances)
