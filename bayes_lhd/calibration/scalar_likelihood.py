"""The likelihood of one value or range, with a normal error, under an emulator's whole predictive."""

from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from scipy.special import log_ndtr, logsumexp
from sklearn.utils import gen_batches

from .._runtime.types import Array
from ..emulator.protocol import Emulator
from ..predictive import censored_mixtures, mixtures, warped_mixtures
from ..predictive.distribution import normals_of, predictive_of
from ..predictive.factored import Factored
from ..predictive.normals import Normals
from ..predictive.warps import IDENTITY, Warp

_ERROR_GRID = np.linspace(-8, 8, 17)
_CHUNK = 1000
# Up to so many points, NumPy's overhead is spared by taking all the panels at once.
_FEW_POINTS = 64
# An sd under this share of the observation's changes a weight by about 0.01%. It is checked at so many of the draws.
_NEGLIGIBLE_SD, _PILOT_POINTS, _MANY_DRAWS = 0.01, 500, 5000


@dataclass(frozen=True, eq=False)
class ScalarLikelihood:
    """A value if low = high, and otherwise a range."""

    emulator: Emulator
    t: Any
    low: float
    high: float
    sd: float

    @cached_property
    def factored(self) -> Factored:
        return self.emulator.factored(self.t)

    def log_likelihood(self, X: Array, is_stencil: bool) -> Array:
        return log_likelihood(self.factored.normals(X, is_stencil), self.low, self.high, self.sd)

    def evaluate(self, points: Array) -> tuple[Array, Array]:
        """The mean alone serves where the observation's sd swamps the emulator's."""
        emulator, t, ends, sd = self.emulator, self.t, (self.low, self.high), self.sd
        inputs, rows = emulator.inputs, np.empty((3, len(points)))
        mean_only = ((points >= inputs.low) & (points <= inputs.high)).all(axis=1)
        inside = points[mean_only]
        pilot = inside[:: 1 + len(inside) // _PILOT_POINTS]
        mean_only &= (
            len(inside) > _MANY_DRAWS and emulator.predict(pilot, t, return_std=True)[1].max() < _NEGLIGIBLE_SD * sd
        )
        if mean_only.any():
            mean = emulator.predict(inside, t).reshape(1, -1)
            rows[:, mean_only] = log_likelihood(Normals(mean, 0 * mean), *ends, sd), mean[0], 0 * mean[0]
        if not mean_only.all():
            predictive = emulator.predictive(points[~mean_only], t)
            normals = normals_of(predictive).reshaped(len(predictive.means))
            rows[:, ~mean_only] = (
                log_likelihood(normals, *ends, sd),
                predictive.mean().ravel(),
                predictive.var().ravel(),
            )
        logs, mean, variance = rows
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
    chunks = gen_batches(means.shape[1], _CHUNK)
    total = np.concatenate(
        [_integrated(means[:, at], sds[:, at], warp=scale, ends=ends, low=low, high=high, sd=sd) for at in chunks]
    )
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
        by_component = log_ndtr(near) + np.log(-np.expm1(log_ndtr(far) - log_ndtr(near)))
        return logsumexp(np.where(np.isnan(by_component), -np.inf, by_component), axis=0) - np.log(len(means))


def _integrated(
    means: Array, sds: Array, *, warp: Warp, ends: tuple[Any, Any], low: float, high: float, sd: float
) -> Array:
    """The error is normal in the user's units and the emulator on the warped scale, so the panels follow both."""
    sds = np.maximum(sds, 1e-12 * np.abs(means))
    error_edges = np.unique(np.add.outer([low, high], sd * _ERROR_GRID))
    error_edges = warp.forward(error_edges[np.isfinite(error_edges) & warp.allows(error_edges)])
    edges = np.vstack([warped_mixtures.panel_edges(means, sds), np.tile(error_edges[:, None], means.shape[1])])
    total = np.full(means.shape[1], -np.inf)
    panels: Any = warped_mixtures.panels(np.clip(edges, *ends))
    with np.errstate(divide="ignore", over="ignore"):
        for at, weights in [np.concatenate(list(panels), axis=1)] if means.shape[1] <= _FEW_POINTS else panels:
            by_node = mixtures.logpdf(at, means[:, None], sds[:, None]) + np.log(weights)
            total = np.logaddexp(total, logsumexp(by_node + _of_normals(warp.inverse(at)[None], sd, low, high), axis=0))
    return total
