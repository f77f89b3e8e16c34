"""Choosing further runs for a basis: those that it predicts worst."""

from dataclasses import replace

import numpy as np

from ..._runtime.workers import Workers
from ..predict.basis import Basis

_POOL = 16_000
# An error within this many of the noise's variances says nothing against the basis.
_BY_CHANCE = 9.0


def widened(basis: Basis, size: int, rng: np.random.Generator, workers: Workers) -> Basis:
    """Runs are drawn by their squared errors. Taking the very worst would crowd them all into one spot."""
    runs = basis.runs
    pool = np.setdiff1d(rng.choice(len(runs), min(_POOL + size, len(runs)), replace=False), basis.rows)
    errors = basis.means(runs.X[pool], workers) - runs.response(pool)
    noise = basis.parameters.nugget * runs.noise_of(pool)
    weights = np.maximum(np.square(errors) - _BY_CHANCE * noise, 0) + noise.mean() + 1e-300
    chosen = np.argsort(np.log(rng.exponential(size=len(pool))) - np.log(weights))[: size - len(basis.rows)]
    return replace(basis, rows=np.union1d(basis.rows, pool[chosen]))
