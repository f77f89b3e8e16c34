"""Each point's nearest runs, and the taper that takes the outer ones' weights to 0."""

from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array

NEAREST_FEW = 12
# The outer share of the neighbours, which is tapered.
FADING = 0.3
# Where a whole shell of a grid ties with the furthest, the taper still takes this share of the radius.
_THINNEST = 0.02


class Near(NamedTuple):
    """Both are points × k, nearest first."""

    rows: Array
    distance: Array

    def first(self, k: int) -> "Near":
        return Near(self.rows[:, :k], self.distance[:, :k])


class Neighbourhood(NamedTuple):
    """`rows` are in the order of conditioning, and what each adds to those before it is multiplied by its `taper`.

    `near_taper` weighs the first few runs' leave-one-out errors. Where it has no columns, the last `n_last` runs'
    innovations stand for those.
    """

    rows: Array
    taper: Array
    near_taper: Array
    n_last: int = NEAREST_FEW

    @classmethod
    def of(cls, near: Near, fading: float, n_near: int = 0) -> "Neighbourhood":
        """With `fading`, nothing jumps: two runs swap places only when their tapers are equal, and the last's is 0."""
        if not fading:
            return cls(near.rows[:, ::-1], np.ones(near.rows.shape), np.empty((len(near.rows), 0)), n_near or 1)
        near_taper = tapered(near.distance[:, :n_near], 0.5) if n_near else np.empty((len(near.rows), 0))
        return cls(near.rows, tapered(near.distance, fading), near_taper)


def tapered(distance: Array, share: float) -> Array:
    """1 for the inner runs, and smoothly down to 0 over the outer `share`. Runs that are all equally far all count."""
    edge, inner = distance[:, -1:], distance[:, [int((1 - share) * (distance.shape[1] - 1))]]
    start = np.minimum(inner, np.maximum((1 - _THINNEST) * edge, distance[:, :1]))
    with np.errstate(invalid="ignore"):  # at an infinite distance, which is refused later
        t = np.clip((distance - start) / np.where(edge - start > 1e-9 * edge, edge - start, np.inf), 0, 1)
    return 1 - t * t * (3 - 2 * t)
