"""Weighted draws."""

import numpy as np

from .._runtime.types import Array


def effective_sample_size(weights: Array) -> float:
    """Kish's, of weights that sum to 1."""
    return float(1 / np.square(weights).sum())


def systematic_resample(weights: Array, n: int, rng: np.random.Generator) -> Array:
    """Systematic resampling: n rows in a random order, each about as often as its weight says."""
    order = rng.permutation(len(weights))
    ranks = np.searchsorted(np.cumsum(weights[order]), (np.arange(n) + rng.random()) / n)
    return rng.permutation(order[np.minimum(ranks, len(order) - 1)])


def priority_sample(sizes: Array, n: int, rng: np.random.Generator) -> tuple[Array, Array]:
    """Up to n different rows, the larger more often, with weights that make sums over them unbiased."""
    if len(rows := np.flatnonzero(sizes > 0)) <= n:
        return rows, np.ones(len(rows))
    priorities = sizes[rows] / (1 - rng.random(len(rows)))
    order = np.argsort(-priorities)
    return rows[order[:n]], np.maximum(priorities[order[n]] / sizes[rows[order[:n]]], 1)
