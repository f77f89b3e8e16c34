"""The likelihood of one value or range, with a normal error, under an emulator's whole predictive."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_ndtr, logsumexp

from .._runtime.types import Array
from ..emulator.protocol import Emulator
from ..predictive import censored_mixtures, mixtures, warped_mixtures
from ..predictive.distribution import normals_of, predictive_of
from ..predictive.factored import Factored
from ..predictive.normals import Normals
from ..predictive.warps import IDENTITY, Warp

_ERRORS = np.linspace(-8, 8, 17)
_BLOCK = 1000
# Up to so many points, NumPy's overhead is spared by taking all the panels at once.
_FEW_POINTS = 64
# An sd under this share of the observation's changes a weight by about 0.01%. It is tried at so many of the draws.
SURE, _SURE_POINTS, _MANY_DRAWS = 0.01, 500, 5000


@dataclass(frozen=True)
class OneValue:
    """A value if low = high, and otherwise a range."""

    emulator: Emulator
    t: Any
    low: float
    high: float
    sd: float

    @cached_property
    def factored(self) -> Factored:
        return self.emulator.factored(self.t)

    def log_likelihood(self, X: Array, probe: bool) -> Array:
        return log_likelihood(self.factored.normals(X, probe), self.low, self.high, self.sd)

    def judged(self, points: Array) -> tuple[Array, Array]:
        """The mean alone serves where the observation's sd swamps the emulator's."""
        emulator, t, ends, sd = self.emulator, self.t, (self.low, self.high), self.sd
        inputs, found = emulator.inputs, np.empty((3, len(points)))
        sure = ((points >= inputs.low) & (points <= inputs.high)).all(axis=1)
        inside = points[sure]
        tried = inside[:: 1 + len(inside) // _SURE_POINTS]
        sure &= len(inside) > _MANY_DRAWS and emulator.predict(tried, t, return_std=True)[1].max() < SURE * sd
        if sure.any():
            mean = emulator.predict(inside, t).reshape(1, -1)
            found[:, sure] = log_likelihood(Normals(mean, 0 * mean), *ends, sd), mean[0], 0 * mean[0]
        if not sure.all():
            own = emulator.predictive(points[~sure], t)
            normals = normals_of(own).reshaped(len(own.means))
            found[:, ~sure] = log_likelihood(normals, *ends, sd), own.mean().ravel(), own.var().ravel()
        logs, mean, variance = found
        distance = np.maximum(np.maximum(self.low - mean, mean - self.high), 0)
        return logs, (distance / np.sqrt(variance + max(sd**2, 1e-300)))[:, None]


def log_likelihood(normals: Normals, low: float, high: float, sd: float) -> Array:
    """At each point: the log density at the value if low = high, and otherwise the log probability of the range."""
    means, variances, warp, limits = normals
    if normals.are_plain:
        return _of_normals(means, np.sqrt(variances + max(sd**2, 1e-300)), low, high)
    sds, scale = np.maximum(np.sqrt(variances), mixtures.TINY_SD), warp or IDENTITY
    if sd == 0 and low == high:
        return predictive_of(normals).logpdf(low)
    floor, ceiling = (limits.floor[0], limits.ceiling[0]) if limits else (-np.inf, np.inf)
    if sd == 0:
        ends = -np.inf if low <= floor else scale.forward(low), np.inf if high >= ceiling else scale.forward(high)
        return _of_normals(means, sds, *ends) - (np.inf if high < floor or low > ceiling else 0)
    ends = censored_mixtures.warped_ends(warp, limits) if limits else (floor, ceiling)
    blocks = (slice(start, start + _BLOCK) for start in range(0, means.shape[1], _BLOCK))
    total = np.concatenate([_integrated(scale, ends, means[:, at], sds[:, at], low, high, sd) for at in blocks])
    masses = censored_mixtures.log_masses(warp, limits, means, sds) if limits else ()
    for end, mass in zip((floor, ceiling), masses, strict=False):
        if np.isfinite(end):
            total = np.logaddexp(total, mass + _of_normals(np.array([[end]]), sd, low, high))
    return total


def _of_normals(means: Array, sds: Array | float, low: float, high: float) -> Array:
    with np.errstate(all="ignore"):
        if low == high and np.isfinite(low):
            return mixtures.logpdf(np.asarray(low), means, np.asarray(sds))
        near, far = (low - means) / sds, (high - means) / sds
        # The lower tail keeps its precision.
        near, far = np.where(near > 0, -near, far), np.where(near > 0, -far, near)
        each = log_ndtr(near) + np.log(-np.expm1(log_ndtr(far) - log_ndtr(near)))
        return logsumexp(np.where(np.isnan(each), -np.inf, each), axis=0) - np.log(len(means))


def _integrated(
    warp: Warp, ends: tuple[Any, Any], means: Array, sds: Array, low: float, high: float, sd: float
) -> Array:
    """The error is normal in the user's units and the emulator on the warped scale, so the panels follow both."""
    sds = np.maximum(sds, 1e-12 * np.abs(means))
    seen = np.unique(np.add.outer([low, high], sd * _ERRORS))
    seen = warp.forward(seen[np.isfinite(seen) & warp.allows(seen)])
    edges = np.vstack([warped_mixtures.panel_edges(means, sds), np.tile(seen[:, None], means.shape[1])])
    total = np.full(means.shape[1], -np.inf)
    panels: Any = warped_mixtures.panels(np.clip(edges, *ends))
    with np.errstate(divide="ignore", over="ignore"):
        for at, weights in [np.concatenate(list(panels), axis=1)] if means.shape[1] <= _FEW_POINTS else panels:
            each = mixtures.logpdf(at, means[:, None], sds[:, None]) + np.log(weights)
            total = np.logaddexp(total, logsumexp(each + _of_normals(warp.inverse(at)[None], sd, low, high), axis=0))
    return total
