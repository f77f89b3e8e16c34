"""A few inducing points, fitted to many noisy runs: Snelson & Ghahramani's FITC."""

from collections.abc import Iterator
from dataclasses import dataclass, replace
from functools import partial

import numpy as np
from scipy.linalg import cholesky

from ..._runtime.differences import as_changes
from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...subsampling.holdout import Holdout
from ..linalg.stencils import backward, forward
from ..model.cholesky import factorise, solved
from ..model.kernels import Correlation
from ..model.parameters import Parameters
from ..model.runs import Runs
from ..model.sites import Sites

_BLOCK_VALUES = 2**22
_JITTER = 1e-10


@dataclass(frozen=True)
class _Features:
    """Terms with independent N(0, σ²) coefficients, and then any of the trend's that are integrated out."""

    parameters: Parameters
    sites: Sites
    factor: Array

    def at(self, Z: Array, F: Array) -> tuple[Array, Array]:
        """The terms, and the share of σ² that they leave."""
        white = solved(self.factor, self.sites.cross(Z))
        left = self.sites.kernel.diagonal(Z, self.parameters.lengthscale) - np.einsum("nk,nk->n", white, white)
        return white if self.parameters.trend_variance is None else np.hstack([white, F]), np.maximum(left, 0)

    def weighted(self, runs: Runs, rows: Array) -> Array:
        """The terms and last the output, over each run's noise sd in units of σ."""
        (Z, F, y, noise), p = runs.scaled(rows), self.parameters
        terms, left = self.at(Z, F)
        target = y - F @ p.beta if p.trend_variance is None else y
        return np.column_stack([terms, target]) / np.sqrt(left + p.diagonal_excess(noise))[:, None]

    def gram(self, runs: Runs, rows: Array) -> Array:
        weighted = self.weighted(runs, rows)
        return weighted.T @ weighted


@dataclass(frozen=True)
class Regression:
    """The coefficients' precision is `root`ᵀ·`root` ÷ σ², and `white` is `root` times their mean."""

    features: _Features
    parameters: Parameters
    root: Array
    white: Array
    weights: Array

    @classmethod
    def on(
        cls, kernel: Correlation, parameters: Parameters, runs: Runs, *, inducing: Array, rows: Array, workers: Workers
    ) -> "Regression":
        Z, m = runs.scaled(inducing).Z, len(inducing)
        factor = factorise(kernel, Z, replace(parameters, nugget=0.0, jitter=_JITTER), 1.0)
        features = _Features(parameters, Sites(kernel, Z, parameters.lengthscale), factor)
        tasks = [partial(features.gram, runs, block) for block in _blocks(rows, m + runs.space.n_terms)]
        gram = np.asarray(sum(workers.stream(tasks, "Fitting the inducing points")))
        precision = np.ones(len(gram) - 1)
        if parameters.trend_variance is not None:
            precision[m:] = (np.arange(len(precision) - m) > 0) * parameters.sigma2 / parameters.trend_variance
        root = np.ascontiguousarray(cholesky(gram[:-1, :-1] + np.diag(precision)))
        white = solved(root, gram[-1, :-1])[0]
        mean = solved(root, white, True)[0]
        if parameters.trend_variance is not None:
            parameters = replace(parameters, beta=mean[m:])
        return cls(features, parameters, root, white, solved(factor, mean[:m], True)[0])

    @property
    def sites(self) -> Sites:
        return self.features.sites

    def at(self, Z: Array, F: Array, with_variance: bool = True) -> tuple[Array, Array]:
        """As `Kriging.at`."""
        mean = np.einsum("p,np->n", self.parameters.beta, F) + np.einsum("nk,k->n", self.sites.cross(Z), self.weights)
        if not with_variance:
            return mean, np.ones(len(Z))
        terms, left = self.features.at(Z, F)
        return mean, self.parameters.sigma2 * (left + np.square(solved(self.root, terms)).sum(axis=1))

    def changes(self, Z: Array, F: Array) -> Array:
        """As `Kriging.changes`."""
        cross, p, factor = self.sites.changes(Z), self.parameters, self.features.factor
        white, trend = forward(factor, cross[0]), F[:, : len(self.root) - len(factor)]
        spread = forward(self.root, np.append(white, trend[0]))
        by_white, by_trend = np.split(backward(self.root, spread), [len(white)])
        left = as_changes(self.sites.kernel.diagonal(Z, p.lengthscale))
        left[0] = max(left[0] - white @ white, 0) + spread @ spread
        left[1:] += 2 * (trend[1:] @ by_trend + cross[1:] @ backward(factor, by_white - white))
        return np.array([F @ p.beta + cross @ self.weights, p.sigma2 * left])

    def covariance(self, Z: Array, F: Array) -> Array:
        """The posterior covariance over σ²."""
        terms = self.features.at(Z, F)[0]
        white, spread = terms[:, : len(self.weights)], solved(self.root, terms)
        return self.sites.kernel.between(Z, Z, self.parameters.lengthscale) - white @ white.T + spread @ spread.T

    def held_out(self, runs: Runs, given: Array, holdout: Holdout) -> Array:
        """(means, latent variances), where `given` are the rows that were fitted."""
        Z, F, y, noise = runs.scaled(holdout.rows)
        (terms, left), sigma2 = self.features.at(Z, F), self.parameters.sigma2
        mean, spread = self.at(Z, F, False)[0], solved(self.root, terms)
        variance = np.square(spread).sum(axis=1)
        if not holdout.groups:
            leverage = np.isin(holdout.rows, given) * variance / (left + self.parameters.diagonal_excess(noise))
            return np.array([y + (mean - y) / (1 - leverage), sigma2 * (left + variance / (1 - leverage))])
        for group, positions in holdout.by_group():
            if len(hidden := np.intersect1d(group, given)):
                hidden_terms, errors = self._reduced(runs, hidden)
                cross = spread[positions] @ hidden_terms.T
                gains = np.linalg.solve(np.eye(len(hidden_terms)) - hidden_terms @ hidden_terms.T, cross.T).T
                mean[positions] -= gains @ errors
                variance[positions] += (gains * cross).sum(axis=1)
        return np.array([mean, sigma2 * (left + variance)])

    def _reduced(self, runs: Runs, rows: Array) -> tuple[Array, Array]:
        """These runs' whitened terms and errors, in no more rows than there are terms."""
        kept = np.empty((0, len(self.root) + 1))
        for block in _blocks(rows, len(self.root)):
            kept = np.linalg.qr(np.vstack([kept, self.features.weighted(runs, block)]), mode="r")
        hidden_terms = solved(self.root, kept[:, :-1])
        return hidden_terms, kept[:, -1] - hidden_terms @ self.white


def _blocks(rows: Array, width: int) -> Iterator[Array]:
    size = max(_BLOCK_VALUES // width, width)
    return (rows[start : start + size] for start in range(0, len(rows), size))
