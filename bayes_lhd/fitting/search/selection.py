"""Greedy selection of further runs: those that the present ones predict worst."""

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...gp.predict.inducing import InducingPoints

# The most runs that are tried, and the share of the noise's variance that an error may have by chance.
_POOL, _BY_CHANCE = 16_000, 9.0


def greedy_selection(
    inducing: InducingPoints, among: Array, size: int, rng: np.random.Generator, workers: Workers
) -> Array:
    """`size` sorted rows. New ones are drawn by their squared errors: the very worst would crowd in one spot."""
    runs = inducing.runs
    pool = np.setdiff1d(rng.choice(among, min(_POOL + size, len(among)), replace=False), inducing.rows)
    errors = inducing.means(runs.X[pool], workers) - runs.response(pool)
    noise = inducing.parameters.nugget * runs.noise_of(pool)
    # What was taken for noise in one region may be a feature that more runs there resolve.
    least = noise if runs.has_learned_noise else noise.mean()
    weights = np.maximum(np.square(errors) - _BY_CHANCE * noise, 0) + least + 1e-300
    chosen = np.argsort(np.log(rng.exponential(size=len(pool))) - np.log(weights))[: size - len(inducing.rows)]
    return np.union1d(inducing.rows, pool[chosen])
