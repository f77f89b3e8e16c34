"""The likelihood of an observation: a value or a range, with a normal error, under an emulator's predictive."""

import numpy as np
from scipy.special import log_ndtr, logsumexp

from .. import mixtures, warped_mixtures
from .._runtime.types import Array
from ..normals import Normals
from ..predictive import predictive_of
from ..warps import Warp

_ERRORS = np.linspace(-8, 8, 17)
_BLOCK = 1000


def log_likelihood(normals: Normals, low: float, high: float, sd: float) -> Array:
    """At each point: the log density at the value if low = high, and otherwise the log probability of the range."""
    means, variances, warp = normals
    if warp is None:
        return _of_normals(means, np.sqrt(variances + max(sd**2, 1e-300)), low, high)
    sds = np.maximum(np.sqrt(variances), mixtures.TINY_SD)
    if sd > 0:
        blocks = (slice(start, start + _BLOCK) for start in range(0, means.shape[1], _BLOCK))
        return np.concatenate([_integrated(warp, means[:, at], sds[:, at], low, high, sd) for at in blocks])
    if low == high:
        return predictive_of(normals).logpdf(low)
    return _of_normals(means, sds, warp.forward(low), warp.forward(high))


def _of_normals(means: Array, sds: Array | float, low: float, high: float) -> Array:
    with np.errstate(all="ignore"):
        if low == high and np.isfinite(low):
            return mixtures.logpdf(np.asarray(low), means, np.asarray(sds))
        near, far = (low - means) / sds, (high - means) / sds
        # The lower tail keeps its precision.
        near, far = np.where(near > 0, -near, far), np.where(near > 0, -far, near)
        each = log_ndtr(near) + np.log(-np.expm1(log_ndtr(far) - log_ndtr(near)))
        return logsumexp(np.where(np.isnan(each), -np.inf, each), axis=0) - np.log(len(means))


def _integrated(warp: Warp, means: Array, sds: Array, low: float, high: float, sd: float) -> Array:
    """The error is normal in the user's units and the emulator on the warped scale, so the panels follow both."""
    sds = np.maximum(sds, 1e-12 * np.abs(means))
    seen = np.unique(np.add.outer([low, high], sd * _ERRORS))
    seen = warp.forward(seen[np.isfinite(seen) & warp.allows(seen)])
    edges = np.vstack([warped_mixtures.panel_edges(means, sds), np.tile(seen[:, None], means.shape[1])])
    total = np.full(means.shape[1], -np.inf)
    with np.errstate(divide="ignore", over="ignore"):
        for at, weights in warped_mixtures.panels(edges):
            each = mixtures.logpdf(at, means[:, None], sds[:, None]) + np.log(weights)
            total = np.logaddexp(total, logsumexp(each + _of_normals(warp.inverse(at)[None], sd, low, high), axis=0))
    return total
