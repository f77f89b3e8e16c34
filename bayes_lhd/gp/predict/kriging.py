"""One parameter set, conditioned exactly on some runs: (1.5) and (1.6) of He & Hung."""

from dataclasses import dataclass, replace

import numpy as np
from scipy.linalg import cholesky, lapack

from ..._runtime.types import Array
from ..linalg.native import solve_in_place
from ..model.factors import factorise, shrunk_trend, solved
from ..model.kernels import Correlation
from ..model.parameters import Parameters
from ..model.runs import Scaled

# With less noise than this share of σ², as on a grid, the normal equations lose too many digits. QR is slower.
_WELL_CONDITIONED = 1e-7


def _inverted(triangle: Array) -> Array:
    inverse, status = lapack.dtrtri(triangle)
    if status:
        raise np.linalg.LinAlgError("The runs that are held out together have a singular covariance.")
    return inverse


@dataclass(frozen=True)
class Kriging:
    """Where beta is integrated out, `parameters` has its posterior mean, and σ²·`trend_root`·`trend_root`ᵀ is its
    covariance. Otherwise `trend_root` and `basis` have no columns.

    `basis` and `residual` are whitened, and have a further row for each slope's prior.
    """

    kernel: Correlation
    parameters: Parameters
    data: Scaled
    factor: Array
    weights: Array
    basis: Array
    trend_root: Array
    residual: Array

    @classmethod
    def on(cls, kernel: Correlation, parameters: Parameters, data: Scaled) -> "Kriging":
        Z, F, y, noise = data
        factor = factorise(kernel, Z, parameters, noise)
        if parameters.slope_variance is None or not F.size:
            basis, root = np.empty((len(y), 0)), np.empty((F.shape[1], 0))
            residual = solved(factor, y - F @ parameters.beta)[0]
        else:
            basis, triangle = shrunk_trend(solved(factor, F.T), parameters.sigma2 / parameters.slope_variance)
            root, white = np.linalg.inv(triangle), np.append(solved(factor, y), np.zeros(F.shape[1] - 1))
            parameters, residual = replace(parameters, beta=root @ (white @ basis)), white - basis @ (white @ basis)
        return cls(kernel, parameters, data, factor, solved(factor, residual[: len(y)], True)[0], basis, root, residual)

    def at(self, Z: Array, F: Array, with_variance: bool = True) -> tuple[Array, Array]:
        """The mean, and the latent variance. Summed row by row, so a point's mean never depends on its batch."""
        cross = self.kernel.between(Z, self.data.Z, self.parameters.lengthscale)
        mean = np.einsum("p,np->n", self.parameters.beta, F) + np.einsum("nk,k->n", cross, self.weights)
        if not with_variance:
            return mean, np.ones(len(Z))
        solve_in_place(self.factor, cross, False)
        left = self.kernel.diagonal(Z, self.parameters.lengthscale) - np.einsum("nk,nk->n", cross, cross)
        left = np.maximum(left, 0) + np.square(self._trend_error(F, cross)).sum(axis=1)
        return mean, self.parameters.sigma2 * (left + self.parameters.jitter)

    def _trend_error(self, F: Array, white: Array) -> Array:
        return F @ self.trend_root - white @ self.basis[: white.shape[1]]

    def covariance(self, Z: Array, F: Array) -> Array:
        """The posterior covariance over σ²."""
        white = solved(self.factor, self.kernel.between(Z, self.data.Z, self.parameters.lengthscale))
        trend = self._trend_error(F, white)
        return self.kernel.between(Z, Z, self.parameters.lengthscale) - white @ white.T + trend @ trend.T

    def held_out(self, rows: Array) -> tuple[Array, Array]:
        """Errors and latent variances at some of its own runs, each left out alone."""
        influence = self._influence(rows)
        precision = np.einsum("nk,nk->n", influence, influence)
        return self.weights[rows] / precision, self._latent(rows, 1 / precision)

    def held_out_together(self, groups: list[Array]) -> list[tuple[Array, Array]]:
        """The same for groups of runs, each left out whole."""
        union = np.unique(np.concatenate(groups))
        influence, found = self._influence(union), []
        noisy = self.parameters.nugget * self.data.noise.min() > _WELL_CONDITIONED * self.parameters.sigma2
        gram = influence @ influence.T if noisy else None
        for rows in groups:
            places = np.searchsorted(union, rows)
            if gram is None:
                triangle = np.linalg.qr(np.vstack([influence[places], self.residual]).T, mode="r")[: len(rows)]
                root, white = _inverted(triangle[:, :-1]), triangle[:, -1]
            else:
                root = _inverted(cholesky(gram[places][:, places].T, check_finite=False))
                white = self.weights[rows] @ root
            found.append((root @ white, self._latent(rows, np.einsum("ij,ij->i", root, root))))
        return found

    def _influence(self, rows: Array) -> Array:
        """How a change in each of these outputs moves the whitened residual."""
        unit = np.zeros((len(rows), len(self.factor)))
        unit[np.arange(len(rows)), rows] = 1.0
        solve_in_place(self.factor, unit, False)
        if not self.basis.size:
            return unit
        moved = -(unit @ self.basis[: len(self.factor)]) @ self.basis.T
        moved[:, : len(self.factor)] += unit
        return moved

    def _latent(self, rows: Array, whole: Array) -> Array:
        sigma2, noise = self.parameters.sigma2, self.parameters.nugget * self.data.noise[rows]
        return np.maximum(sigma2 * whole - noise, sigma2 * self.parameters.jitter)
