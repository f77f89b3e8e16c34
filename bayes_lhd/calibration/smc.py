"""Sequential Monte Carlo, for when importance weights collapse.

The sampler starts from a standard normal prior, narrows it to a region, and then tempers a likelihood. `tempered` puts
a study in that form.
"""

import warnings
from collections.abc import Callable
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, softmax
from sklearn.exceptions import ConvergenceWarning
from sklearn.mixture import GaussianMixture

from .._runtime.types import Array
from .._runtime.workers import one_blas_thread
from ..distributions.weights import effective_sample_size, systematic_resample
from .copula import Copula
from .observations import IMPLAUSIBLE
from .study import Draws, Study

# Each stage keeps this share of the effective draws.
_ESS_SHARE = 0.5
_MOST_STAGES = 60
# A stage's moves end once the scores keep so little correlation with their starts, or after so many sweeps.
_MOST_AUTOCORRELATION, _MOST_SWEEPS = 0.4, 8
# The proposal has a normal for so many draws per dimension, up to a limit, and is this much wider than they are.
_DRAWS_PER_DIMENSION, _MOST_NORMALS, _INFLATION = 40, 12, 1.15

# From scores to each one's log-likelihood, and its excess, which is above 0 outside the region.
Target = Callable[[Array], tuple[Array, Array]]
# The effective sample size to reach, with each of these numbers of particles in turn.
ENOUGH_DRAWS = 400
_PARTICLES = (2**10, 2**12, 2**14)


class Sample(NamedTuple):
    """Equally weighted scores, and the prior draw that each descends from."""

    scores: Array
    ancestors: Array


@dataclass(frozen=True)
class _Particles:
    """They stand for the prior × likelihood^`power`, where the excess is at most `limit`."""

    scores: Array
    log_likelihood: Array
    excess: Array
    ancestors: Array
    power: float = 0.0
    limit: float = np.inf

    def at(self, rows: Array) -> "_Particles":
        parts = {name: getattr(self, name)[rows] for name in ("scores", "log_likelihood", "excess", "ancestors")}
        return replace(self, **parts)

    def log_density(self) -> Array:
        inside = np.isfinite(self.log_likelihood) & (self.excess <= self.limit)
        return (
            np.where(inside, self.power * np.where(inside, self.log_likelihood, 0), -np.inf)
            - np.square(self.scores).sum(1) / 2
        )


def sample(target: Target, count: int, size: int, rng: np.random.Generator) -> Sample | None:
    """`count` draws of `size` scores, or None if the posterior is out of reach."""
    scores = rng.standard_normal((count, size))
    particles = _Particles(scores, *target(scores), np.arange(count))
    for _ in range(_MOST_STAGES):
        if not np.isfinite(particles.log_likelihood).any():
            break
        particles, weights = _next_stage(particles)
        particles = _moved(particles.at(systematic_resample(weights, count, rng)), target, rng)
        if particles.power == 1:
            return Sample(particles.scores, particles.ancestors)
    return None


def _next_stage(particles: _Particles) -> tuple[_Particles, Array]:
    possible = np.isfinite(particles.log_likelihood)
    limit = max(float(np.quantile(particles.excess[possible], _ESS_SHARE)), 0.0)
    log_likelihood = np.where(possible & (particles.excess <= limit), particles.log_likelihood, -np.inf)
    kept = np.isfinite(log_likelihood)
    if limit > 0:
        return replace(particles, limit=limit), kept / kept.sum()

    def shortfall(log_step: float) -> float:
        return effective_sample_size(softmax(np.exp(log_step) * log_likelihood)) - _ESS_SHARE * kept.sum()

    rest = np.log1p(-particles.power)
    step = rest if shortfall(rest) >= 0 else brentq(shortfall, -700, rest)
    power = 1.0 if step == rest else min(particles.power + float(np.exp(step)), 1.0)
    return replace(particles, limit=0.0, power=power), softmax(np.exp(step) * log_likelihood)


