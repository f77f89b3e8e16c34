"""The profile likelihood, (1.2)-(1.4) of He & Hung, with its analytic gradient."""

import numpy as np

from ..._runtime.types import Array
from ..linalg import loops
from ..linalg.derivatives import Derivatives, differentiate
from ..linalg.native import factor_in_place, solve_in_place
from ..model.kernels import Kernel
from ..model.parameters import JITTER, Parameters, Specification
from ..model.runs import Scaled

# y is scaled to variance 1, so this floor binds only where the trend fits a subsample exactly.
SMALLEST_VARIANCE = 1e-24


class _Correlations:
    """R, kept with what its derivatives need. `matrix` holds its factor, and after `invert` its inverse."""

    def __init__(self, kernel: Kernel, Z: Array) -> None:
        n, self._n_inputs = Z.shape
        self._kernel, self._coordinates = kernel, np.ascontiguousarray(kernel.coordinates(Z).T)
        self.matrix = np.zeros((n, n))
        self._packed, self._radial = np.empty((2, n * (n - 1) // 2))

    def factorise(self, lengthscale: Array, diagonal: Array) -> None:
        """Raises LinAlgError where it cannot."""
        kernel = self._kernel
        self.points = self._coordinates * kernel.rates(lengthscale)[:, None]
        loops.fill_upper(
            self.points, kernel.form, kernel.anova_weights, diagonal, self._packed, self._radial, self.matrix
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
        loops.lengthscale_gradient(points, absolute, self._radial, self.matrix, rows, gradient)
        return gradient

    def _by_point(self, rows: Array) -> Array:
        form, weights, no_vectors = self._kernel.form, self._kernel.anova_weights, np.empty((0, len(self.matrix)))
        by_point, by_weight, products = np.zeros_like(self.points), np.zeros_like(weights), np.zeros_like(self.points)
        ends, out = np.zeros(len(weights) + 1, dtype=np.intp), Derivatives(by_point, by_weight, products, no_vectors)
        differentiate(self.points, form, weights, self._packed, self.matrix, rows, no_vectors, ends, out)
        return by_point


class ProfileLikelihood:
    """The log-likelihood with β, and σ² where it can be, solved in closed form.

    Its argument θ holds the log length scales, then log(nugget/σ²) unless the nugget is 0.
    F must have full column rank.
    """

    def __init__(self, kernel: Kernel, data: Scaled, spec: Specification) -> None:
        Z, F, y, self._noise = data
        self.kernel, self.Z, self.spec = kernel, Z, spec
        n, d = Z.shape
        self._ties = spec.ties(d)
        self.n_lengthscales = int(self._ties[-1]) + 1
        self.has_ratio = spec.nugget != 0
        self.freedom = n - F.shape[1] if spec.reml else n
        # REML as the density of orthonormal contrasts, which does not depend on the trend's units.
        self._constant = np.log(np.abs(np.diag(np.linalg.qr(F, mode="r")))).sum() if spec.reml else 0.0
        self._columns = np.ascontiguousarray(np.vstack([F.T, y]))
        self._correlations = _Correlations(kernel, Z)
        self._matrix = self._correlations.matrix

    def value(self, theta: Array) -> tuple[float, Parameters]:
        """The log-likelihood with its constant. Raises LinAlgError where R cannot be factorised."""
        lengthscale = np.exp(theta[: self.n_lengthscales])[self._ties]
        ratio = float(np.exp(theta[-1])) if self.has_ratio else 0.0
        self._correlations.factorise(lengthscale, 1 + (JITTER + ratio * self._noise))
        white = self._columns.copy()
        solve_in_place(self._matrix, white, False)
        self._trend_basis, triangle = np.linalg.qr(white[:-1].T)
        projection = white[-1] @ self._trend_basis
        self._residual = white[-1] - self._trend_basis @ projection
        squares = float(self._residual @ self._residual)
        sigma2 = self.spec.nugget / ratio if self.spec.nugget else max(squares / self.freedom, SMALLEST_VARIANCE)
        value = -0.5 * (self.freedom * np.log(2 * np.pi * sigma2) + squares / sigma2)
        value -= np.log(self._matrix.diagonal()).sum()
        if self.spec.reml:
            value += self._constant - np.log(np.abs(triangle.diagonal())).sum()
        return float(value), Parameters(np.linalg.solve(triangle, projection), lengthscale, sigma2, ratio * sigma2)

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        value, parameters = self.value(theta)
        scaled = self._residual / np.sqrt(parameters.sigma2)
        rows = np.ascontiguousarray(np.vstack([scaled, self._trend_basis.T]) if self.spec.reml else [scaled])
        solve_in_place(self._matrix, rows, True)
        self._correlations.invert()
        gradient = np.bincount(self._ties, self._correlations.by_lengthscale(rows))
        if self.has_ratio:
            by_ratio = 0.5 * np.exp(theta[-1]) * self._noise @ (np.square(rows).sum(axis=0) - self._matrix.diagonal())
            if self.spec.nugget:  # σ² = nugget / ratio moves too
                by_ratio += 0.5 * (self.freedom - scaled @ scaled)
            gradient = np.append(gradient, by_ratio)
        return value, gradient
