"""Increasing maps of one input or of the output."""

from dataclasses import dataclass
from typing import Any

import numpy as np
from numpy.polynomial.hermite_e import hermegauss
from scipy.special import expit

from ._runtime.types import Array

NODES, _WEIGHTS = hermegauss(24)
WEIGHTS = _WEIGHTS / _WEIGHTS.sum()
_DRIFT_STEPS = 4


@dataclass(frozen=True)
class Warp:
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

    def _run(self, x: Any) -> Any:
        """1 ÷ the curve's slope."""
        if self.kind == "asinh":
            return np.hypot(x - self.centre, self.width)
        return x if self.kind == "log" else x * (1 - x)

    @property
    def _scale(self) -> np.float64:
        rise = self._curve(self.high) - self._curve(self.low)
        return np.float64((self.high - self.low) / rise if rise > 0 else self._run(self.low))

    def allows(self, x: Array) -> Array:
        return ((x > self.least) | (self._run(self.least) > 0)) & ((x < self.most) | (self._run(self.most) > 0))

    def forward(self, x: Any, maths: Any = np) -> Any:
        """∓∞ where x is not allowed. `maths` is NumPy or PyTensor."""
        least, most = np.float64(self.least), np.float64(self.most)
        with np.errstate(divide="ignore"):
            curve = self._curve(maths.clip(x, least, most), maths) - self._curve(self.low)
        for end, beyond in ((least, maths.minimum), (most, maths.maximum)):
            if self._run(end) > 0:
                curve = curve + beyond(x - end, 0) / self._run(end)
        return np.float64(self.low) + self._scale * curve

    def inverse(self, warped: Array) -> Array:
        curve = (warped - self.low) / self._scale + self._curve(self.low)
        with np.errstate(divide="ignore"):
            ends = self._curve(np.array([self.least, self.most]))
        inside = np.clip(curve, *ends)
        if self.kind == "asinh":
            x = self.centre + self.width * np.sinh(inside)
        else:
            x = np.exp(inside) if self.kind == "log" else expit(inside)
        for end, at, beyond in zip((self.least, self.most), ends, (np.minimum, np.maximum), strict=True):
            if np.isfinite(at):
                x = x + beyond(curve - at, 0) * self._run(end)
        return x

    def derivative(self, x: Array) -> Array:
        """Of `forward`, where x is allowed."""
        with np.errstate(divide="ignore", over="ignore"):  # a value can round to the end of the domain
            return self._scale / self._run(np.clip(x, self.least, self.most))

    def drift(self, means: Array, variances: Array) -> Array:
        """How far to lower a mixture's normals, components × points, for its mean to be that of `means` taken back."""
        centre, found, moving = means.mean(axis=0), np.zeros(means.shape[1]), np.arange(means.shape[1])
        for _ in range(_DRIFT_STEPS):
            now = self.moments(means[:, moving] - found[moving], variances[:, moving])[0].mean(axis=0)
            step = self.forward(now) - centre[moving]
            found[moving] += step
            if not len(moving := moving[np.abs(step) > 1e-7 * (self.high - self.low)]):
                break
        return found

    def moments(self, means: Array, variances: Array) -> tuple[Array, Array]:
        """The mean and variance of normals on the warped scale, once they are taken back."""
        medians, sds = self.inverse(means), np.sqrt(variances)
        first, second = np.zeros((2, *means.shape))
        for node, weight in zip(NODES, WEIGHTS, strict=True):
            offset = self.inverse(means + node * sds) - medians
            first += weight * offset
            second += weight * offset * offset
        return medians + first, np.maximum(second - first * first, 0)
