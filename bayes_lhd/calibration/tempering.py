"""Fresh draws from a study's posterior, for when its weights collapse."""

import warnings
from dataclasses import dataclass

import numpy as np
from scipy.special import ndtr

from .._runtime.types import Array
from .._runtime.workers import one_blas_thread
from . import smc
from .copula import Copula
from .observations import IMPLAUSIBLE
from .study import Draws, Study

ENOUGH_DRAWS = 400
_PARTICLES = (2**10, 2**12, 2**14)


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
            j for j, own in enumerate(few) if (own is None or len(own.values) > 1) and j not in prior.derived.columns
        ]
        return cls(study, free, Copula.of(prior, [j for j in prior.tabled if few[j] is None], purpose))

    def points(self, scores: Array) -> Array:
        prior, copula = self.study.prior, self.copula
        found = np.tile(prior.points[prior.weights.argmax()], (len(scores), 1))
        for j, own in zip(self.free, scores.T, strict=True):
            found[:, j] = prior.marginals[j].quantile(ndtr(own))
        found[:, copula.columns] = copula.inputs_at(scores[:, np.searchsorted(self.free, copula.columns)])
        return prior.derived.filled(found)

    def __call__(self, scores: Array) -> tuple[Array, Array]:
        points = self.points(scores)
        logs, excess = np.full(len(points), -np.inf), np.zeros(len(points))
        if (possible := self.study.can_judge(points)).any():
            logs[possible], excess[possible] = self.study.log_likelihood_and_excess(points[possible])
        return logs, excess


def _is_final(study: Study, distances: Array) -> bool:
    """Draws that all fit badly may have missed a narrow mode, unless no run comes near an observation either."""
    return bool(distances.max(axis=1).min() <= IMPLAUSIBLE or any(own.beyond_the_runs() for own in study.observations))


def tempered(study: Study, ess: float, rng: np.random.Generator) -> Draws:
    """At least as many rows as the prior has, so that a share of the rows means the same in either."""
    collapse = f"The weights have an effective sample size of only {ess:.1f}"
    posterior, best = _Posterior.of(study, f"{collapse}. Moving the draws"), 0.0
    draws: Draws | None = None
    # Proposals stray where no posterior draw lies.
    with warnings.catch_warnings(action="ignore", category=UserWarning), one_blas_thread():
        for count in _PARTICLES:
            if (found := smc.sample(posterior, count, len(posterior.free), rng)) is None:
                break
            points = posterior.points(found.scores)
            if (best := smc.effective_size(points, found.ancestors)) >= ENOUGH_DRAWS:
                rows = np.arange(max(count, len(study.prior.points))) % count
                weights, distances = np.full(len(rows), 1 / len(rows)), study.implausibilities(points)[rows]
                draws = Draws(points[rows], weights, weights, distances, sampled=True, efficiency=best / len(rows))
                if _is_final(study, distances):
                    break
    if draws:
        return draws
    raise ValueError(
        f"{collapse}, and moving the draws reached {best:.0f} of the {ENOUGH_DRAWS} that are needed. The observations "
        "leave too thin a region of the prior. Check their errors, allow for a discrepancy, or narrow the prior."
    )
