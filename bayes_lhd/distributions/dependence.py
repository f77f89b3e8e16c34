"""Whether draws of the inputs depend on one another, in any way that would mislead."""

from typing import NamedTuple

import numpy as np
from numpy.polynomial.legendre import legvander

from .._runtime.types import Array
from .weights import effective_sample_size

# A correlation counts beyond this size, and beyond what chance gives by so many over √n.
_MISLEADING, _BEYOND_CHANCE = 0.2, 2.5
_DEGREE, _FEW_VALUES = 4, 32


class Dependence(NamedTuple):
    """Of one column on another, or on the rest together if that is None."""

    column: int
    other: int | None
    size: float


class Columns(NamedTuple):
    """Some inputs that were given as columns of one table."""

    columns: list[int]
    rows: Array

    def at(self, levels: Array) -> Array:
        """The rows at these quantiles of the first column."""
        rows = np.minimum(levels * len(self.rows), len(self.rows) - 1).astype(int)
        return self.rows[np.argsort(self.rows[:, 0], kind="stable")[rows]]

    def dependence(self, counted: Array | bool = True) -> Dependence | None:
        """A design that is repeated under several labels shows no more than it does once."""
        n, most_values = len(self.rows), max(len(np.unique(column)) for column in self.rows.T)
        return dependence(self.rows * counted, np.full(n, 1 / n), most_values if most_values > _FEW_VALUES else n)


def dependence(draws: Array, weights: Array, ess: float | None = None) -> Dependence | None:
    """By canonical correlations between polynomials of the ranks, which also find a ring, a shell or a fixed sum."""
    draws, weights = draws[weights > 0], weights[weights > 0] / weights.sum()
    root_n = np.sqrt(ess or effective_sample_size(weights))
    bases = {j: _basis(column, weights) for j, column in enumerate(draws.T) if np.ptp(column) > 0}
    if len(bases) < 2:
        return None
    owners = np.concatenate([np.full(basis.shape[1], j) for j, basis in bases.items()])
    terms = np.hstack(list(bases.values()))
    correlations = terms.T @ terms
    precision = np.linalg.inv(correlations + 1e-9 * np.eye(len(owners)))
    spans = {j: np.flatnonzero(owners == j) for j in bases}

    def significant(size: float, n_terms: int, n_other_terms: int) -> bool:
        return size > max(_MISLEADING, (n_terms**0.5 + n_other_terms**0.5 + _BEYOND_CHANCE) / root_n)

    pairwise, multiple = [], []
    for j, rows in spans.items():
        for i in (i for i in spans if i > j):
            block = correlations[np.ix_(rows, spans[i])]
            if significant(spearman := abs(block[0, 0]), 1, 1):
                pairwise.append(Dependence(j, i, spearman))
            if significant(canonical := float(np.linalg.norm(block, 2)), *block.shape):
                pairwise.append(Dependence(j, i, canonical))
        explained = 1 - 1 / np.linalg.eigvalsh(precision[np.ix_(rows, rows)])[-1]
        if significant(canonical := np.sqrt(max(explained, 0)), len(rows), len(owners) - len(rows)):
            multiple.append(Dependence(j, None, canonical))
    return max(pairwise or multiple, key=lambda candidate: candidate.size, default=None)


def _basis(column: Array, weights: Array) -> Array:
    """Orthonormal under the weights, with the rank itself first."""
    ranks = np.unique(column, return_inverse=True)[1]
    shares = np.bincount(ranks, weights)
    terms = legvander(2 * (np.cumsum(shares) - shares / 2) - 1, min(_DEGREE, len(shares) - 1))[ranks]
    return np.linalg.qr(terms * np.sqrt(weights)[:, None])[0][:, 1:]


def in_words(strongest: Dependence, names: list[str]) -> str:
    other = "the other inputs together" if strongest.other is None else repr(names[strongest.other])
    name, size = names[strongest.column], strongest.size
    return f"In these draws {name!r} depends on {other}, with a canonical correlation of {size:.2f}"
