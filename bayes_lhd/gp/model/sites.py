"""Fixed points, made ready for their correlations with many new ones."""

import numpy as np

from ..._runtime.differences import STEP, central_differences
from ..._runtime.types import Array
from ..linalg import anova, slopes
from .kernels import Correlation, Kernel


class Sites:
    def __init__(self, kernel: Correlation, Z: Array, lengthscale: Array) -> None:
        self.kernel, self.Z, self.lengthscale = kernel, Z, lengthscale
        if isinstance(kernel, Kernel):
            self._points = kernel.points(Z, lengthscale)
            self._both = anova.exponentials(self._points[: len(kernel.shares)])

    def cross(self, A: Array) -> Array:
        """len(A) × sites."""
        if not isinstance(self.kernel, Kernel):
            return self.kernel.between(A, self.Z, self.lengthscale)
        return self.kernel.cross(self.kernel.points(A, self.lengthscale), self._points, self._both)

    def slopes(self, A: Array, weights: Array) -> Array:
        """Of cross(A)·weights, by A: len(A) × columns."""
        kernel = self.kernel
        if not isinstance(kernel, Kernel):
            steps = STEP * np.minimum(self.lengthscale, 1)
            return central_differences(lambda moved: self.cross(moved) @ weights, A, steps)
        others, weights = kernel.points(A, self.lengthscale), np.ascontiguousarray(weights)
        found = np.empty(others.T.shape)
        if len(kernel.shares):
            slopes.anova_slopes(self._points, self._both, others, kernel.form, kernel.shares, weights, found)
        else:
            slopes.radial_slopes(self._points, others, kernel.form, weights, found)
        found *= kernel.rates(self.lengthscale)
        return kernel.shape.by_inputs(A, found) if kernel.shape else found
