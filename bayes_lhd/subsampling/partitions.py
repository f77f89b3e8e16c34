"""Few runs cannot be spared, so they are dealt into Latin hypercubes, and each subsample leaves one of those out."""

import numpy as np
from scipy.optimize import linear_sum_assignment
from scipy.spatial.distance import pdist

from .._runtime.types import Array
from .blocks import Subsample, interval_of

_MAXIMIN_CANDIDATES = 10


def leave_parts_out(
    X: Array,
    count: int,
    *,
    block_on: tuple[int, ...],
    sampler: str,
    rng: np.random.Generator,
    groups: Array | None = None,
    n_folds: int = 5,
) -> list[Subsample]:
    """Runs with the same label in `groups` stay together. After every `n_folds` subsamples they are dealt anew."""
    _, first, group_of = np.unique(
        np.arange(len(X)) if groups is None else groups, return_index=True, return_inverse=True
    )
    if len(first) < n_folds:
        first = group_of = np.arange(len(X))
    n_parts = min(n_folds, len(first))
    intervals = np.column_stack([interval_of(X[first, j], n_parts) for j in block_on])
    subsamples: list[Subsample] = []
    while len(subsamples) < count:
        part_of = _partition(intervals, n_parts, sampler, rng)[group_of]
        subsamples += [Subsample(np.flatnonzero(part_of != part), n_parts, block_on) for part in range(n_parts)]
    return subsamples[:count]


def _partition(intervals: Array, n_parts: int, sampler: str, rng: np.random.Generator) -> Array:
    if sampler in ("random", "random_blocks"):
        return rng.permutation(len(intervals)) % n_parts

    def closest(part_of: Array) -> float:
        return float(np.mean([pdist(intervals[part_of == part]).min(initial=1e9) for part in range(n_parts)]))

    tries = [_dealt(intervals, n_parts, rng) for _ in range(_MAXIMIN_CANDIDATES if sampler == "maximin" else 1)]
    return max(tries, key=closest)


def _dealt(intervals: Array, n_parts: int, rng: np.random.Generator) -> Array:
    """Each round gives every part one run, so that the parts repeat as few intervals as they can."""
    (n, d), order = intervals.shape, rng.permutation(len(intervals))
    order = order[np.argsort(intervals[order, rng.integers(d)], kind="stable")]
    part_of, taken = np.empty(n, dtype=int), np.zeros((d, n_parts, n_parts))
    for start in range(0, n, n_parts):
        rows = order[start : start + n_parts]
        repeats = taken[np.arange(d), intervals[rows]].sum(axis=1)
        part_of[rows] = linear_sum_assignment(repeats + rng.random(repeats.shape) / 2)[1]
        taken[np.arange(d), intervals[rows], part_of[rows, None]] += 1
    return part_of
