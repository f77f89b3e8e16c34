"""Widths that depend on the predicted curve or map itself, and so differ between points at one place."""

from dataclasses import dataclass

import numpy as np
from scipy.spatial.distance import cdist

from .._runtime.types import Array

NEIGHBOURS = 8
# A prediction's sd gains this share of how far it lies beyond all that was seen.
_DOUBT = 0.25


@dataclass(frozen=True)
class Steepness:
    """Near a front a slight shift makes a large error, and the runs most like a prediction differ much from it there.

    `scores` are those of the runs at `rows`, and `sizes` weigh the factors in a distance. The log variance factor is
    piecewise linear in the log of that squared difference, in each place's `units`.
    """

    rows: Array
    scores: Array
    sizes: Array
    units: Array
    knots: Array
    log_factors: Array

    def feature(self, scores: Array, shapes: Array, places: Array, own_rows: Array | None = None) -> Array:
        """points × places. The weights fall to 0 at the first run beyond the nearest, so it has no jumps."""
        distances = cdist(scores * self.sizes, self.scores * self.sizes, "sqeuclidean")
        if own_rows is not None:
            distances[own_rows[:, None] == self.rows] = np.inf
        nearest = np.argsort(distances, axis=1)[:, : NEIGHBOURS + 1]
        distances = np.take_along_axis(distances, nearest, axis=1) + 1e-300
        weights = 1 + 1e-9 - distances[:, :-1] / distances[:, -1:]
        weights /= weights.sum(axis=1, keepdims=True)
        pairs = zip(weights.T, nearest.T, strict=False)
        spread = sum(weight[:, None] * np.square((self.scores[run] - scores) @ shapes) for weight, run in pairs)
        return np.log(spread / np.square(self.units[places]) + 1e-300)

    def factor(self, feature: Array) -> Array:
        return np.exp(np.interp(feature, self.knots, self.log_factors))


@dataclass(frozen=True)
class BeyondSeen:
    """Where the runs that ended early are the extreme ones, nothing was seen beyond `low` or `high`.

    Their values there were filled in, so a prediction is the more in doubt the further it lies beyond. Elsewhere
    the ends are infinite.
    """

    low: Array
    high: Array

    def variance(self, means: Array, places: Array) -> Array:
        return np.square(_DOUBT * np.maximum(np.maximum(self.low[places] - means, means - self.high[places]), 0))
