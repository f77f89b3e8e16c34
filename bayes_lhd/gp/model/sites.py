"""Fixed points, made ready for their correlations with many new ones."""

import numpy as np

from ..._runtime.differences import STEP, as_changes, central_differences
from ..._runtime.types import Array
from ..linalg import anova, kernel_gradients
from .kernels import Correlation, Kernel


class Sites:
    def __init__(self, kernel: Correlation, Z: Array, lengthscale: Array) -> None:
        self.kernel, self.Z, self.lengthscale = kernel, Z, lengthscale
        if isinstance(kernel, Kernel):
            self._points, self._rates = kernel.points(Z, lengthscale), kernel.rates(lengthscale)
            self._exps = anova.exponentials(self._points[: len(kernel.anova_weights)])

    def cross(self, A: Array) -> Array:
        """len(A) × sites."""
        if not isinstance(self.kernel, Kernel):
            return self.kernel.between(A, self.Z, self.lengthscale)
        return self.kernel.cross(self.kernel.points(A, self.lengthscale), self._points, self._exps)

    def changes(self, A: Array) -> Array:
        """cross(A) at a stencil, as its first row and the changes from that."""
        kernel = self.kernel
        if not isinstance(kernel, Kernel):
            return as_changes(self.cross(A))
        changes, others = np.empty((len(A), len(self.Z))), kernel.at_stencil(A) * self._rates[:, None]
        kernel_gradients.fill_changes(self._points, self._exps, others, kernel.form, kernel.anova_weights, changes)
        return changes

    def gradient(self, A: Array, weights: Array) -> Array:
        """The gradient of cross(A)·weights, by A: len(A) × columns."""
        kernel = self.kernel
        if not isinstance(kernel, Kernel):
            steps = STEP * np.minimum(self.lengthscale, 1)
            return central_differences(lambda moved: self.cross(moved) @ weights, A, steps)
        others, weights = kernel.points(A, self.lengthscale), np.ascontiguousarray(weights)
        gradient = np.empty(others.T.shape)
        kernel_gradients.weighted_gradients(
            self._points, self._exps, others, kernel.form, kernel.anova_weights, weights, gradient
        )
        gradient *= self._rates
        return kernel.structure.by_inputs(A, gradient) if kernel.structure else gradient
