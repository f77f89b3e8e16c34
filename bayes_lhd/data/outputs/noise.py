"""Noise variances that the user knows."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.types import Array
from ..labels import as_table, in_order_of
from .layouts import Axis, Layout, ValueLayout
from .series import is_time_axis


def known_noise(X: Any, noise: Any, layout: Layout, Y: Array, usable: Array) -> Array | None:
    """Of Y's shape, from one variance for all the runs, one for each run, one for each place, or one for each value."""
    if noise is None:
        return None
    if not usable.all():
        Y, noise = np.where(usable, Y.T, np.nan).T, _without_failed_runs(X, noise, usable)
    if layout.axis and not isinstance(noise, Mapping) and _is_by_place(series := as_table(noise), layout.axis):
        noise = pd.DataFrame(np.tile(series.to_numpy(), (len(Y), 1)), columns=series.index)
    if layout.axis is None or not (isinstance(noise, Mapping) or np.ndim(as_table(noise)) > 1):
        by_run = ValueLayout("noise").read_noise(X, noise)
        return np.broadcast_to(by_run, Y.shape[::-1]).T.copy()
    try:
        variances = layout.read_noise(X, noise)
    except (TypeError, ValueError) as error:
        raise ValueError(
            f"noise must be one variance, one for each run, or laid out as Y is. With Y standing for noise: {error}"
        ) from None
    if len(wrong := np.argwhere(~(variances >= 0) & ~np.isnan(Y))):
        row, column = wrong[0]
        place = (
            f"position {column} among the sorted times"
            if layout.axis.labels is None
            else repr(layout.axis.labels[column])
        )
        raise ValueError(
            f"noise is negative or missing for {len(wrong):,} of Y's values, first at row {row} and {place}."
        )
    # A gap is filled in for the fit, and so needs a variance too.
    typical = np.ma.masked_array(variances, np.isnan(Y)).mean(axis=0).filled(0)
    return np.where(np.isnan(Y), typical, variances)


def _without_failed_runs(X: Any, noise: Any, usable: Array) -> Any:
    """Their variance may be NaN."""
    if isinstance(noise, dict):
        return {name: _without_failed_runs(X, given, usable) for name, given in noise.items()}
    if np.shape(as_table(noise)) != usable.shape or not pd.isna(np.asarray(noise)).any():
        return noise
    return np.where(usable, in_order_of(X, noise, "noise"), 0.0)


def _is_by_place(noise: Any, axis: Axis) -> bool:
    if not isinstance(noise, pd.Series):
        return False
    if axis.labels is None:
        return is_time_axis(noise.index)
    return noise.index.inferred_type == "string" and bool(noise.index.isin(axis.labels).any())
