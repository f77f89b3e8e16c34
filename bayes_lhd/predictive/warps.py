"""Increasing maps of one input or of the output."""

import math
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit

from .._runtime.caching import Cached
from .._runtime.types import Array

NODES, _WEIGHTS = hermegauss(24)
WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_DRIFT_STEPS = 4
_BLOCK_VALUES = 2**14


@dataclass(frozen=True)
class Warp(Cached):
    """log(x), logit(x) or asinh((x − centre)/width), scaled to take [low, high] to itself.

    Below `least` and above `most` it goes straight on, so that a wide normal does not come back with absurd tails.
    Where they are the ends of the curve's own domain, there is nothing beyond.
    """

    kind: str
    low: float
    high: float
    least: float
    most: float
    centre: float = 0.0
    width: float = 1.0

    def _curve(self, x: Any, maths: Any = np) -> Any:
        if self.kind == "asinh":
            return maths.arcsinh((x - np.float64(self.centre)) / np.float64(self.width))
        return maths.log(x) if self.kind == "log" else maths.log(x) - maths.log1p(-x)

    def _inverse_slope(self, x: Any) -> Any:
        if self.kind == "asinh":
            return np.hypot(x - self.centre, self.width)
        return x if self.kind == "log" else x * (1 - x)

    @cached_property
    def _origin(self) -> np.float64:
        return self._curve(self.low)

    @cached_property
    def _ends(self) -> Array:
        with np.errstate(divide="ignore"):
            return self._curve(np.array([self.least, self.most]))

    @cached_property
    def _scale(self) -> np.float64:
        rise = self._curve(self.high) - self._curve(self.low)
        return np.float64((self.high - self.low) / rise if rise > 0 else self._inverse_slope(self.low))

    def allows(self, x: Array) -> Array:
        return ((x > self.least) | (self._inverse_slope(self.least) > 0)) & (
            (x < self.most) | (self._inverse_slope(self.most) > 0)
        )

    def forward(self, x: Any, maths: Any = np) -> Any:
        """∓∞ where x is not allowed. `maths` is NumPy or PyTensor."""
        least, most = np.float64(self.least), np.float64(self.most)
        with np.errstate(divide="ignore"):
            curve = self._curve(maths.clip(x, least, most), maths) - self._origin
        for end, beyond in ((least, maths.minimum), (most, maths.maximum)):
            if self._inverse_slope(end) > 0:
                curve = curve + beyond(x - end, 0) / self._inverse_slope(end)
        return np.float64(self.low) + self._scale * curve

    def inverse(self, warped: Array) -> Array:
        curve, ends = (warped - self.low) / self._scale + self._origin, self._ends
        inside = np.minimum(np.maximum(curve, ends[0]), ends[1])
        if self.kind == "asinh":
            x = self.centre + self.width * np.sinh(inside)
        else:
            x = np.exp(inside) if self.kind == "log" else expit(inside)
        for end, at, beyond in zip((self.least, self.most), ends, (np.minimum, np.maximum), strict=True):
            if math.isfinite(at) and np.any(curve != inside):
                x = x + beyond(curve - at, 0) * self._inverse_slope(end)
        return x

    def derivative(self, x: Array) -> Array:
        """Of `forward`, where x is allowed."""
        with np.errstate(divide="ignore", over="ignore"):  # a value can round to the end of the domain
            return self._scale / self._inverse_slope(np.clip(x, self.least, self.most))

    def drift(self, means: Array, variances: Array) -> Array:
        """How far to lower a mixture's normals, components × points, for its mean to be that of `means` taken back."""
        centre, shift, moving = means.mean(axis=0), np.zeros(means.shape[1]), np.arange(means.shape[1])
        for _ in range(_DRIFT_STEPS):
            now = self.moments(means[:, moving] - shift[moving], variances[:, moving])[0].mean(axis=0)
            step = self.forward(now) - centre[moving]
            shift[moving] += step
            if not len(moving := moving[np.abs(step) > 1e-7 * (self.high - self.low)]):
                break
        return shift

    def moments(self, means: Array, variances: Array) -> tuple[Array, Array]:
        """The mean and variance of normals on the warped scale, once they are taken back."""
        medians, sds = self.inverse(means), np.sqrt(variances)
        first, second = np.zeros((2, *means.shape))
        step = max(_BLOCK_VALUES // max(means.size, 1), 1)
        for start in range(0, len(NODES), step):
            nodes, weights = (rule[start : start + step].reshape(-1, *[1] * means.ndim) for rule in (NODES, WEIGHTS))
            offsets = self.inverse(means + nodes * sds) - medians
            weighted = weights * offsets
            for total, terms in ((first, weighted), (second, weighted * offsets)):
                terms[0] += total  # adds in the same order whatever the step
                terms.sum(axis=0, out=total)
        return medians + first, np.maximum(second - first * first, 0)


class _Identity(Warp):
    def allows(self, x: Array) -> Array:
        return np.full(np.shape(x), True)

    def forward(self, x: Any, maths: Any = np) -> Any:
        return x

    def inverse(self, warped: Array) -> Array:
        return warped

    def derivative(self, x: Array) -> Array:
        return np.ones(np.shape(x))


IDENTITY = _Identity("identity", 0.0, 1.0, -np.inf, np.inf)
