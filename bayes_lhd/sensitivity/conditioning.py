"""Draws of some inputs given the others, from a sample of them all."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.spatial import cKDTree
from scipy.special import ndtri

from .._runtime.types import Array
from ..distributions.dependence import dependence

# A column that has this share of its weight on one value is copied, and never adjusted.
_ATOM = 0.05
_NEIGHBOURS = 4
# In a search for neighbours, two levels of a category lie so many sds apart.
_BETWEEN_LEVELS = 10.0


@dataclass(frozen=True)
class Conditioning:
    """A draw takes the other inputs from a *donor* row, adjusted by their regression on the given ones' normal scores.

    Under a Gaussian copula that is exact for any donor. Under any other dependence, the donor is a near neighbour.
    The `rows` differ, and are worth `ess` independent ones.
    """

    rows: Array
    weights: Array
    ess: float
    categories: list[int]

    @cached_property
    def _tables(self) -> list[tuple[Array, Array, Array]]:
        """For each column, its distinct values, their normal scores, and their weights."""
        tables = []
        for column in self.rows.T:
            values, codes = np.unique(column, return_inverse=True)
            shares = np.bincount(codes, self.weights)
            tables.append((values, ndtri(np.clip(np.cumsum(shares) - shares / 2, 1e-12, 1 - 1e-12)), shares))
        return tables

    @cached_property
    def _scores(self) -> Array:
        return np.column_stack(
            [np.interp(column, *table[:2]) for column, table in zip(self.rows.T, self._tables, strict=True)]
        )

    @cached_property
    def _is_continuous(self) -> Array:
        return np.array([j not in self.categories and table[2].max() < _ATOM for j, table in enumerate(self._tables)])

    @cached_property
    def _covariance(self) -> Array:
        return np.atleast_2d(np.cov(self._scores.T, aweights=self.weights)) + 1e-9 * np.eye(len(self._tables))

    @cached_property
    def is_copula(self) -> bool:
        scores, at = self._scores.copy(), np.flatnonzero(self._is_continuous)
        scores[:, at] = np.linalg.solve(np.linalg.cholesky(self._covariance[np.ix_(at, at)]), scores[:, at].T).T
        return not dependence(scores, self.weights, self.ess)

    def given(self, known: list[int], bases: Array, donors: Array, rng: np.random.Generator) -> Array:
        """Points with the `known` inputs of the rows `bases`. The `donors` are random rows, for where any will do."""
        donors = self._neighbours(known, bases, rng) if known and not self.is_copula else donors
        points = self.rows[donors]
        points[:, known] = self.rows[np.ix_(bases, known)]
        sources = [j for j in known if self._is_continuous[j]]
        others = np.setdiff1d(np.flatnonzero(self._is_continuous), known)
        if sources and len(others):
            slopes = np.linalg.solve(
                self._covariance[np.ix_(sources, sources)], self._covariance[np.ix_(sources, others)]
            )
            shifts = (self._scores[np.ix_(bases, sources)] - self._scores[np.ix_(donors, sources)]) @ slopes
            for j, shift in zip(others, shifts.T, strict=True):
                points[:, j] = np.interp(self._scores[donors, j] + shift, self._tables[j][1], self._tables[j][0])
        return points

    def _neighbours(self, known: list[int], bases: Array, rng: np.random.Generator) -> Array:
        """One of the nearest other rows, by their weights."""
        coordinates = np.where(
            np.isin(known, self.categories), _BETWEEN_LEVELS * self.rows[:, known], self._scores[:, known]
        )
        coordinates = coordinates + 1e-6 * rng.standard_normal(coordinates.shape)  # so that ties fall at random
        distinct, back = np.unique(bases, return_inverse=True)
        ranks = np.arange(2, min(_NEIGHBOURS + 1, len(self.rows)) + 1)
        nearest = cKDTree(coordinates, balanced_tree=False).query(coordinates[distinct], ranks)[1][back]
        chosen = (np.log(self.weights[nearest]) + rng.gumbel(size=nearest.shape)).argmax(axis=1)
        return nearest[np.arange(len(bases)), chosen]
