"""Runs that repeat their inputs many times. Any few hundred neighbours among them hold only a few points."""

import numpy as np

from ..._runtime.types import Array
from ..model.runs import Runs, first_of_same_point

# The mean number of runs at a point from which they crowd out the others, and how many are then kept.
MANY_REPEATS, _KEPT = 5, 3
_FEW_POINTS, _GLANCE = 100, 2000


def crowded_points(runs: Runs, rows: Array | slice = slice(None)) -> Array | None:
    """For each of the rows, a label for its point; or None if the points have few runs each."""
    points = first_of_same_point(runs.space.scaled(runs.X[rows]))
    return points if MANY_REPEATS * np.count_nonzero(points == np.arange(len(points))) <= len(points) else None


def count_if_few(runs: Runs) -> int | None:
    """The number of distinct points, where they are so few that one estimate of the parameters is not enough."""
    for rows in (slice(_GLANCE), slice(None)):
        if (count := len(np.unique(first_of_same_point(runs.space.scaled(runs.X[rows]))))) > _FEW_POINTS:
            return None
    return count


def few_at_each(points: Array, size: int, rng: np.random.Generator) -> Array:
    """Sorted places of a few random runs at each point, or of more if they are needed to reach about `size`."""
    order = np.lexsort((rng.random(len(points)), points))
    ranks = np.arange(len(points)) - np.searchsorted(points[order], points[order])
    return np.sort(order[ranks < max(_KEPT, size // int((ranks == 0).sum()))])
