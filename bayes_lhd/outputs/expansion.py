"""A basis's coefficients as a sum of independent GPs."""

from dataclasses import dataclass, replace
from typing import Protocol

import numpy as np

from .._runtime.types import Array
from .._runtime.workers import Workers
from ..gp.predict.draws import joint_covariance, joint_draws
from ..gp.predict.posterior import Posterior
from ..subsampling.holdout import Holdout


class Stretch(Protocol):
    """A map of the inputs that comes before the GP. Only models from the first release have one."""

    @property
    def span(self) -> Array: ...

    def __call__(self, X: Array) -> Array: ...

    def by_inputs(self, X: Array, slopes: Array) -> Array: ...

    def words(self, names: list[str]) -> list[str]: ...


@dataclass(frozen=True)
class Factor:
    """One GP. `positions` maps each run to its row among the GP's runs, where repeats may be merged."""

    posterior: Posterior
    warp: Stretch | None
    positions: Array

    def inputs(self, X: Array) -> Array:
        return self.warp(X) if self.warp else X

    def moments(self, X: Array, workers: Workers) -> Array:
        return self.posterior.over_rows(self._pooled_at, self.inputs(X), workers)

    def probed(self, X: Array, workers: Workers) -> Array:
        return pooled_parts(self.posterior.parts(self.inputs(X), True))

    def mean(self, X: Array, workers: Workers) -> Array:
        return self.posterior.over_rows(self.posterior.mean, self.inputs(X), workers, with_variance=False)

    def gradient(self, X: Array, workers: Workers) -> Array:
        slopes = self.posterior.over_rows(self.posterior.gradient, self.inputs(X), workers, with_variance=False).T
        return self.warp.by_inputs(X, slopes) if self.warp else slopes

    def held_out(self, holdout: Holdout, workers: Workers) -> Array:
        return pooled_parts(self.posterior.held_out_parts(holdout.renumbered(self.positions), workers))

    def _pooled_at(self, X: Array) -> Array:
        return pooled_parts(self.posterior.parts(X))


def pooled_parts(parts: Array) -> Array:
    """(mean, latent variance, nugget) of the GP's mixture."""
    means, latent, nugget = parts
    return np.array([means.mean(axis=0), latent.mean(axis=0) + means.var(axis=0), nugget.mean(axis=0)])


@dataclass(frozen=True)
class Expansion:
    """β(x) = mean + Σ factorₖ(x)·loadings[k].

    With `nugget_is_noise`, the factors' nuggets are variation of β between runs at one input. In the thesis's
    model they only restate σ², which is added over time.
    """

    mean: Array
    loadings: Array
    factors: list[Factor]
    nugget_is_noise: bool

    def moments(self, X: Array, design: Array, noise: bool, workers: Workers) -> tuple[Array, Array]:
        return self.combined([factor.moments(X, workers) for factor in self.factors], len(X), design, noise)

    def shapes(self, design: Array) -> Array:
        """factors × the rows of `design`, which may be sparse."""
        return self.loadings @ design.T

    def scores(self, X: Array, probe: bool, noise: bool, workers: Workers) -> tuple[Array, Array]:
        found = [(own.probed if probe else own.moments)(X, workers) for own in self.factors]
        mean, latent, nugget = np.reshape(found, (-1, 3, len(X))).transpose(1, 2, 0)
        return mean, (latent + nugget * (noise and self.nugget_is_noise))[:, None] * np.eye(len(self.factors))

    def expected(self, X: Array, design: Array, workers: Workers) -> Array:
        scores = np.reshape([own.mean(X, workers) for own in self.factors], (-1, len(X)))
        return design @ self.mean + scores.T @ self.shapes(design)

    def gradient(self, X: Array, design: Array, workers: Workers) -> Array:
        slopes = np.reshape([own.gradient(X, workers) for own in self.factors], (-1, *X.shape))
        return self.shapes(design).T @ slopes.transpose(1, 0, 2)

    def held_out(self, holdout: Holdout, design: Array, noise: bool, workers: Workers) -> tuple[Array, Array]:
        found = [factor.held_out(holdout, workers) for factor in self.factors]
        return self.combined(found, len(holdout.rows), design, noise)

    def combined(self, found: list[Array], n: int, design: Array, noise: bool) -> tuple[Array, Array]:
        mean, latent, nugget = np.reshape(found, (-1, 3, n)).transpose(1, 2, 0)
        shapes, variance = self.shapes(design), latent + nugget * (noise and self.nugget_is_noise)
        return design @ self.mean + mean @ shapes, variance @ np.square(shapes)

    def without_tails(self) -> "Expansion":
        return replace(self, factors=[replace(own, posterior=own.posterior.without_tails()) for own in self.factors])

    def covariance(self, X: Array, design: Array, workers: Workers) -> Array:
        total = np.zeros((len(X), len(X)))
        for factor, size in zip(self.factors, np.square(self.shapes(design)).mean(axis=1), strict=True):
            total += size * joint_covariance(factor.posterior, factor.inputs(X), False, True, workers)
        return total

    def draws(
        self, X: Array, design: Array, count: int, noise: bool, rng: np.random.Generator, workers: Workers
    ) -> Array:
        noisy = noise and self.nugget_is_noise
        scores = [joint_draws(own.posterior, own.inputs(X), count, noisy, rng, workers) for own in self.factors]
        return design @ self.mean + np.moveaxis(np.reshape(scores, (-1, count, len(X))), 0, -1) @ self.shapes(design)

    def separate_draws(
        self, X: Array, design: Array, noise: bool, rng: np.random.Generator, workers: Workers
    ) -> tuple[Array, Array]:
        found = np.reshape([own.moments(X, workers) for own in self.factors], (-1, 3, len(X)))
        mean, latent, nugget = found.transpose(1, 2, 0)
        errors = np.sqrt(latent + nugget * (noise and self.nugget_is_noise)) * rng.standard_normal(mean.shape)
        return design @ self.mean + mean @ self.shapes(design), errors @ self.shapes(design)
