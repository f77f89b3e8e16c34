"""One parameter set, conditioned exactly on some runs: (1.5) and (1.6) of He & Hung."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import cached_property

import numpy as np
from scipy.linalg import cholesky, lapack

from ..._runtime.differences import as_changes
from ..._runtime.types import Array
from ...subsampling.holdout import Holdout
from ..linalg.native import solve_in_place
from ..linalg.stencils import kriging_changes
from ..model.cholesky import factorise, shrunk_trend, solved
from ..model.kernels import Correlation
from ..model.parameters import Parameters
from ..model.runs import Runs, Scaled
from ..model.sites import Sites

# With less noise than this share of σ², as on a grid, the normal equations lose too many digits. QR is slower.
_WELL_CONDITIONED = 1e-7
_BESIDE = 1e-11


def _inverted(triangle: Array) -> Array:
    inverse, status = lapack.dtrtri(triangle)
    if status:
        raise np.linalg.LinAlgError("The runs that are held out together have a singular covariance.")
    return inverse


@dataclass(frozen=True)
class Kriging:
    """Where beta is integrated out, `parameters` has its posterior mean, and σ²·`trend_root`·`trend_root`ᵀ is its
    covariance. Otherwise `trend_root` and `trend_basis` have no columns.

    `trend_basis` and `residual` are whitened, and have a further row for each trend coefficient's prior.
    """

    kernel: Correlation
    parameters: Parameters
    data: Scaled
    sites: Sites
    factor: Array
    weights: Array
    trend_basis: Array
    trend_root: Array
    residual: Array

    @classmethod
    def on(cls, kernel: Correlation, parameters: Parameters, data: Scaled) -> "Kriging":
        Z, F, y, noise = data
        factor = factorise(kernel, Z, parameters, noise)
        if parameters.trend_variance is None or not F.size:
            trend_basis, root = np.empty((len(y), 0)), np.empty((F.shape[1], 0))
            residual = solved(factor, y - F @ parameters.beta)[0]
        else:
            trend_basis, triangle = shrunk_trend(solved(factor, F.T), parameters.sigma2 / parameters.trend_variance)
            root, white = np.linalg.inv(triangle), np.append(solved(factor, y), np.zeros(F.shape[1] - 1))
            parameters, residual = (
                replace(parameters, beta=root @ (white @ trend_basis)),
                white - trend_basis @ (white @ trend_basis),
            )
        sites, weights = Sites(kernel, Z, parameters.lengthscale), solved(factor, residual[: len(y)], True)[0]
        return cls(
            kernel,
            parameters,
            data,
            sites=sites,
            factor=factor,
            weights=weights,
            trend_basis=trend_basis,
            trend_root=root,
            residual=residual,
        )

    def at(self, Z: Array, F: Array, with_variance: bool = True) -> tuple[Array, Array]:
        """The mean, and the latent variance. Summed row by row, so a point's mean never depends on its batch."""
        cross = self.sites.cross(Z)
        mean = np.einsum("p,np->n", self.parameters.beta, F) + np.einsum("nk,k->n", cross, self.weights)
        if not with_variance:
            return mean, np.ones(len(Z))
        solve_in_place(self.factor, cross, False)
        left = self.kernel.diagonal(Z, self.parameters.lengthscale) - np.einsum("nk,nk->n", cross, cross)
        left = np.maximum(left, 0) + np.square(self._trend_error(F, cross)).sum(axis=1)
        return mean, self.parameters.sigma2 * (left + self.parameters.jitter)

    def changes(self, Z: Array, F: Array) -> Array:
        """`at` a stencil, as the first point's values and the changes from those. F comes as changes too."""
        changes, p = np.empty((2, len(Z))), self.parameters
        changes[1] = as_changes(self.kernel.diagonal(Z, p.lengthscale))
        kriging_changes(self.sites.changes(Z), F, self.factor, self.weights, *self._trend, changes)
        changes[1, 0] += p.jitter
        changes[1] *= p.sigma2
        return changes

    @cached_property
    def _trend(self) -> list[Array]:
        """In one layout, so that the loop compiles once."""
        return [
            np.array(part, dtype=float, order="C") for part in (self.parameters.beta, self.trend_basis, self.trend_root)
        ]

    def _trend_error(self, F: Array, white: Array) -> Array:
        return F @ self.trend_root - white @ self.trend_basis[: white.shape[1]]

    def covariance(self, Z: Array, F: Array) -> Array:
        """The posterior covariance over σ²."""
        white = solved(self.factor, self.sites.cross(Z))
        trend = self._trend_error(F, white)
        return self.kernel.between(Z, Z, self.parameters.lengthscale) - white @ white.T + trend @ trend.T

    def left_out(self, rows: Array) -> tuple[Array, Array]:
        """Errors and latent variances at some of its own runs, each left out alone."""
        influence = self._influence(rows)
        precision = np.einsum("nk,nk->n", influence, influence)
        return self.weights[rows] / precision, self._latent(rows, 1 / precision)

    def precision(self) -> Array:
        """Of its own runs, over 1/σ², with the trend integrated out."""
        influence = self._influence(np.arange(len(self.factor)))
        return influence @ influence.T

    def rounding(self, rows: Array) -> Array:
        """The mean's rounding error just beside some of its own runs, which the held-out formulas do not show."""
        Z, F, y, noise = self.data.at(rows)
        return self.at(Z + _BESIDE, F, False)[0] - (y - self.parameters.diagonal_excess(noise) * self.weights[rows])

    def held_out(self, runs: Runs, given: Array, holdout: Holdout) -> Array:
        """(means, latent variances) at any of the `runs`, of which it was `given` those sorted rows."""
        rows = holdout.rows
        inside, moments = np.isin(rows, given), np.empty((2, len(rows)))
        positions, y, (Z, F, _, _) = np.searchsorted(given, rows), runs.response(rows), runs.scaled(rows[~inside])
        moments[:, ~inside] = self.at(Z, F)
        if not holdout.groups:
            errors, moments[1, inside] = self.left_out(positions[inside])
            moments[0, inside] = y[inside] - errors
            return moments
        run_weights, among_outside = self._kriging_weights(Z, F), np.cumsum(~inside) - 1
        pairs = [(np.flatnonzero(np.isin(given, group)), at) for group, at in holdout.by_group()]
        pairs = [(group, at) for group, at in pairs if len(group)]
        for (group, at), (root, white) in zip(pairs, self._roots([group for group, _ in pairs]), strict=True):
            seen, others = at[inside[at]], at[~inside[at]]
            lines = root[np.searchsorted(group, positions[seen])]
            moments[:, seen] = (
                y[seen] - lines @ white,
                self._latent(positions[seen], np.einsum("ij,ij->i", lines, lines)),
            )
            lines = run_weights[np.ix_(among_outside[others], group)] @ root
            moments[:, others] += -lines @ white, self.parameters.sigma2 * np.einsum("ij,ij->i", lines, lines)
        return moments

    def _kriging_weights(self, Z: Array, F: Array) -> Array:
        """Each run's weight in the mean at these points."""
        white = solved(self.factor, self.sites.cross(Z))
        return solved(self.factor, white + self._trend_error(F, white) @ self.trend_basis[: len(self.factor)].T, True)

    def _roots(self, groups: list[Array]) -> Iterator[tuple[Array, Array]]:
        """For each group of its runs, a root of their covariance over σ² when hidden, and their whitened errors."""
        if not groups:
            return
        union = np.unique(np.concatenate(groups))
        influence = self._influence(union)
        noisy = self.parameters.nugget * self.data.noise.min() > _WELL_CONDITIONED * self.parameters.sigma2
        gram = influence @ influence.T if noisy and sum(len(group) ** 2 for group in groups) > len(union) ** 2 else None
        for rows in groups:
            positions = np.searchsorted(union, rows)
            if noisy:
                precision = (
                    influence[positions] @ influence[positions].T if gram is None else gram[positions][:, positions].T
                )
                root = _inverted(cholesky(precision, check_finite=False))
                yield root, self.weights[rows] @ root
            else:
                triangle = np.linalg.qr(np.vstack([influence[positions], self.residual]).T, mode="r")[: len(rows)]
                yield _inverted(triangle[:, :-1]), triangle[:, -1]

    def _influence(self, rows: Array) -> Array:
        """How a change in each of these outputs moves the whitened residual."""
        unit = np.zeros((len(rows), len(self.factor)))
        unit[np.arange(len(rows)), rows] = 1.0
        solve_in_place(self.factor, unit, False)
        if not self.trend_basis.size:
            return unit
        moved = -(unit @ self.trend_basis[: len(self.factor)]) @ self.trend_basis.T
        moved[:, : len(self.factor)] += unit
        return moved

    def _latent(self, rows: Array, whole: Array) -> Array:
        sigma2, noise = self.parameters.sigma2, self.parameters.nugget * self.data.noise[rows]
        return np.maximum(sigma2 * whole - noise, sigma2 * self.parameters.jitter)
