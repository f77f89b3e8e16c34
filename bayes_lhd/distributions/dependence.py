"""Whether draws of the inputs depend on one another, in any way that would mislead."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from .._runtime.types import Array

# A correlation counts beyond this size, and beyond what chance gives by so many over √n.
_MISLEADING, _BEYOND_CHANCE = 0.2, 2.5
_DEGREE = 4


class Dependence(NamedTuple):
    """Of one column on another, or on the rest together if that is None."""

    column: int
    other: int | None
    size: float


def dependence(draws: Array, weights: Array, ess: float | None = None) -> Dependence | None:
    """By canonical correlations between polynomials of the ranks, which also find a ring, a shell or a fixed sum."""
    draws, weights = draws[weights > 0], weights[weights > 0] / weights.sum()
    root_n = np.sqrt(ess or 1 / np.square(weights).sum())
    bases = {j: _basis(own, weights) for j, own in enumerate(draws.T) if np.ptp(own) > 0}
    if len(bases) < 2:
        return None
    owners = np.concatenate([np.full(own.shape[1], j) for j, own in bases.items()])
    terms = np.hstack(list(bases.values()))
    correlations = terms.T @ terms
    precision = np.linalg.inv(correlations + 1e-9 * np.eye(len(owners)))
    places = {j: np.flatnonzero(owners == j) for j in bases}
    # Each comes with the numbers of terms on its two sides.
    pairs: list[tuple[Dependence, int, int]] = []
    wholes: list[tuple[Dependence, int, int]] = []
    for j, own in places.items():
        for i, other in ((i, other) for i, other in places.items() if i > j):
            block = correlations[np.ix_(own, other)]
            pairs += [
                (Dependence(j, i, abs(block[0, 0])), 1, 1),
                (Dependence(j, i, np.linalg.norm(block, 2)), len(own), len(other)),
            ]
        explained = 1 - 1 / np.linalg.eigvalsh(precision[np.ix_(own, own)])[-1]
        wholes.append((Dependence(j, None, np.sqrt(max(explained, 0))), len(own), len(owners) - len(own)))
    for tried in (pairs, wholes):
        if found := [
            own for own, p, q in tried if own.size > max(_MISLEADING, (p**0.5 + q**0.5 + _BEYOND_CHANCE) / root_n)
        ]:
            return max(found, key=lambda own: own.size)
    return None


def _basis(column: Array, weights: Array) -> Array:
    """Orthonormal under the weights, with the rank itself first."""
    places = np.unique(column, return_inverse=True)[1]
    shares = np.bincount(places, weights)
    terms = legvander(2 * (np.cumsum(shares) - shares / 2) - 1, min(_DEGREE, len(shares) - 1))[places]
    return np.linalg.qr(terms * np.sqrt(weights)[:, None])[0][:, 1:]


def in_words(found: Dependence, names: list[str]) -> str:
    other = "the other inputs together" if found.other is None else repr(names[found.other])
    return (
        f"In these draws {names[found.column]!r} depends on {other}, with a canonical correlation of {found.size:.2f}"
    )
