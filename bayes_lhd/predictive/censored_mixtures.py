"""As `warped_mixtures`, for an output with `limits`. The `warp` may be None."""

import numpy as np
from numpy.polynomial.legendre import leggauss
from scipy.special import log_ndtr, logsumexp, ndtr

from .._runtime.types import Array
from . import mixtures, warped_mixtures
from .limits import Limits
from .warps import IDENTITY, Warp

_NODES, _WEIGHTS = leggauss(40)
# In sds: beyond the first a normal's mass is under rounding, and beyond the second it underflows.
_REACH, _UNDERFLOW = 8.0, 37.0


def warped_ends(warp: Warp | None, limits: Limits) -> tuple[Array, Array]:
    floor, ceiling = (
        np.where(np.isfinite(end), (warp or IDENTITY).forward(np.where(np.isfinite(end), end, 0.5)), end)
        for end in (limits.floor, limits.ceiling)
    )
    return floor, ceiling


def cdf(warp: Warp | None, limits: Limits, y: Array, means: Array, sds: Array) -> Array:
    inside = warped_mixtures.cdf(warp or IDENTITY, y, means, sds)
    return np.select([y < limits.floor, y >= limits.ceiling], [0.0, 1.0], inside)


def log_masses(warp: Warp | None, limits: Limits, means: Array, sds: Array) -> Array:
    """The log probabilities of the floor and of the ceiling."""
    floor, ceiling = warped_ends(warp, limits)
    with np.errstate(over="ignore", divide="ignore"):
        return logsumexp(log_ndtr(np.array([floor - means, means - ceiling]) / sds), axis=1) - np.log(len(means))


def on_limits(warp: Warp | None, limits: Limits, _: Array, means: Array, sds: Array) -> Array:
    return np.exp(log_masses(warp, limits, means, sds)).sum(axis=0)


def logpdf(warp: Warp | None, limits: Limits, y: Array, means: Array, sds: Array) -> Array:
    """On a limit it is a log probability."""
    cases = [y == limits.floor, y == limits.ceiling, limits.sides(y) != 0]
    inside = warped_mixtures.logpdf(warp or IDENTITY, y, means, sds)
    return np.select(cases, [*log_masses(warp, limits, means, sds), -np.inf], inside)


def quantile(warp: Warp | None, limits: Limits, q: Array, means: Array, sds: Array) -> Array:
    return limits.clip(warped_mixtures.quantile(warp or IDENTITY, q, means, sds))


def crps(warp: Warp | None, limits: Limits, y: Array, means: Array, sds: Array) -> Array:
    floor, ceiling = (np.broadcast_to(end, y.shape) for end in warped_ends(warp, limits))
    low, high = (means - _REACH * sds).min(axis=0), (means + _REACH * sds).max(axis=0)
    scores = np.abs(y - np.where(high <= floor, limits.floor, limits.ceiling))
    free = (floor <= low) & (high <= ceiling) & (warp is None)
    scores[free] = mixtures.crps(y[free], means[:, free], sds[:, free])
    if (cut := ~free & (floor < high) & (low < ceiling)).any():
        ends = floor[cut], ceiling[cut]
        scores[cut] = warped_mixtures.crps(warp or IDENTITY, y[cut], means[:, cut], sds[:, cut], ends)
    return scores


def _density(z: Array) -> Array:
    return np.exp(-z * z / 2) / np.sqrt(2 * np.pi)


def _standard_moments(low: Array, high: Array) -> tuple[Array, Array]:
    """Of a censored standard normal: its mean less its median, and its variance."""
    below, above, at_low, at_high = ndtr(low), ndtr(-high), _density(low), _density(high)
    middle, mass = np.clip(0, low, high), np.where(low > 0, ndtr(-low) - above, ndtr(high) - below)
    first = below * (low - middle) + above * (high - middle) + at_low - at_high - middle * mass
    second = below * np.square(low - middle) + above * np.square(high - middle) + (1 + middle**2) * mass
    second += (low - 2 * middle) * at_low - (high - 2 * middle) * at_high
    return first, np.maximum(second - first * first, 0)


def moments(warp: Warp | None, limits: Limits, means: Array, variances: Array) -> tuple[Array, Array]:
    """Each component's mean and variance. They are taken about its median, which keeps their precision."""
    sds, scale = np.maximum(np.sqrt(variances), mixtures.TINY_SD), warp or IDENTITY
    with np.errstate(over="ignore"):
        low, high = (np.clip((end - means) / sds, -_UNDERFLOW, _UNDERFLOW) for end in warped_ends(warp, limits))
    medians = limits.clip(scale.inverse(means))
    if warp is None:
        shifts, factors, near = np.zeros(low.shape), np.ones(low.shape), (low > -_REACH) | (high < _REACH)
        shifts[near], factors[near] = _standard_moments(low[near], high[near])
        return limits.clip(medians + sds * shifts), variances * factors
    below, above = ndtr(low), ndtr(-high)
    low, high = np.clip(low, -_REACH, _REACH), np.clip(high, -_REACH, _REACH)
    inner = ((low + (high - low) * (1 + node) / 2, weight) for node, weight in zip(_NODES, _WEIGHTS, strict=True))
    first, second = np.zeros((2, *means.shape))
    for z, mass in [
        (low, below),
        (high, above),
        *((z, weight * (high - low) / 2 * _density(z)) for z, weight in inner),
    ]:
        offsets = limits.clip(warp.inverse(means + sds * z)) - medians
        first, second = first + mass * offsets, second + mass * offsets * offsets
    return limits.clip(medians + first), np.maximum(second - first * first, 0)
