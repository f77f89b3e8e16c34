"""Fixed points, made ready for their correlations with many new ones."""

import numpy as np

from ..._runtime.differences import STEP, as_changes, central_differences
from ..._runtime.types import Array
from ..linalg import anova, slopes
from .kernels import Correlation, Kernel


class Sites:
    def __init__(self, kernel: Correlation, Z: Array, lengthscale: Array) -> None:
        self.kernel, self.Z, self.lengthscale = kernel, Z, lengthscale
        if isinstance(kernel, Kernel):
            self._points, self._rates = kernel.points(Z, lengthscale), kernel.rates(lengthscale)
            self._both = anova.exponentials(self._points[: len(kernel.anova_weights)])

    def cross(self, A: Array) -> Array:
        """len(A) × sites."""
        if not isinstance(self.kernel, Kernel):
            return self.kernel.between(A, self.Z, self.lengthscale)
        return self.kernel.cross(self.kernel.points(A, self.lengthscale), self._points, self._both)

    def changes(self, A: Array) -> Array:
        """cross(A) at a probe, as its first row and the changes from that."""
        kernel = self.kernel
        if not isinstance(kernel, Kernel):
            return as_changes(self.cross(A))
        found, others = np.empty((len(A), len(self.Z))), kernel.at_probe(A) * self._rates[:, None]
        slopes.fill_changes(self._points, self._both, others, kernel.form, kernel.anova_weights, found)
        return found

    def slopes(self, A: Array, weights: Array) -> Array:
        """Of cross(A)·weights, by A: len(A) × columns."""
        kernel = self.kernel
        if not isinstance(kernel, Kernel):
            steps = STEP * np.minimum(self.lengthscale, 1)
            return central_differences(lambda moved: self.cross(moved) @ weights, A, steps)
        others, weights = kernel.points(A, self.lengthscale), np.ascontiguousarray(weights)
        found = np.empty(others.T.shape)
        slopes.weighted_slopes(self._points, self._both, others, kernel.form, kernel.anova_weights, weights, found)
        found *= self._rates
        return kernel.structure.by_inputs(A, found) if kernel.structure else found
