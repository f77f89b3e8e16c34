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
    Each is worth `efficiency` independent ones. They are `extended` if a user's additions to the model had a say.
    """

    points: Array
    weights: Array
    prior_weights: Array
    implausibilities: Array
    sampled: bool = False
    chains: Chains | None = None
    the_priors: bool = False
    efficiency: float = 1.0
    extended: bool = False

    @classmethod
    def of(cls, prior: Prior) -> "Draws":
        return cls(prior.points, prior.weights, prior.weights, np.empty((len(prior.points), 0)), the_priors=True)

    @property
    def ess(self) -> float:
        return self.chains.ess if self.chains else float(self.efficiency / np.square(self.weights).sum())


@dataclass(frozen=True)
class Study:
    """It is `matched` once history matching has cut the draws, which no smooth density describes.

    The first observations then count only by the `limits` on their implausibilities.
    """

    prior: Prior
    observations: list[Observation]
    matched: bool = False
    limits: tuple[float, ...] = ()

    @property
    def names(self) -> list[str]:
        return distinct([own.name for own in self.observations])

    @property
    def column_names(self) -> list[str]:
        return distinct([name for own in self.observations for name in own.column_names])

    def judged(self, observation: Observation, points: Array) -> tuple[Array, Array]:
        return observation.likelihood.judged(self.prior.points_of(observation.emulator, points))

    def can_judge(self, points: Array) -> Array:
        """Masks the points at which every emulator has a value."""
        found = self.prior.derived.within_limits(points)
        for own in self.observations:
            axes, matrix = own.emulator.inputs, self.prior.points_of(own.emulator, points)
            for column, warp in own.likelihood.factored.warps:
                found &= warp.allows(matrix[:, column])
            found &= axes.supported(matrix)
        return found

    def log_likelihood_and_excess(self, points: Array) -> tuple[Array, Array]:
        """The excess is the largest share by which an implausibility passes its limit."""
        logs, distances = zip(*(self.judged(own, points) for own in self.observations), strict=True)
        weighed = np.cumsum([own.shape[1] for own in distances]) > len(self.limits)
        excess = np.max(np.hstack(distances)[:, : len(self.limits)] / self.limits - 1, axis=1, initial=0)
        return np.sum(np.array(logs)[weighed], axis=0), excess

    def implausibilities(self, points: Array) -> Array:
        return np.hstack([self.judged(own, points)[1] for own in self.observations])
