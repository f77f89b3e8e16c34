"""Sequential Monte Carlo, for when importance weights collapse or few draws are not ruled out.

The sampler starts from a prior of independent scores, narrows it to a region, and then tempers a likelihood. A score is
standard normal, or if `bounded` uniform from −1 to 1. `moving` puts a study in that form.
"""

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
from ..distributions.weights import effective_sample_size, systematic_resample

# Each stage keeps this share of the effective draws: in tempering, and in narrowing the region.
_ESS_SHARE, _REGION_SHARE = 0.5, 0.3
_MOST_STAGES = 60
# The first stage draws so many times as many from the prior, which costs no more than one stage's moves.
_OVERSAMPLING = 16
# A stage's moves end once the scores keep so little correlation with their starts, or after so many steps.
_MOST_AUTOCORRELATION, _MOST_STEPS = 0.4, 16
# One step in so many is a fresh draw, and the others aim at this rate of acceptance.
_FRESH_EVERY, _ACCEPTANCE = 4, 0.22
_STEP_SPREAD, _LEAST_HALF = 0.6, 0.25
# The proposal has a normal for so many draws per dimension, up to a limit, and is this much wider than they are.
_DRAWS_PER_DIMENSION, _NORMALS_PER_DIMENSION, _INFLATION = 4, 4, 1.1

# A region is empty once the particles all miss it by the same amount, to within this share.
_CONVERGED = 1e-3
# After the last stage, moves go on for up to so many rounds.
_MOST_ROUNDS = 8

# From scores to each one's log-likelihood, and its excess, which is above 0 outside the region. Neither need be exact
# where the excess is over the limit, which is the second argument.
Target = Callable[[Array, float], tuple[Array, Array]]


class Sample(NamedTuple):
    """Equally weighted scores, and the prior draw that each descends from. The region has this `share` of the prior."""

    scores: Array
    ancestors: Array
    share: float


@dataclass(frozen=True)
class _Particles:
    """They stand for the prior × likelihood^`power`, where the excess is at most `limit`."""

    scores: Array
    log_likelihood: Array
    excess: Array
    ancestors: Array
    bounded: Array
    power: float = 0.0
    limit: float = np.inf
    step_size: float = 0.5

    def at(self, rows: Array) -> "_Particles":
        parts = {name: getattr(self, name)[rows] for name in ("scores", "log_likelihood", "excess", "ancestors")}
        return replace(self, **parts)

    def log_prior(self, scores: Array) -> Array:
        inside = (np.abs(scores[:, self.bounded]) < 1).all(axis=1)
        return np.where(inside, -np.square(scores[:, ~self.bounded]).sum(axis=1) / 2, -np.inf)

    def log_density(self) -> Array:
        inside = np.isfinite(self.log_likelihood) & (self.excess <= self.limit)
        tempered = np.where(inside, self.power * np.where(inside, self.log_likelihood, 0), -np.inf)
        return tempered + self.log_prior(self.scores)


def sample(
    target: Target,
    count: int,
    bounded: Array,
    rng: np.random.Generator,
    *,
    start: Array | None = None,
    is_mixed: Callable[[Sample], bool] = lambda _: True,
) -> Sample | None:
    """`count` draws of the scores, or None if the posterior is out of reach.

    Any `start` holds draws of the prior where the target's log-likelihood is finite, and the share is then of that.
    """
    shape = _OVERSAMPLING * count, len(bounded)
    scores = np.where(bounded, rng.uniform(-1, 1, shape), rng.standard_normal(shape)) if start is None else start
    particles, share = _Particles(scores, *target(scores, np.inf), np.arange(len(scores)), bounded), 1.0
    for _ in range(_MOST_STAGES):
        excess = particles.excess[np.isfinite(particles.log_likelihood)]
        if not len(excess) or np.ptp(excess) < _CONVERGED * excess.min():
            break
        particles, weights = _next_stage(particles, min(count / len(excess), 1))
        share *= float(np.mean(excess <= particles.limit))
        particles = _moved(particles.at(systematic_resample(weights, count, rng)), target, rng)
        if particles.power == 1:
            for _ in range(_MOST_ROUNDS):
                if is_mixed(Sample(particles.scores, particles.ancestors, share)):
                    break
                particles = _moved(particles, target, rng)
            return Sample(particles.scores, particles.ancestors, share)
    return None


def _next_stage(particles: _Particles, needed: float) -> tuple[_Particles, Array]:
    """Only the `needed` share of the particles go on."""
    possible = np.isfinite(particles.log_likelihood)
    excess = particles.excess[possible]
    below_the_top = excess[excess < excess.max()].max(initial=0)  # discrete inputs may tie there
    limit = max(float(min(np.quantile(excess, _REGION_SHARE * needed), below_the_top)), 0.0)
    log_likelihood = np.where(possible & (particles.excess <= limit), particles.log_likelihood, -np.inf)
    kept = np.isfinite(log_likelihood)
    if limit > 0:
        return replace(particles, limit=limit), kept / kept.sum()

    def shortfall(log_step: float) -> float:
        return effective_sample_size(softmax(np.exp(log_step) * log_likelihood)) - _ESS_SHARE * min(
            kept.sum(), needed * possible.sum()
        )

    rest = np.log1p(-particles.power)
    step = rest if shortfall(rest) >= 0 else brentq(shortfall, -700, rest)
    power = 1.0 if step == rest else min(particles.power + float(np.exp(step)), 1.0)
    return replace(particles, limit=0.0, power=power), softmax(np.exp(step) * log_likelihood)


