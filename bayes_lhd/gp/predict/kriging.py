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
from ..linalg.probes import kriging_changes
from ..model.factors import factorise, shrunk_trend, solved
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
    covariance. Otherwise `trend_root` and `basis` have no columns.

    `basis` and `residual` are whitened, and have a further row for each slope's prior.
    """

    kernel: Correlation
    parameters: Parameters
    data: Scaled
    sites: Sites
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
        sites, weights = Sites(kernel, Z, parameters.lengthscale), solved(factor, residual[: len(y)], True)[0]
        return cls(kernel, parameters, data, sites, factor, weights, basis, root, residual)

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
        """`at` a probe, as the first point's values and the changes from those. F comes as changes too."""
        found, p = np.empty((2, len(Z))), self.parameters
        found[1] = as_changes(self.kernel.diagonal(Z, p.lengthscale))
        kriging_changes(self.sites.changes(Z), F, self.factor, self.weights, *self._trend, found)
        found[1, 0] += p.jitter
        found[1] *= p.sigma2
        return found

    @cached_property
    def _trend(self) -> list[Array]:
        """In one layout, so that the loop compiles once."""
        return [np.array(own, dtype=float, order="C") for own in (self.parameters.beta, self.basis, self.trend_root)]

    def _trend_error(self, F: Array, white: Array) -> Array:
        return F @ self.trend_root - white @ self.basis[: white.shape[1]]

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

    def held_out(self, runs: Runs, own: Array, holdout: Holdout) -> Array:
        """(means, latent variances) at any of the `runs`, of which it was given the sorted rows `own`."""
        rows = holdout.rows
        inside, found = np.isin(rows, own), np.empty((2, len(rows)))
        places, y, (Z, F, _, _) = np.searchsorted(own, rows), runs.response(rows), runs.scaled(rows[~inside])
        found[:, ~inside] = self.at(Z, F)
        if not holdout.groups:
            errors, found[1, inside] = self.left_out(places[inside])
            found[0, inside] = y[inside] - errors
            return found
        pulls, among_outside = self._pulls(Z, F), np.cumsum(~inside) - 1
        pairs = [(np.flatnonzero(np.isin(own, group)), at) for group, at in holdout.by_group()]
        pairs = [(group, at) for group, at in pairs if len(group)]
        for (group, at), (root, white) in zip(pairs, self._roots([group for group, _ in pairs]), strict=True):
            mine, others = at[inside[at]], at[~inside[at]]
            lines = root[np.searchsorted(group, places[mine])]
            found[:, mine] = y[mine] - lines @ white, self._latent(places[mine], np.einsum("ij,ij->i", lines, lines))
            lines = pulls[np.ix_(among_outside[others], group)] @ root
            found[:, others] += -lines @ white, self.parameters.sigma2 * np.einsum("ij,ij->i", lines, lines)
        return found

    def _pulls(self, Z: Array, F: Array) -> Array:
        """Each run's weight in the mean at these points."""
        white = solved(self.factor, self.sites.cross(Z))
        return solved(self.factor, white + self._trend_error(F, white) @ self.basis[: len(self.factor)].T, True)

    def _roots(self, groups: list[Array]) -> Iterator[tuple[Array, Array]]:
        """For each group of its runs, a root of their covariance over σ² when hidden, and their whitened errors."""
        if not groups:
            return
        union = np.unique(np.concatenate(groups))
        influence = self._influence(union)
        noisy = self.parameters.nugget * self.data.noise.min() > _WELL_CONDITIONED * self.parameters.sigma2
        gram = influence @ influence.T if noisy and sum(len(own) ** 2 for own in groups) > len(union) ** 2 else None
        for rows in groups:
            places = np.searchsorted(union, rows)
            if noisy:
                precision = influence[places] @ influence[places].T if gram is None else gram[places][:, places].T
                root = _inverted(cholesky(precision, check_finite=False))
                yield root, self.weights[rows] @ root
            else:
                triangle = np.linalg.qr(np.vstack([influence[places], self.residual]).T, mode="r")[: len(rows)]
                yield _inverted(triangle[:, :-1]), triangle[:, -1]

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
