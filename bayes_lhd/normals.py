"""A predictive's components, on the scale where they are normal."""

from typing import NamedTuple

import numpy as np

from . import mixtures, warped_mixtures
from ._runtime.types import Array
from .warps import Warp


class Normals(NamedTuple):
    """Components first, and then points. Without a `warp`, that scale is the user's."""

    means: Array
    variances: Array
    warp: Warp | None = None

    def moments(self) -> tuple[Array, Array]:
        return self.warp.moments(self.means, self.variances) if self.warp else (self.means, self.variances)

    def unwarped(self, values: Array) -> Array:
        return self.warp.inverse(values) if self.warp else values

    def reshaped(self, n_components: int) -> "Normals":
        return Normals(self.means.reshape(n_components, -1), self.variances.reshape(n_components, -1), self.warp)

    def with_noise(self, variances: Array, y: Array) -> "Normals":
        """Known noise of runs that gave y, carried to the warped scale as a fit carries it."""
        slope = self.warp.derivative(y) if self.warp else 1.0
        return self._replace(variances=self.variances + variances * np.square(slope))

    def log_densities(self, y: Array) -> Array:
        """Each component's own. y broadcasts against the components × points."""
        means, sds = self.means[None], np.sqrt(np.maximum(self.variances, np.finfo(float).tiny))[None]
        with np.errstate(over="ignore", divide="ignore"):
            return warped_mixtures.logpdf(self.warp, y, means, sds) if self.warp else mixtures.logpdf(y, means, sds)
