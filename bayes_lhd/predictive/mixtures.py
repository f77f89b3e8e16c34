"""Equal-weight mixtures of normals, on bare arrays. `means` and `sds` are components × points."""

import numpy as np
from scipy.optimize.elementwise import find_root
from scipy.special import erf, logsumexp, ndtr, ndtri

from .._runtime.types import Array

# A component with no variance is a point mass; this sd keeps its z-scores finite.
TINY_SD = 1e-150


def cdf(y: Array, means: Array, sds: Array) -> Array:
    return np.where(sds > TINY_SD, ndtr((y - means) / sds), y >= means).mean(axis=0)


def logpdf(y: Array, means: Array, sds: Array) -> Array:
    return logsumexp(-0.5 * np.square((y - means) / sds) - np.log(sds), axis=0) - np.log(
        len(means) * np.sqrt(2 * np.pi)
    )


def quantile(q: Array, means: Array, sds: Array) -> Array:
    # Mirror upper quantiles, because the lower tail has the floating-point precision.
    sign = np.where(q > 0.5, -1.0, 1.0)
    q, means = np.minimum(q, 1 - q), means * sign
    by_component = means + sds * ndtri(q)
    low, high = (
        by_component.min(axis=0),
        by_component.max(axis=0),
    )  # the mixture's quantile lies between its components'
    result = low.copy()
    open_ = np.flatnonzero(low < high)

    def excess(x: Array, at: Array) -> Array:
        return ndtr((x - means[:, at]) / sds[:, at]).mean(axis=0) - q[at]

    if len(open_):
        root = find_root(excess, (low[open_], high[open_]), args=(open_,))
        # Rounding can leave both ends on one side of the root, which is then at one of them.
        nearer_end = np.where(root.f_bracket[0] >= 0, low[open_], high[open_])
        result[open_] = np.where(np.isfinite(root.x), root.x, nearer_end)
    return result * sign


def _mean_distance(offset: Array, sd: Array) -> Array:
    """E|N(offset, sd²)|."""
    z = offset / sd
    return offset * erf(z / np.sqrt(2)) + sd * np.sqrt(2 / np.pi) * np.exp(-0.5 * np.square(z))


def crps(y: Array, means: Array, sds: Array) -> Array:
    between = sum(
        _mean_distance(means - mean, np.hypot(sds, sd)).mean(axis=0) for mean, sd in zip(means, sds, strict=True)
    )
    return _mean_distance(y - means, sds).mean(axis=0) - 0.5 * between / len(means)
