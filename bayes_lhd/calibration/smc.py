"""Sequential Monte Carlo from a standard normal prior: first into a region, and then by tempering a likelihood."""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from .._runtime.types import Array
from ..distributions.joint import evenly_drawn

# Each stage keeps this share of the effective draws.
_KEPT = 0.5
_MOST_STAGES = 60
# A stage's moves end once the scores keep so little correlation with their starts, or after so many sweeps.
_MEMORY, _MOST_SWEEPS = 0.4, 8
# The proposal has a normal for so many draws per dimension, up to a limit, and is this much wider than they are.
_DRAWS_PER_DIMENSION, _MOST_NORMALS, _INFLATION = 40, 12, 1.15

# From scores to each one's log-likelihood, and its excess, which is above 0 outside the region.
Target = Callable[[Array], tuple[Array, Array]]


class Sample(NamedTuple):
    """Equally weighted scores, and the prior draw that each descends from."""

    scores: Array
    ancestors: Array


@dataclass(frozen=True)
class _Particles:
    """They stand for the prior × likelihood^`power`, where the excess is at most `limit`."""

    scores: Array
    logs: Array
    excess: Array
    ancestors: Array
    power: float = 0.0
    limit: float = np.inf

    def at(self, rows: Array) -> "_Particles":
        parts = {name: getattr(self, name)[rows] for name in ("scores", "logs", "excess", "ancestors")}
        return replace(self, **parts)

    def log_density(self) -> Array:
        inside = np.isfinite(self.logs) & (self.excess <= self.limit)
        return (
            np.where(inside, self.power * np.where(inside, self.logs, 0), -np.inf) - np.square(self.scores).sum(1) / 2
        )


def sample(target: Target, count: int, size: int, rng: np.random.Generator) -> Sample | None:
    """`count` draws of `size` scores, or None if the posterior is out of reach."""
    scores = rng.standard_normal((count, size))
    particles = _Particles(scores, *target(scores), np.arange(count))
    for _ in range(_MOST_STAGES):
        if not np.isfinite(particles.logs).any():
            break
        particles, weights = _next_stage(particles)
        particles = _moved(particles.at(evenly_drawn(weights, count, rng)), target, rng)
        if particles.power == 1:
            return Sample(particles.scores, particles.ancestors)
    return None


def _next_stage(particles: _Particles) -> tuple[_Particles, Array]:
    possible = np.isfinite(particles.logs)
    limit = max(float(np.quantile(particles.excess[possible], _KEPT)), 0.0)
    logs = np.where(possible & (particles.excess <= limit), particles.logs, -np.inf)
    kept = np.isfinite(logs)
    if limit > 0:
        return replace(particles, limit=limit), kept / kept.sum()

    def shortfall(log_step: float) -> float:
        return float(1 / np.square(softmax(np.exp(log_step) * logs)).sum() - _KEPT * kept.sum())

    rest = np.log1p(-particles.power)
    step = rest if shortfall(rest) >= 0 else brentq(shortfall, -700, rest)
    power = 1.0 if step == rest else min(particles.power + float(np.exp(step)), 1.0)
    return replace(particles, limit=0.0, power=power), softmax(np.exp(step) * logs)


def _moved(particles: _Particles, target: Target, rng: np.random.Generator) -> _Particles:
    """Draws from a fitted mixture cross between modes, and differential evolution follows a ridge at any scale."""
    start, (count, size) = particles.scores, particles.scores.shape
    mixture = _mixture(start, rng)
    for _ in range(_MOST_SWEEPS):
        mixture.random_state = int(rng.integers(2**31))
        fresh = rng.permutation(mixture.sample(count)[0])
        bias = mixture.score_samples(particles.scores) - mixture.score_samples(fresh)
        particles = _accepted(particles, fresh, bias, target, rng)
        first, second = start[rng.integers(count, size=(2, count))]
        scales = 2.38 / np.sqrt(2 * size) * 10 ** -np.square(rng.uniform(0, 1.3, (count, 1)))
        particles = _accepted(particles, particles.scores + scales * (first - second), 0.0, target, rng)
        if (np.square(particles.scores - start).mean(axis=0) > 2 * (1 - _MEMORY) * start.var(axis=0)).all():
            break
    return particles


def _mixture(scores: Array, rng: np.random.Generator) -> GaussianMixture:
    count, size = scores.shape
    n_normals = int(np.clip(count // (_DRAWS_PER_DIMENSION * (size + 1)), 1, _MOST_NORMALS))
    floor, seed = 1e-8 * scores.var(axis=0).min() + 1e-13, int(rng.integers(2**31))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        found = GaussianMixture(n_normals, reg_covar=floor, max_iter=20, random_state=seed).fit(scores)
    found.covariances_ *= _INFLATION**2
    found.precisions_cholesky_ /= _INFLATION
    return found


def _accepted(
    particles: _Particles, scores: Array, bias: Array | float, target: Target, rng: np.random.Generator
) -> _Particles:
    """A Metropolis-Hastings step, where `bias` is the log ratio of the proposal's densities."""
    logs, excess = target(scores)
    gain = replace(particles, scores=scores, logs=logs, excess=excess).log_density() - particles.log_density() + bias
    taken = gain > -rng.exponential(size=len(scores))
    return replace(
        particles,
        scores=np.where(taken[:, None], scores, particles.scores),
        logs=np.where(taken, logs, particles.logs),
        excess=np.where(taken, excess, particles.excess),
    )


def effective_size(values: Array, ancestors: Array) -> float:
    """The least of any column. The families of different prior draws are independent (Chan & Lai, 2013)."""
    values = values[:, np.ptp(values, axis=0) > 0]
    count, shares = len(values), np.bincount(ancestors) / len(values)
    if not values.size or shares.max() == 1:
        return 1.0 if values.size else float(count)
    sums = np.array([np.bincount(ancestors, own) for own in ((values - values.mean(axis=0)) / values.std(axis=0)).T])
    variance = np.square(sums / count).sum(axis=1).max() / (1 - np.square(shares).sum())
    return float(min(1 / variance, count))
