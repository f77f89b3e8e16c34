"""A predictive's components, on the scale where they are normal."""

from collections.abc import Callable
from typing import NamedTuple

import numpy as np

from .._runtime.types import Array
from . import censored_mixtures, mixtures, warped_mixtures
from .limits import Limits
from .warps import Warp


class Normals(NamedTuple):
    """Components first, and then points. Without a `warp`, that scale is the user's. Any `limits` censor them."""

    means: Array
    variances: Array
    warp: Warp | None = None
    limits: Limits | None = None

    @property
    def are_plain(self) -> bool:
        return not (self.warp or self.limits)

    def moments(self) -> tuple[Array, Array]:
        if self.limits:
            return censored_mixtures.moments(self.warp, self.limits, self.means, self.variances)
        return self.warp.moments(self.means, self.variances) if self.warp else (self.means, self.variances)

    def pooled(self) -> tuple[Array, Array]:
        """The whole mixture's mean and variance."""
        means, variances = self.moments()
        return means.mean(axis=0), variances.mean(axis=0) + means.var(axis=0)

    def draws(self, count: int, rng: np.random.Generator) -> Array:
        """Independent between the points."""
        chosen = rng.integers(len(self.means), size=(count, *self.means.shape[1:]))
        means, variances = (np.take_along_axis(part, chosen, axis=0) for part in (self.means, self.variances))
        return self.unwarped(means + np.sqrt(variances) * rng.standard_normal(chosen.shape))

    def unwarped(self, values: Array) -> Array:
        values = self.warp.inverse(values) if self.warp else values
        return self.limits.clip(values) if self.limits else values

    def mapped(self, change: Callable[[Array], Array]) -> "Normals":
        return self._replace(means=change(self.means), variances=change(self.variances))

    def reshaped(self, n_components: int) -> "Normals":
        return self.mapped(lambda part: part.reshape(n_components, -1))

    def evaluate(self, method: str, argument: Array) -> Array:
        """A function of `mixtures`, for components × points."""
        parts = argument, self.means, np.maximum(np.sqrt(self.variances), mixtures.TINY_SD)
        if method == "on_limits" and not self.limits:
            return np.zeros(self.means.shape[1:])
        with np.errstate(over="ignore", divide="ignore"):
            if self.limits:
                return getattr(censored_mixtures, method)(self.warp, self.limits, *parts)
            return (
                getattr(warped_mixtures, method)(self.warp, *parts) if self.warp else getattr(mixtures, method)(*parts)
            )

    def with_noise(self, variances: Array, y: Array) -> "Normals":
        """Known noise of runs that gave y, carried to the warped scale as a fit carries it."""
        slope = self.warp.derivative(y) if self.warp else 1.0
        return self._replace(variances=self.variances + variances * np.square(slope))

    def log_densities(self, y: Array) -> Array:
        """By component. y broadcasts against the components × points."""
        return self.mapped(lambda part: part[None]).evaluate("logpdf", y)
