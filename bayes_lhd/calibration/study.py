"""A prior and the observations so far: all that is needed to judge other draws than the first ones."""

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

    They have `chains` until a further observation weights them. They are `the_priors` until any are cut or sampled.
    """

    points: Array
    weights: Array
    prior_weights: Array
    implausibilities: Array
    sampled: bool = False
    chains: Chains | None = None
    the_priors: bool = False

    @classmethod
    def of(cls, prior: Prior) -> "Draws":
        return cls(prior.points, prior.weights, prior.weights, np.empty((len(prior.points), 0)), the_priors=True)

    @property
    def ess(self) -> float:
        """Of the weights alone."""
        return float(1 / np.square(self.weights).sum())


@dataclass(frozen=True)
class Study:
    """It is `matched` once history matching has cut the draws, which no smooth density describes."""

    prior: Prior
    observations: list[Observation]
    matched: bool = False

    @property
    def names(self) -> list[str]:
        return distinct([own.name for own in self.observations])

    @property
    def column_names(self) -> list[str]:
        return distinct([name for own in self.observations for name in own.column_names])

    def judged(self, observation: Observation, points: Array) -> tuple[Array, Array]:
        return observation.likelihood.judged(self.prior.points_of(observation.emulator, points))

    def implausibilities(self, points: Array) -> Array:
        return np.hstack([self.judged(own, points)[1] for own in self.observations])
