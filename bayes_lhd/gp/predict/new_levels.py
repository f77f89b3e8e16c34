"""A level that no run has is taken for one more draw from the levels that they do have.

Its mean is theirs, and their spread at the point joins its variance. No learned likeness between levels enters.
"""

from collections.abc import Iterator
from dataclasses import dataclass
from functools import cache
from itertools import product

import numpy as np
from scipy import stats

from ..._runtime.types import Array
from ..model.space import Space
from .roots import Root

# Where several categories are new at once, at most so many of their combinations stand in.
_MOST_COMBINATIONS = 200


@dataclass(frozen=True)
class StandIns:
    """`points[k]` is the `rows` of some X, with the k-th choice of known levels in place of the new ones.

    Rows with the same `labels` have the same new levels.
    """

    rows: Array
    points: Array
    labels: Array
    inflation: float


def are_new_levels(space: Space, X: Array) -> Array:
    """X may have further columns after the inputs."""
    counts = np.pad(space.n_levels, (0, X.shape[1] - len(space.n_levels)))
    return (counts > 0) & (counts <= X)


def has_new_level(space: Space, X: Array) -> Array:
    return (X[:, space.categories] >= space.n_levels[space.categories]).any(axis=1)


def stand_ins(space: Space, X: Array) -> Iterator[StandIns]:
    """One for each set of categories that are new together."""
    new = X[:, space.categories] >= space.n_levels[space.categories]
    for pattern in np.unique(new[new.any(axis=1)], axis=0) if new.any() else ():
        rows, columns = np.flatnonzero((new == pattern).all(axis=1)), space.categories[pattern]
        choices = _combinations(tuple(space.n_levels[columns].tolist()))
        points = np.repeat(X[None, rows], len(choices), axis=0)
        points[:, :, columns] = choices[:, None]
        labels = np.unique(X[np.ix_(rows, columns)], axis=0, return_inverse=True)[1].ravel()
        yield StandIns(rows, points, labels, _inflation(int(space.n_levels[columns].min())))


@cache
def _combinations(counts: tuple[int, ...]) -> Array:
    if np.prod(counts, dtype=float) <= _MOST_COMBINATIONS:
        return np.array(list(product(*map(range, counts))))
    rng = np.random.default_rng(0)
    return np.column_stack([rng.permutation(np.arange(_MOST_COMBINATIONS) % count) for count in counts])


def student_inflation(freedom: float) -> float:
    """The variance of the normal that has Student's 95% interval, on no fewer than 2 degrees of freedom."""
    return float(stats.t.ppf(0.975, max(freedom, 2)) / stats.norm.ppf(0.975)) ** 2


@cache
def _inflation(count: int) -> float:
    """From the variance of so many levels to that of a normal with Student's 95% interval for the next."""
    return (count + 1) / (count - 1) * student_inflation(count - 1)


@dataclass(frozen=True)
class Departures:
    """How one new level strays from the levels' mean: at its `rows`, as `patterns`ᵀ·normals, in latent sds."""

    rows: Array
    patterns: Array


class RootWithNewLevels:
    def __init__(self, at_known_levels: Root, departures: list[Departures], n_points: int) -> None:
        self._base, self._departures, self._kept = at_known_levels, departures, np.ones(n_points)
        for departure in departures:
            self._kept[departure.rows] = np.sqrt(np.maximum(1 - np.square(departure.patterns).sum(axis=0), 0))

    def correlation(self) -> Array:
        correlation = self._base.correlation() * np.outer(self._kept, self._kept)
        for departure in self._departures:
            correlation[np.ix_(departure.rows, departure.rows)] += departure.patterns.T @ departure.patterns
        return correlation

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        draws = self._base.draw(count, rng) * self._kept
        for departure in self._departures:
            draws[:, departure.rows] += rng.standard_normal((count, len(departure.patterns))) @ departure.patterns
        return draws
