"""The correlation matrix of some runs, kept with what its derivatives need."""

import numpy as np

from ..._runtime.types import Array
from ..linalg import loops
from ..linalg.derivatives import Derivatives, differentiate
from ..linalg.native import factor_in_place
from ..model.kernels import Kernel


class Correlations:
    """Work space. `matrix` holds the factor, and after `invert` the inverse."""

    def __init__(self, kernel: Kernel, Z: Array) -> None:
        n, self._n_inputs = Z.shape
        self._kernel, self._coordinates = kernel, np.ascontiguousarray(kernel.coordinates(Z).T)
        self.matrix = np.zeros((n, n))
        self._packed, self._slopes = np.empty((2, n * (n - 1) // 2))

    def factorise(self, lengthscale: Array, diagonal: Array) -> None:
        """Raises LinAlgError where it cannot."""
        kernel = self._kernel
        self.points = self._coordinates * kernel.rates(lengthscale)[:, None]
        loops.fill_upper(
            self.points, kernel.form, kernel.anova_weights, diagonal, self._packed, self._slopes, self.matrix
        )
        if factor_in_place(self.matrix, False):
            raise np.linalg.LinAlgError("the correlation matrix is not positive definite")

    def invert(self) -> None:
        factor_in_place(self.matrix, True)

    def by_lengthscale(self, rows: Array) -> Array:
        """½ tr((rowsᵀrows − R⁻¹) ∂R/∂log ℓₖ) for each input."""
        points = self.points[: self._n_inputs]
        if len(self._kernel.anova_weights):
            return -(self._by_point(rows)[: self._n_inputs] * points).sum(axis=1)
        gradient = np.zeros(self._n_inputs)
        absolute = self._kernel.distance == "absolute"
        loops.lengthscale_gradient(points, absolute, self._slopes, self.matrix, rows, gradient)
        return gradient

    def _by_point(self, rows: Array) -> Array:
        form, weights, no_probes = self._kernel.form, self._kernel.anova_weights, np.empty((0, len(self.matrix)))
        by_point, by_weight, moves = np.zeros_like(self.points), np.zeros_like(weights), np.zeros_like(self.points)
        ends, out = np.zeros(len(weights) + 1, dtype=np.intp), Derivatives(by_point, by_weight, moves, no_probes)
        differentiate(self.points, form, weights, self._packed, self.matrix, rows, no_probes, ends, out)
        return by_point
