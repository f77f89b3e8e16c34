"""A prior and the observations so far: all that is needed to weigh other draws than the first ones."""

from dataclasses import dataclass

import numpy as np

from .._runtime.types import Array
from .observations import Observation
from .priors import Prior, distinct

# With fewer effective draws, a 5% quantile rests on a handful.
FEW_DRAWS = 100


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
    Each is worth `efficiency` independent ones. A `custom_model` is one that the user added to.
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


@dataclass(frozen=True)
class Study:
    """It is `matched` once history matching has cut the draws, which no smooth density describes.

    The first observations then count only by the `thresholds` on their implausibilities.
    """

    prior: Prior
    observations: list[Observation]
    matched: bool = False
    thresholds: tuple[float, ...] = ()

    @property
    def names(self) -> list[str]:
        return distinct([observation.name for observation in self.observations])

    @property
    def column_names(self) -> list[str]:
        return distinct([name for observation in self.observations for name in observation.column_names])

    def evaluate(self, observation: Observation, points: Array) -> tuple[Array, Array]:
        return observation.likelihood.evaluate(self.prior.points_of(observation.emulator, points))

    def in_support(self, points: Array) -> Array:
        """Masks the points that the prior allows, and at which every emulator has a value."""
        inside = self.prior.derived.within_limits(points)
        for observation in self.observations:
            inside &= observation.is_defined_at(self.prior.points_of(observation.emulator, points))
        return inside

    def log_likelihood_and_excess(self, points: Array) -> tuple[Array, Array]:
        """The excess is the largest share by which an implausibility passes its threshold."""
        logs, distances = zip(*(self.evaluate(observation, points) for observation in self.observations), strict=True)
        weighed = np.cumsum([columns.shape[1] for columns in distances]) > len(self.thresholds)
        excess = np.max(np.hstack(distances)[:, : len(self.thresholds)] / self.thresholds - 1, axis=1, initial=0)
        return np.sum(np.array(logs)[weighed], axis=0), excess

    def implausibilities(self, points: Array) -> Array:
        return np.hstack([self.evaluate(observation, points)[1] for observation in self.observations])
