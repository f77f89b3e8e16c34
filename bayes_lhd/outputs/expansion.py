"""A basis's coefficients as a sum of independent GPs."""

from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np

from .._runtime.types import Array
from .._runtime.workers import Workers
from ..gp.predict.draws import joint_covariance, joint_draws
from ..subsampling.holdout import Holdout
from .output_gp import OutputGP, Pooled, pooled_parts
from .predictor import Request


class Coefficients(Protocol):
    """A posterior of β(x). Moments are those of design·β(x), each points × rows of `design`, which may be sparse."""

    @property
    def mean(self) -> Array: ...

    @property
    def loadings(self) -> Array: ...

    def scores(self, X: Array, is_stencil: bool, noise: bool, workers: Workers) -> tuple[Array, Array]:
        """β(x) is `mean` + s·`loadings`, and these are the mean and the covariance of s at each point."""

    def moments(self, request: Request, design: Any) -> tuple[Array, Array]:
        """The mean and the variance."""

    def expected(self, request: Request, design: Any) -> Array:
        """The mean alone."""

    def gradient(self, request: Request, design: Any) -> Array:
        """Of that, with a last axis for the inputs."""

    def held_out(self, request: Request, design: Any, holdout: Holdout) -> tuple[Array, Array]:
        """The moments at some runs, each left out whole."""

    def covariance(self, request: Request, design: Any) -> Array:
        """Between points, without noise, and averaged over the rows of `design`."""

    def draws(self, request: Request, design: Any, count: int, rng: np.random.Generator) -> Array:
        """Joint draws, with a first axis for them."""

    def separate_draws(self, request: Request, design: Any, rng: np.random.Generator) -> tuple[Array, Array]:
        """The mean, and at each point a departure from it that is independent of the other points'."""

    def without_tails(self) -> "Coefficients": ...


@dataclass(frozen=True)
class Expansion:
    """β(x) = mean + Σ factorₖ(x)·loadings[k].

    With `nugget_is_noise`, the factors' nuggets are variation of β between runs at one input. In the thesis's
    model they only restate σ², which is added over time.
    """

    mean: Array
    loadings: Array
    factors: list[OutputGP]
    nugget_is_noise: bool

    def shapes(self, design: Any) -> Array:
        """factors × the rows of `design`."""
        return self.loadings @ design.T

    def factors_at(self, X: Array, workers: Workers, is_stencil: bool = False) -> Pooled:
        return Pooled.stacked([factor.pooled(X, workers, is_stencil) for factor in self.factors], len(X))

    def factors_held_out(self, holdout: Holdout, workers: Workers) -> Pooled:
        moments = [pooled_parts(factor.held_out(holdout, workers)) for factor in self.factors]
        return Pooled.stacked(moments, len(holdout.rows))

    def _variances(self, factors: Pooled, noise: bool) -> Array:
        return factors.latent + factors.nugget * (noise and self.nugget_is_noise)

    def combined(self, factors: Pooled, design: Any, noise: bool) -> tuple[Array, Array]:
        shapes = self.shapes(design)
        return design @ self.mean + factors.mean @ shapes, self._variances(factors, noise) @ np.square(shapes)

    def moments(self, request: Request, design: Any) -> tuple[Array, Array]:
        return self.combined(self.factors_at(request.X, request.workers), design, request.noise)

    def held_out(self, request: Request, design: Any, holdout: Holdout) -> tuple[Array, Array]:
        return self.combined(self.factors_held_out(holdout, request.workers), design, request.noise)

    def scores(self, X: Array, is_stencil: bool, noise: bool, workers: Workers) -> tuple[Array, Array]:
        factors = self.factors_at(X, workers, is_stencil)
        return factors.mean, self._variances(factors, noise)[:, None] * np.eye(len(self.factors))

    def expected(self, request: Request, design: Any) -> Array:
        means = [factor.mean(request.X, request.workers) for factor in self.factors]
        return design @ self.mean + np.reshape(means, (-1, len(request.X))).T @ self.shapes(design)

    def gradient(self, request: Request, design: Any) -> Array:
        gradients = [factor.gradient(request.X, request.workers) for factor in self.factors]
        return self.shapes(design).T @ np.reshape(gradients, (-1, *request.X.shape)).transpose(1, 0, 2)

    def covariance(self, request: Request, design: Any) -> Array:
        total = np.zeros((len(request.X), len(request.X)))
        for factor, size in zip(self.factors, np.square(self.shapes(design)).mean(axis=1), strict=True):
            total += size * joint_covariance(factor.posterior, factor.inputs(request.X), False, True, request.workers)
        return total

    def draws(self, request: Request, design: Any, count: int, rng: np.random.Generator) -> Array:
        X, noisy = request.X, request.noise and self.nugget_is_noise
        scores = [
            joint_draws(gp.posterior, gp.inputs(X), count, noise=noisy, rng=rng, workers=request.workers)
            for gp in self.factors
        ]
        return design @ self.mean + np.moveaxis(np.reshape(scores, (-1, count, len(X))), 0, -1) @ self.shapes(design)

    def separate_draws(self, request: Request, design: Any, rng: np.random.Generator) -> tuple[Array, Array]:
        factors, shapes = self.factors_at(request.X, request.workers), self.shapes(design)
        errors = np.sqrt(self._variances(factors, request.noise)) * rng.standard_normal(factors.mean.shape)
        return design @ self.mean + factors.mean @ shapes, errors @ shapes

    def without_tails(self) -> "Expansion":
        return replace(self, factors=[factor.without_tails() for factor in self.factors])