def _moved(particles: _Particles, target: Target, rng: np.random.Generator) -> _Particles:
    """Fresh draws from a fitted mixture cross between modes, and random walks that are shaped like its nearest normal
    follow a curved ridge. Their steps' size adapts, so any scale will do.
    """
    start, count = particles.scores, len(particles.scores)
    # A mixture would favour the draws that it was fitted to, so each half of the families moves by the other's.
    half = np.isin(particles.ancestors, rng.permutation(np.unique(particles.ancestors))[::2])
    half = half if _LEAST_HALF < half.mean() < 1 - _LEAST_HALF else rng.random(count) < 0.5
    mixtures = [(_mixture(start[~rows], rng), rows) for rows in (half, ~half)]
    for sweep in range(_MOST_STEPS):
        scores, log_ratio = np.empty(start.shape), np.empty(count)
        size = particles.step_size if sweep % _FRESH_EVERY else None
        for mixture, rows in mixtures:
            here = particles.scores[rows]
            scores[rows], log_ratio[rows] = _walk(mixture, here, size, rng) if size else _fresh(mixture, here, rng)
        particles = _metropolis_step(particles, scores, log_ratio, target, rng)
        if size:
            accepted = (particles.scores == scores).all(axis=1).mean()
            particles = replace(particles, step_size=size * np.exp(2 * (accepted - _ACCEPTANCE)))
        moved = np.square(particles.scores - start).mean(axis=0)
        if (moved > 2 * (1 - _MOST_AUTOCORRELATION) * start.var(axis=0)).all():
            break
    return particles


def _fresh(mixture: GaussianMixture, scores: Array, rng: np.random.Generator) -> tuple[Array, Array]:
    """Proposals, and their log density ratios, as `_metropolis_step` takes them."""
    mixture.random_state = int(rng.integers(2**31))
    fresh = rng.permutation(mixture.sample(len(scores))[0])
    return fresh, mixture.score_samples(scores) - mixture.score_samples(fresh)


def _walk(mixture: GaussianMixture, scores: Array, size: float, rng: np.random.Generator) -> tuple[Array, Array]:
    """The same, by a step with the shape of one normal, which is chosen by its chance of holding the particle."""
    chances, rows = mixture.predict_proba(scores), np.arange(len(scores))
    chosen = (rng.random((len(scores), 1)) > np.cumsum(chances, axis=1)[:, :-1]).sum(axis=1)
    steps = np.einsum("nij,nj->ni", np.linalg.cholesky(mixture.covariances_)[chosen], rng.standard_normal(scores.shape))
    moved = scores + size * rng.lognormal(0, _STEP_SPREAD, (len(scores), 1)) * steps
    return moved, np.log(mixture.predict_proba(moved)[rows, chosen] + 1e-300) - np.log(chances[rows, chosen])


def _mixture(scores: Array, rng: np.random.Generator) -> GaussianMixture:
    count, size = np.unique(scores, axis=0).shape
    n_normals = int(np.clip(count // (_DRAWS_PER_DIMENSION * (size + 1)), 1, _NORMALS_PER_DIMENSION * size))
    floor, seed = 1e-8 * scores.var(axis=0).min() + 1e-13, int(rng.integers(2**31))
    with warnings.catch_warnings(action="ignore", category=ConvergenceWarning):
        mixture = GaussianMixture(n_normals, reg_covar=floor, max_iter=20, random_state=seed).fit(scores)
    mixture.covariances_ *= _INFLATION**2
    mixture.precisions_cholesky_ /= _INFLATION
    return mixture


def _metropolis_step(
    particles: _Particles, scores: Array, log_proposal_ratio: Array | float, target: Target, rng: np.random.Generator
) -> _Particles:
    """Metropolis-Hastings, with the proposal density of the present scores over that of the proposed ones."""
    needed = particles.log_density() - log_proposal_ratio - rng.exponential(size=len(scores))
    # Where the likelihood is flat, the prior alone rejects many, and spares the target.
    is_flat = particles.power == 0 or not particles.log_likelihood.any()
    rows = np.flatnonzero(particles.log_prior(scores) > (needed if is_flat else -np.inf))
    log_likelihood, excess = np.full(len(scores), -np.inf), np.zeros(len(scores))
    if len(rows):
        log_likelihood[rows], excess[rows] = target(scores[rows], particles.limit)
    accepted = replace(particles, scores=scores, log_likelihood=log_likelihood, excess=excess).log_density() > needed
    return replace(
        particles,
        scores=np.where(accepted[:, None], scores, particles.scores),
        log_likelihood=np.where(accepted, log_likelihood, particles.log_likelihood),
        excess=np.where(accepted, excess, particles.excess),
    )


def effective_size(values: Array, ancestors: Array) -> float:
    """The least of any column. The families of different prior draws are independent (Chan & Lai, 2013)."""
    values = values[:, np.ptp(values, axis=0) > 0]
    count, shares = len(values), np.bincount(ancestors) / len(values)
    if not values.size or shares.max() == 1:
        return 1.0 if values.size else float(count)
    sums = np.array(
        [np.bincount(ancestors, column) for column in ((values - values.mean(axis=0)) / values.std(axis=0)).T]
    )
    variance = np.square(sums / count).sum(axis=1).max() / (1 - np.square(shares).sum())
    return float(min(1 / variance, count))
