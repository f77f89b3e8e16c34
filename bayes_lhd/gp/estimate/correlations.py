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
        self._kernel, self._Z, self._coordinates = kernel, Z, np.ascontiguousarray(kernel.coordinates(Z).T)
        self.matrix = np.zeros((n, n))
        self._packed, self._slopes = np.empty((2, n * (n - 1) // 2))

    def factorise(self, kernel: Kernel, lengthscale: Array, diagonal: Array) -> None:
        """Raises LinAlgError where it cannot."""
        if kernel is not self._kernel:
            self._kernel, self._coordinates = kernel, np.ascontiguousarray(kernel.coordinates(self._Z).T)
        self.points = self._coordinates * kernel.rates(lengthscale)[:, None]
        loops.fill_upper(self.points, kernel.form, kernel.shares, diagonal, self._packed, self._slopes, self.matrix)
        if factor_in_place(self.matrix, False):
            raise np.linalg.LinAlgError("the correlation matrix is not positive definite")

    def invert(self) -> None:
        factor_in_place(self.matrix, True)

    def by_lengthscale(self, rows: Array) -> Array:
        """½ tr((rowsᵀrows − R⁻¹) ∂R/∂log ℓₖ) for each input."""
        points = self.points[: self._n_inputs]
        if len(self._kernel.shares):
            found = self.derivatives(rows, np.empty((0, len(self.matrix))), np.zeros(len(self.points) + 1, dtype=int))
            return -(found.by_point[: self._n_inputs] * points).sum(axis=1)
        gradient = np.zeros(self._n_inputs)
        absolute = self._kernel.distance == "absolute"
        loops.lengthscale_gradient(points, absolute, self._slopes, self.matrix, rows, gradient)
        return gradient

    def derivatives(self, rows: Array, probes: Array, ends: Array) -> Derivatives:
        shares, n = self._kernel.shares, len(self.matrix)
        found = Derivatives(
            np.zeros_like(self.points), np.zeros_like(shares), np.zeros((len(shares), n)), np.zeros_like(probes)
        )
        packed = self._packed if len(shares) else self._slopes
        differentiate(self.points, self._kernel.form, shares, packed, self.matrix, rows, probes, ends, found)
        return found
