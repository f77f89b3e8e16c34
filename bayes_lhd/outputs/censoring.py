"""Continuing curves or maps beyond the limits that they sit on, so that a few factors can follow a moving margin."""

import numpy as np

from .._runtime.types import Array
from ..predictive.limits import Limits
from .rotation import leading_directions

RANKS = (1, 2, 3, 4, 6, 8)
STEPS = 15


def continued(Y: Array, limits: Limits, weights: Array) -> Array:
    """A value on a limit becomes what the leading patterns say of it, where that lies beyond: Saul's (2022) nonlinear
    matrix decomposition, by alternating projections with momentum.
    """
    sides = limits.sides(Y) * (np.ptp(Y, axis=0) > 0)
    if not sides.any():
        return Y
    latent, before, root = Y, Y, np.sqrt(weights)
    for rank in RANKS:
        for step in range(STEPS):
            ahead = latent + step / (step + 3) * (latent - before)
            mean = ahead.mean(axis=0)
            left = leading_directions((ahead - mean) * root)[1][:, : min(rank, max(len(Y) // 4, 1))]
            fitted = mean + left @ (left.T @ (ahead - mean))
            before, latent = latent, np.where(sides * (fitted - Y) > 0, fitted, Y)
    return latent
