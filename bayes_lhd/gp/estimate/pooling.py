"""Pooling the trend over subsamples, which overlap, and may each identify only some of its terms."""

from collections.abc import Iterable
from typing import NamedTuple

import numpy as np
from scipy.linalg import solve_triangular

from ..._runtime.types import Array
from ..model.cholesky import factorise, solved
from ..model.kernels import Correlation
from ..model.parameters import Parameters
from ..model.runs import Runs, Scaled

# Terms are standardised, so a smaller regression coefficient is rounding error.
_NO_ALIAS = 1e-9
_BLOCK_ROWS = 1000


class PooledTrend(NamedTuple):
    """`terms` masks those that the subsamples identify, and which `beta` and its `covariance` cover."""

    terms: Array
    beta: Array
    covariance: Array


def pooled_trend(runs: Runs, kernel: Correlation, parameters: Parameters, subsamples: list[Array]) -> PooledTrend:
    """The β that maximises the sum of the subsamples' log-likelihoods.

    Subsamples overlap and share one realisation of the GP, so the sum overstates their information. β is linear
    in y, though, and its covariance follows exactly from the kernel over all their runs.
    """
    union = np.unique(np.concatenate(subsamples))
    Z, F, y, noise = data = runs.scaled(union)
    terms = runs.usable_terms(F)
    F = F[:, terms]
    weights = np.zeros(F.T.shape)
    for rows in subsamples:
        at = np.searchsorted(union, rows)
        factor = factorise(kernel, Z[at], parameters, noise[at])
        weights[:, at] += solved(factor, solved(factor, F[at].T), True)
    weights = np.linalg.solve(weights @ F, weights)
    return PooledTrend(terms, weights @ y, _covariance_of(weights, kernel, parameters, data))


def _covariance_of(weights: Array, kernel: Correlation, parameters: Parameters, data: Scaled) -> Array:
    """Of weights·y, at these runs."""
    covariance = parameters.diagonal_excess(data.noise) * weights @ weights.T
    for start in range(0, len(data.y), _BLOCK_ROWS):
        block = slice(start, start + _BLOCK_ROWS)
        covariance += weights[:, block] @ (kernel.between(data.Z[block], data.Z, parameters.lengthscale) @ weights.T)
    return parameters.sigma2 * covariance


def completed_betas(designs: Iterable[Array], usable: Array, betas: Array) -> Array:
    """Each subsample's β with the terms that it could not identify filled in from the subsamples that could.

    `usable` is subsamples × terms, and `betas` subsamples × draws × terms. A term that a subsample drops is there a
    combination of earlier ones, which absorb its effect: the intercept if it is constant, or another term. That share
    is taken out of them again. A term that no subsample identifies stays 0.
    """
    known = usable.any(axis=0)
    if usable[:, known].all():
        return betas
    absorbed = np.array([_absorption(F, terms, known) for F, terms in zip(designs, usable, strict=True)])
    # Subsample u estimates β + absorbed[u]·β in its usable terms. Summed over u, that is a triangular system.
    system = np.diag(np.maximum(usable.sum(axis=0), 1)) + absorbed.sum(axis=0)
    pooled_beta = solve_triangular(system, betas.mean(axis=1).sum(axis=0))
    return np.where(usable[:, None], betas - (absorbed @ pooled_beta)[:, None], pooled_beta)


def _absorption(F: Array, usable: Array, known: Array) -> Array:
    """The alias matrix: column j regresses dropped term j on the usable terms before it."""
    aliases = np.zeros((len(usable), len(usable)))
    for term in np.flatnonzero(known & ~usable):
        earlier = np.flatnonzero(usable[:term])
        aliases[earlier, term] = np.linalg.lstsq(F[:, earlier], F[:, term])[0]
    return np.where(np.abs(aliases) > _NO_ALIAS, aliases, 0.0)
