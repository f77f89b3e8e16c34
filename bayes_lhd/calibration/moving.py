"""A study as a target of the sampler: for a posterior whose weights collapse, and for a region with few draws left."""

import warnings
from collections.abc import Callable, Iterator
from contextlib import contextmanager
from dataclasses import dataclass, replace

import numpy as np
from scipy.special import ndtr

from .._runtime.types import Array
from .._runtime.workers import one_blas_thread
from ..distributions.marginals import Marginal
from . import smc
from .copula import Copula
from .observations import IMPLAUSIBLE
from .study import ENOUGH_DRAWS, Draws, Region, Study

# The numbers of particles to try in turn. With more than a few inputs, the first is doubled.
_PARTICLES, _FEW_INPUTS = (2**10, 2**12, 2**14), 4
_REGION_PARTICLES = 2**11
# A region's particles are moved until this share of them differ.
_DISTINCT = 0.99


@dataclass(frozen=True)
class _Target:
    """There is a score for each of the `free` inputs. It is `bounded` where that bends the input less."""

    study: Study
    free: list[int]
    bounded: Array
    copula: Copula
    region: Region | None

    @classmethod
    def of(cls, study: Study, purpose: str) -> "_Target":
        prior = study.prior
        few = [prior.few_values(j) for j in range(len(prior.marginals))]
        following = [*prior.derived.columns, *(prior.paired.columns[1:] if prior.paired else ())]
        free = [j for j, values in enumerate(few) if (values is None or len(values.values) > 1) and j not in following]
        region = study.region if study.region and study.region.scores.shape[1] == len(free) else None
        copula = Copula.of(prior, [j for j in prior.empirical if few[j] is None], purpose)
        bounded = np.array([j not in copula.columns and _has_short_tails(prior.marginals[j]) for j in free], dtype=bool)
        return cls(study, free, bounded, copula, region)

    def sample(self, count: int, rng: np.random.Generator, is_mixed: Callable[[smc.Sample], bool]) -> smc.Sample | None:
        region = self.region
        sample = smc.sample(self, count, self.bounded, rng, start=region.scores if region else None, is_mixed=is_mixed)
        return sample._replace(share=sample.share * region.share) if sample and region else sample

    def effective_size(self, sample: smc.Sample) -> float:
        return smc.effective_size(self.points(sample.scores), sample.ancestors)

    def points(self, scores: Array) -> Array:
        prior, copula = self.study.prior, self.copula
        points, levels = (
            prior.copies_of_a_draw(len(scores)),
            dict(zip(self.free, np.where(self.bounded, (scores + 1) / 2, ndtr(scores)).T, strict=True)),
        )
        for j, column in levels.items():
            points[:, j] = prior.marginals[j].quantile(column)
        inputs = copula.inputs_at(scores[:, np.searchsorted(self.free, copula.columns)])
        points[:, copula.columns] = np.where(np.isin(copula.columns, prior.whole_columns), np.rint(inputs), inputs)
        if prior.paired and (first := prior.paired.columns[0]) in levels:
            points[:, prior.paired.columns] = prior.paired.at(levels[first])
        return prior.derived.filled(points)

    def __call__(self, scores: Array, limit: float) -> tuple[Array, Array]:
        points = self.points(scores)
        log_likelihood, excess = np.full(len(points), -np.inf), np.zeros(len(points))
        if (possible := self.study.in_support(points)).any():
            log_likelihood[possible], excess[possible] = self.study.log_likelihood_and_excess(
                points[possible], limit, self.region.n_waves if self.region else 0
            )
        return log_likelihood, excess


def _has_short_tails(marginal: Marginal) -> bool:
    lower, body, upper = np.diff(marginal.quantile(np.array([1e-6, 1e-3, 1 - 1e-3, 1 - 1e-6])))
    return bool(lower + upper <= body / 10)


@contextmanager
def _sampling() -> Iterator[None]:
    """Proposals stray where no draw will lie, so warnings about them mean nothing."""
    with warnings.catch_warnings(action="ignore", category=UserWarning), one_blas_thread():
        yield


def _is_final(study: Study, distances: Array) -> bool:
    """Draws that all fit badly may have missed a narrow mode, unless no run comes near an observation either."""
    return bool(
        distances[:, len(study.thresholds) :].max(axis=1).min() <= IMPLAUSIBLE
        or any(observation.has_unknowns or observation.beyond_the_runs() for observation in study.observations)
    )


def tempered(study: Study, ess: float, n_rows: int | None, rng: np.random.Generator) -> Draws:
    """By default at least as many rows as the prior has, so that a share of the rows means the same in either."""
    collapse = f"The weights have an effective sample size of only {ess:.1f}"
    target, best = _Target.of(study, f"{collapse}. Moving the draws"), 0.0
    draws: Draws | None = None
    with _sampling():
        for count in (_PARTICLES[0] * (1 + (len(target.free) > _FEW_INPUTS)), *_PARTICLES[1:]):
            if (
                particles := target.sample(count, rng, lambda sample: target.effective_size(sample) >= ENOUGH_DRAWS)
            ) is None:
                break
            points = target.points(particles.scores)
            if (best := target.effective_size(particles)) >= ENOUGH_DRAWS:
                rows = np.arange(n_rows or max(count, len(study.prior.points))) % count
                distances = study.implausibilities(points)[rows]
                draws = Draws.of_posterior(points[rows], distances, min(best, len(rows)))
                draws = replace(draws, families=particles.ancestors[rows])
                if _is_final(study, distances):
                    break
    if draws:
        return draws
    raise ValueError(
        f"{collapse}, and moving the draws reached {best:.0f} of the {ENOUGH_DRAWS} that are needed. The observations "
        "leave too thin a region of the prior. Check their errors, allow for a discrepancy, or narrow the prior."
    )


def refilled(study: Study, count: int, rng: np.random.Generator) -> tuple[Study, Draws] | None:
    """So many different draws of the prior within the study's cuts, or all that there are; or None without any."""
    target, n_particles = _Target.of(study, "Refilling the region"), max(_REGION_PARTICLES, count + count // 8)

    def is_mixed(sample: smc.Sample) -> bool:
        differ = len(np.unique(sample.scores, axis=0)) >= _DISTINCT * n_particles
        return differ and target.effective_size(sample) >= ENOUGH_DRAWS

    with _sampling():
        if (particles := target.sample(n_particles, rng, is_mixed)) is None:
            return None
        points = target.points(particles.scores)
        _, rows, copies = np.unique(points, axis=0, return_index=True, return_counts=True)
        kept = np.argsort(rows)[:count]
        # Where the inputs are discrete, copies stand for probability.
        weights = copies[kept] if len(rows) < count or len(rows) < 0.9 * n_particles else np.ones(len(kept))
        points, weights = points[rows[kept]], weights / weights.sum()
        draws = Draws(points, weights, weights, study.implausibilities(points), share=particles.share)
    draws = replace(
        draws,
        efficiency=min(target.effective_size(particles) / draws.ess, 1.0),
        families=particles.ancestors[rows[kept]],
    )
    return replace(study, region=Region(particles.scores, len(study.waves), particles.share)), draws