def _moved(particles: _Particles, target: Target, rng: np.random.Generator) -> _Particles:
    """Draws from a fitted mixture cross between modes, and differential evolution follows a ridge at any scale."""
    start, (count, size) = particles.scores, particles.scores.shape
    mixture = _mixture(start, rng)
    for _ in range(_MOST_SWEEPS):
        mixture.random_state = int(rng.integers(2**31))
        fresh = rng.permutation(mixture.sample(count)[0])
        log_proposal_ratio = mixture.score_samples(particles.scores) - mixture.score_samples(fresh)
        particles = _metropolis_step(particles, fresh, log_proposal_ratio, target, rng)
        first, second = start[rng.integers(count, size=(2, count))]
        scales = 2.38 / np.sqrt(2 * size) * 10 ** -np.square(rng.uniform(0, 1.3, (count, 1)))
        particles = _metropolis_step(particles, particles.scores + scales * (first - second), 0.0, target, rng)
        if (
            np.square(particles.scores - start).mean(axis=0) > 2 * (1 - _MOST_AUTOCORRELATION) * start.var(axis=0)
        ).all():
            break
    return particles


def _mixture(scores: Array, rng: np.random.Generator) -> GaussianMixture:
    count, size = scores.shape
    n_normals = int(np.clip(count // (_DRAWS_PER_DIMENSION * (size + 1)), 1, _MOST_NORMALS))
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
    log_likelihood, excess = target(scores)
    log_acceptance = (
        replace(particles, scores=scores, log_likelihood=log_likelihood, excess=excess).log_density()
        - particles.log_density()
        + log_proposal_ratio
    )
    accepted = log_acceptance > -rng.exponential(size=len(scores))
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


@dataclass(frozen=True)
class _Posterior:
    """There is a score for each of the `free` inputs."""

    study: Study
    free: list[int]
    copula: Copula

    @classmethod
    def of(cls, study: Study, purpose: str) -> "_Posterior":
        prior = study.prior
        few = [prior.few_values(j) for j in range(len(prior.marginals))]
        free = [
            j
            for j, support in enumerate(few)
            if (support is None or len(support.values) > 1) and j not in prior.derived.columns
        ]
        return cls(study, free, Copula.of(prior, [j for j in prior.empirical if few[j] is None], purpose))

    def points(self, scores: Array) -> Array:
        prior, copula = self.study.prior, self.copula
        points = prior.copies_of_a_draw(len(scores))
        for j, column in zip(self.free, scores.T, strict=True):
            points[:, j] = prior.marginals[j].quantile(ndtr(column))
        points[:, copula.columns] = copula.inputs_at(scores[:, np.searchsorted(self.free, copula.columns)])
        return prior.derived.filled(points)

    def __call__(self, scores: Array) -> tuple[Array, Array]:
        points = self.points(scores)
        log_likelihood, excess = np.full(len(points), -np.inf), np.zeros(len(points))
        if (possible := self.study.in_support(points)).any():
            log_likelihood[possible], excess[possible] = self.study.log_likelihood_and_excess(points[possible])
        return log_likelihood, excess


def _is_final(study: Study, distances: Array) -> bool:
    """Draws that all fit badly may have missed a narrow mode, unless no run comes near an observation either."""
    return bool(
        distances.max(axis=1).min() <= IMPLAUSIBLE
        or any(observation.beyond_the_runs() for observation in study.observations)
    )


def tempered(study: Study, ess: float, rng: np.random.Generator) -> Draws:
    """At least as many rows as the prior has, so that a share of the rows means the same in either."""
    collapse = f"The weights have an effective sample size of only {ess:.1f}"
    posterior, best = _Posterior.of(study, f"{collapse}. Moving the draws"), 0.0
    draws: Draws | None = None
    # Proposals stray where no posterior draw lies.
    with warnings.catch_warnings(action="ignore", category=UserWarning), one_blas_thread():
        for count in _PARTICLES:
            if (particles := sample(posterior, count, len(posterior.free), rng)) is None:
                break
            points = posterior.points(particles.scores)
            if (best := effective_size(points, particles.ancestors)) >= ENOUGH_DRAWS:
                rows = np.arange(max(count, len(study.prior.points))) % count
                distances = study.implausibilities(points)[rows]
                draws = Draws.of_posterior(points[rows], distances, best)
                if _is_final(study, distances):
                    break
    if draws:
        return draws
    raise ValueError(
        f"{collapse}, and moving the draws reached {best:.0f} of the {ENOUGH_DRAWS} that are needed. The observations "
        "leave too thin a region of the prior. Check their errors, allow for a discrepancy, or narrow the prior."
    )
