"""A prior and the observations so far: all that is needed to weigh other draws than the first ones."""

from dataclasses import dataclass, replace
from functools import cached_property
from typing import NamedTuple

import numpy as np

from .._runtime.checks import is_integer
from .._runtime.types import Array
from ..distributions.weights import effective_sample_size, systematic_resample
from .observations import Observation
from .priors import Prior, distinct

# With fewer effective draws, a 5% quantile rests on a handful.
FEW_DRAWS = 100
# The effective sample size that the sampler reaches.
ENOUGH_DRAWS = 400


@dataclass(frozen=True)
class Chains:
    """The sampler's statistics, each chains × draws, and the worst R-hat and effective sample size of any input."""

    statistics: dict[str, Array]
    r_hat: float
    ess: float


@dataclass(frozen=True)
class Draws:
    """`prior_weights` leave out the observations. Draws that were `sampled` from a posterior have no such weights.

    They have `chains` until a further observation weights them. They are `from_prior` until any are cut or sampled.
    Each is worth `efficiency` independent ones. A `custom_model` is one that the user added to. The
    region that history matching has left holds this `share` of the prior. Draws that were moved are dependent within
    their `families`.
    """

    points: Array
    weights: Array
    prior_weights: Array
    implausibilities: Array
    sampled: bool = False
    chains: Chains | None = None
    from_prior: bool = False
    efficiency: float = 1.0
    custom_model: bool = False
    share: float = 1.0
    families: Array | None = None

    @classmethod
    def of(cls, prior: Prior) -> "Draws":
        return cls(prior.points, prior.weights, prior.weights, np.empty((len(prior.points), 0)), from_prior=True)

    @classmethod
    def of_posterior(cls, points: Array, implausibilities: Array, ess: float) -> "Draws":
        weights = np.full(len(points), 1 / len(points))
        return cls(points, weights, weights, implausibilities, sampled=True, efficiency=ess / len(points))

    @property
    def ess(self) -> float:
        return self.chains.ess if self.chains else float(self.efficiency / np.square(self.weights).sum())

    def before_weighing(self, rows: Array) -> "Draws":
        """Some of them, as draws of the prior."""
        total = self.prior_weights[rows].sum()
        weights = self.prior_weights[rows] / total
        kept = Draws(self.points[rows], weights, weights, self.implausibilities[rows], efficiency=self.efficiency)
        return replace(kept, share=min(self.share * float(total), 1.0), families=self._families_of(rows))

    def distinct(self, count: int, rng: np.random.Generator) -> "Draws | None":
        """So many of them that differ, if there are."""
        _, rows, copies = np.unique(self.points, axis=0, return_index=True, return_inverse=True)
        if len(rows) < count:
            return None
        chosen = np.sort(rng.choice(len(rows), count, replace=False))
        weights, rows = np.bincount(copies.ravel(), self.weights)[chosen], rows[chosen]
        weights /= weights.sum()
        kept = Draws(self.points[rows], weights, weights, self.implausibilities[rows], share=self.share)
        return replace(kept, efficiency=min(self.ess / kept.ess, 1.0), families=self._families_of(rows))

    def _families_of(self, rows: Array) -> Array | None:
        return None if self.families is None else self.families[rows]

    def as_chain(self, count: int, rng: np.random.Generator) -> Array:
        """Equally weighted points, with copies and families side by side, so that their autocorrelation tells."""
        rows, copies = (
            systematic_resample(self.weights, count, rng),
            np.unique(self.points, axis=0, return_inverse=True)[1].ravel(),
        )
        families = copies if self.families is None else self.families
        return self.points[
            rows[
                np.lexsort(
                    [rng.permutation(len(copies))[copies[rows]], rng.permutation(families.max() + 1)[families[rows]]]
                )
            ]
        ]


class Wave(NamedTuple):
    """Of the implausibilities from `start` to `stop`, fewer than `nth` may pass their thresholds."""

    start: int
    stop: int
    nth: int

    def excess(self, ratios: Array) -> Array:
        """From its implausibilities over their thresholds."""
        return np.sort(ratios, axis=1)[:, -self.nth] - 1


