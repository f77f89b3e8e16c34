"""Test runs taken together: their Mahalanobis distance, and the bands from the model's joint draws."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy import linalg

from .._runtime.types import Array
from .bands import Bands
from .scores import last_values

_RUNS = 500
_CURVES = 150
_TIMES = 5
_DRAWS = 2000
# A smooth GP claims to know some combinations of errors almost exactly. They hold none of the variance, no use of
# the model rests on them, and a slight fault in one would swamp the distance. So a direction counts only if it holds
# this share of one point's variance.
_RESOLVED = 0.05


class JointFigures(NamedTuple):
    distance: float
    n_directions: int
    bands: Bands


def joint_figures(
    points: pd.DataFrame,
    levels: tuple[float, ...],
    draw: Callable[[Array, int, Array | None], Array],
    covariance: Callable[[Array], Array] | None,
    rng: np.random.Generator,
) -> JointFigures:
    """`draw(runs, count, times)` gives joint draws, and `covariance(runs)` theirs if it is known."""
    last = last_values(points)
    last = last.iloc[np.sort(rng.permutation(len(last))[: _CURVES if "time" in points else _RUNS])]
    runs, times = last.index.to_numpy(), None
    if "time" in points:
        times = np.unique(points["time"])
        times = times[np.unique(np.linspace(len(times) - 1, 0, _TIMES, endpoint=False).astype(int))]
    draws = draw(runs, _DRAWS, times).reshape(_DRAWS, len(runs), -1)
    whiten = _whitening(covariance(runs)) if covariance else np.eye(len(runs))
    errors = last["error"].to_numpy()
    drawn = draws[..., -1] - draws[..., -1].mean(axis=0)
    distances = np.square(drawn / np.maximum(drawn.std(axis=0), 1e-150) @ whiten).mean(axis=1)
    bands = Bands.from_draws(levels, draws, distances, points["run"].nunique())
    return JointFigures(float(np.square(errors @ whiten).sum()), whiten.shape[1], bands)


def _whitening(covariance: Array) -> Array:
    """Takes standardised errors to uncorrelated ones, whose squares sum to Bastos & O'Hagan's distance."""
    sds = np.sqrt(np.maximum(covariance.diagonal(), 1e-300))
    values, vectors = linalg.eigh(covariance / np.outer(sds, sds))
    resolved = values >= min(_RESOLVED, values[-1])
    return vectors[:, resolved] / np.sqrt(np.maximum(values[resolved], 1e-300))
