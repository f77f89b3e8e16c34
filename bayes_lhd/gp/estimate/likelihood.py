"""The profile likelihood, (1.2)-(1.4) of He & Hung, with its analytic gradient."""

import numpy as np

from ..._runtime.types import Array
from ..linalg.native import solve_in_place
from ..model.kernels import Kernel
from ..model.parameters import JITTER, Parameters, Specification
from ..model.runs import Scaled
from .correlations import Correlations

# y is scaled to variance 1, so this floor binds only where the trend fits a subsample exactly.
SMALLEST_VARIANCE = 1e-24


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
        self._correlations = Correlations(kernel, Z)
        self._matrix = self._correlations.matrix

    def value(self, theta: Array) -> tuple[float, Parameters]:
        """The log-likelihood with its constant. Raises LinAlgError where R cannot be factorised."""
        lengthscale = np.exp(theta[: self.n_lengthscales])[self._ties]
        ratio = float(np.exp(theta[-1])) if self.has_ratio else 0.0
        self._correlations.factorise(lengthscale, 1 + (JITTER + ratio * self._noise))
        white = self._columns.copy()
        solve_in_place(self._matrix, white, False)
        self._basis, triangle = np.linalg.qr(white[:-1].T)
        projection = white[-1] @ self._basis
        self._residual = white[-1] - self._basis @ projection
        squares = float(self._residual @ self._residual)
        sigma2 = self.spec.nugget / ratio if self.spec.nugget else max(squares / self.freedom, SMALLEST_VARIANCE)
        value = -0.5 * (self.freedom * np.log(2 * np.pi * sigma2) + squares / sigma2)
        value -= np.log(self._matrix.diagonal()).sum()
        if self.spec.reml:
            value += self._constant - np.log(np.abs(triangle.diagonal())).sum()
        return float(value), Parameters(np.linalg.solve(triangle, projection), lengthscale, sigma2, ratio * sigma2)

    def value_and_gradient(self, theta: Array) -> tuple[float, Array]:
        value, found = self.value(theta)
        scaled = self._residual / np.sqrt(found.sigma2)
        rows = np.ascontiguousarray(np.vstack([scaled, self._basis.T]) if self.spec.reml else [scaled])
        solve_in_place(self._matrix, rows, True)
        self._correlations.invert()
        gradient = np.bincount(self._ties, self._correlations.by_lengthscale(rows))
        if self.has_ratio:
            slope = 0.5 * np.exp(theta[-1]) * self._noise @ (np.square(rows).sum(axis=0) - self._matrix.diagonal())
            if self.spec.nugget:  # σ² = nugget / ratio moves too
                slope += 0.5 * (self.freedom - scaled @ scaled)
            gradient = np.append(gradient, slope)
        return value, gradient