@dataclass(frozen=True)
class Region:
    """The sampler's `scores` within the first `n_waves` cuts, which leave this `share` of the prior."""

    scores: Array
    n_waves: int
    share: float


@dataclass(frozen=True)
class Study:
    """The observations in the `waves` of history matching count only by the `thresholds` on their implausibilities.

    The sampler starts from the last `region` that it filled.
    """

    prior: Prior
    observations: list[Observation]
    thresholds: tuple[float, ...] = ()
    waves: tuple[Wave, ...] = ()
    region: Region | None = None

    def has_too_few(self, draws: Draws) -> bool:
        """A table's old rows are its prior exactly, so they are kept for longer."""
        enough = FEW_DRAWS if self.prior.empirical else ENOUGH_DRAWS
        return draws.ess < min(enough, effective_sample_size(self.prior.weights) / 2)

    @property
    def names(self) -> list[str]:
        return distinct([observation.name for observation in self.observations])

    @property
    def column_names(self) -> list[str]:
        return distinct([name for observation in self.observations for name in observation.column_names])

    def observation(self, which: int | str) -> Observation:
        """By its position, its name or that of one of its outputs."""
        by_name = {name: one for one in self.observations for name in one.column_names}
        by_name, count = by_name | dict(zip(self.names, self.observations, strict=True)), len(self.observations)
        if which not in by_name and not (is_integer(which) and -count <= int(which) < count):
            raise ValueError(f"which must be one of {list(by_name)}, or a position among {count}; got {which!r}.")
        return by_name[which] if isinstance(which, str) else self.observations[which]

    def evaluate(self, observation: Observation, points: Array) -> tuple[Array, Array]:
        return observation.likelihood.evaluate(self.prior.points_of(observation.emulator, points))

    def in_support(self, points: Array) -> Array:
        """Masks the points that the prior allows, and at which every emulator has a value."""
        inside = self.prior.derived.excess(points) == 0
        for observation in self.observations:
            inside &= observation.is_defined_at(self.prior.points_of(observation.emulator, points))
        return inside

    def excess(self, implausibilities: Array) -> Array:
        """The largest share by which a wave's threshold is passed, or 0."""
        ratios = implausibilities[:, : len(self.thresholds)] / self.thresholds
        return np.max([wave.excess(ratios[:, wave.start : wave.stop]) for wave in self.waves], axis=0, initial=0)

    @cached_property
    def _starts(self) -> Array:
        """Of each observation's implausibilities."""
        return np.cumsum([0, *(len(observation.column_names) for observation in self.observations[:-1])])

    def _between(self, start: int, stop: float) -> list[Observation]:
        return [one for one, at in zip(self.observations, self._starts, strict=True) if start <= at < stop]

    def log_likelihood_and_excess(self, points: Array, limit: float, n_settled: int) -> tuple[Array, Array]:
        """A point is dropped once its excess is over the limit. The last wave rules out the most, so it comes first.

        Beyond the first `n_settled` cuts, the likelihood is 0.
        """
        log_likelihood, excess = np.zeros((2, len(points)))
        for number, wave in list(enumerate(self.waves))[::-1]:
            if len(rows := np.flatnonzero(excess <= limit)):
                distances = np.hstack([self.evaluate(one, points[rows])[1] for one in self._between(*wave[:2])])
                ratios = distances / self.thresholds[wave.start : wave.stop]
                over = wave.excess(ratios)
                excess[rows] = np.maximum(excess[rows], np.where((over > 0) & (number < n_settled), np.inf, over))
        if len(rows := np.flatnonzero(excess <= limit)):
            for observation in self._between(len(self.thresholds), np.inf):
                log_likelihood[rows] += self.evaluate(observation, points[rows])[0]
        return np.where(np.isinf(excess), -np.inf, log_likelihood), excess

    def implausibilities(self, points: Array) -> Array:
        return np.hstack([self.evaluate(observation, points)[1] for observation in self.observations])
