"""Pooling the trend over subsamples that each identify only some of its terms."""

from collections.abc import Iterable

import numpy as np
from scipy.linalg import solve_triangular

from ..._runtime.types import Array

# Terms are standardised, so a smaller regression coefficient is rounding error.
_NO_ALIAS = 1e-9


def completed_betas(designs: Iterable[Array], usable: Array, betas: Array) -> Array:
    """Each subsample's β with the terms that it could not identify filled in from the subsamples that could.

    `usable` is subsamples × terms, and `betas` subsamples × draws × terms. A term that a subsample drops is there a
    combination of earlier ones, which absorb its effect: the intercept if it is constant, or another slope. That share
    is taken out of them again. A term that no subsample identifies stays 0.
    """
    known = usable.any(axis=0)
    if usable[:, known].all():
        return betas
    absorbed = np.array([_absorption(F, own, known) for F, own in zip(designs, usable, strict=True)])
    # Subsample u estimates β + absorbed[u]·β in its usable terms. Summed over u, that is a triangular system.
    system = np.diag(np.maximum(usable.sum(axis=0), 1)) + absorbed.sum(axis=0)
    pooled_beta = solve_triangular(system, betas.mean(axis=1).sum(axis=0))
    return np.where(usable[:, None], betas - (absorbed @ pooled_beta)[:, None], pooled_beta)


def _absorption(F: Array, usable: Array, known: Array) -> Array:
    """Column j regresses dropped term j on the usable terms before it."""
    shares = np.zeros((len(usable), len(usable)))
    for term in np.flatnonzero(known & ~usable):
        earlier = np.flatnonzero(usable[:term])
        shares[earlier, term] = np.linalg.lstsq(F[:, earlier], F[:, term])[0]
    return np.where(np.abs(shares) > _NO_ALIAS, shares, 0.0)
