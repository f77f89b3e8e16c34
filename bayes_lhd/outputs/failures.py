"""The chance that a run fails: a probit model whose latent function is a Bayesian adaptive spline."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .._runtime.types import Array

_CHUNK = 64


@dataclass(frozen=True)
class Ranks:
    """Takes each input to its rank among the runs, by its `quantiles`; and a category to indicators of its levels."""

    quantiles: Array
    n_levels: Array

    def __call__(self, X: Array) -> Array:
        """columns × points: each beside its mirror image, and last a row of ones. A new level is a share of each."""
        rows, levels = [], np.linspace(0, 1, self.quantiles.shape[1])
        for values, quantiles, count in zip(X.T, self.quantiles, self.n_levels.tolist(), strict=False):
            distinct, ties = np.unique(quantiles, return_inverse=True)
            if count > 1:
                rows += [np.where(values < count, values == level, 1 / count) for level in range(count == 2, count)]
            elif len(distinct) > 1:
                ranks = np.bincount(ties, levels) / np.bincount(ties)
                rows.append(np.interp(values, distinct, (ranks - ranks[0]) / np.ptp(ranks)))
        return np.array([*(side for row in rows for side in (row, 1 - row)), np.ones(len(X))])


@dataclass(frozen=True)
class Failures:
    """`X` holds the inputs of the runs that failed, of `n_runs` in all. The rest are draws of the posterior.

    A term is the product of two hinges, which rise from their `knots` to 1 along the `columns` of the `ranks`.
    """

    X: Array
    n_runs: int
    ranks: Ranks
    columns: Array
    knots: Array
    coefficients: Array
    intercepts: Array

    def probability(self, X: Array) -> Array:
        """At the predictor's coordinates."""
        U = self.ranks(X).T
        return np.concatenate([self._at(U[start : start + _CHUNK]) for start in range(0, len(U), _CHUNK)])

    def _at(self, U: Array) -> Array:
        first, second = (np.maximum(U[:, self.columns[..., k]] - self.knots[..., k], 0) for k in range(2))
        scaled = self.coefficients / (1 - self.knots).prod(axis=-1)
        return ndtr(self.intercepts + np.einsum("ndt,ndt,dt->nd", first, second, scaled)).mean(axis=1)
