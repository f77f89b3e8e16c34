"""Learning the curves' width at each time, and their tails."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._runtime.types import Array
from .._runtime.workers import Workers
from ..gp.predict.widths import tail_factors
from ..gp.tuning.widths import scale_and_tails
from ..outputs.forecast import Forecast

_TAIL_COMPONENTS = 3
# No curve is claimed to be known better than this share of the sd between runs.
RESOLUTION = 1e-5
_CALIBRATION_VALUES = 20_000


def calibrated(
    forecast: Forecast, rows: Array, Y: Array, optimism: float, rng: np.random.Generator, workers: Workers
) -> Forecast:
    """Widths and tails from the leave-one-out errors of some runs, whose variance is too low by `optimism`."""
    means, variances = forecast.held_out(rows, forecast.t, True, workers)
    misses = Y[rows] - means[0]
    # Where the output is flat, errors are below the resolution and say nothing of the width.
    misses[np.abs(misses) <= RESOLUTION * np.nanstd(Y, axis=0)] = np.nan
    scores = misses / np.sqrt(np.maximum(variances[0], 1e-300))
    varies = np.nanmax(Y, axis=0) > np.nanmin(Y, axis=0)
    judged = varies & (~np.isnan(scores)).any(axis=0)
    if not judged.any():
        return forecast
    typical = np.log(np.maximum(np.nanquantile(np.abs(scores[:, judged]), 0.9, axis=0), 1e-3))
    # The fewer the runs, the more times must be pooled.
    pooled_times = 1 + int(len(typical) * max(0.08, 5 / len(rows)))
    scale = np.exp(np.interp(forecast.t, forecast.t[judged], uniform_filter1d(typical, pooled_times, mode="nearest")))
    errors = (scores / scale)[:, judged].ravel()
    errors = rng.permutation(errors[~np.isnan(errors)])[:_CALIBRATION_VALUES]
    ones = np.ones((_TAIL_COMPONENTS, len(errors)))
    _, log_scale, tail_weight = scale_and_tails(np.zeros_like(ones), ones, errors)
    return replace(
        forecast,
        optimism=optimism,
        width=optimism * np.exp(log_scale) * scale**2,
        tails=tail_factors(tail_weight, _TAIL_COMPONENTS)[:, 0],
    )
