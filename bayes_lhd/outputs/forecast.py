"""From the coefficients' posterior to curves, with the noise and the calibrated width at each time."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Protocol

import numpy as np

from .._runtime.types import Array
from .._runtime.workers import Workers
from ..factored import Factored
from ..holdout import Holdout
from .bases import OutputBasis


class Coefficients(Protocol):
    """A posterior of β(x). Moments are those of design·β(x), each points × rows of `design`."""

    @property
    def mean(self) -> Array: ...

    @property
    def loadings(self) -> Array: ...

    def scores(self, X: Array, probe: bool, noise: bool, workers: Workers) -> tuple[Array, Array]:
        """β(x) is `mean` + s·`loadings`, and these are the mean and the covariance of s at each point."""

    def moments(self, X: Array, design: Array, noise: bool, workers: Workers) -> tuple[Array, Array]:
        """The mean and the variance."""

    def expected(self, X: Array, design: Array, workers: Workers) -> Array:
        """The mean alone."""

    def gradient(self, X: Array, design: Array, workers: Workers) -> Array:
        """Of that, with a last axis for the inputs."""

    def held_out(self, holdout: Holdout, design: Array, noise: bool, workers: Workers) -> tuple[Array, Array]:
        """The same at some runs, each left out whole."""

    def covariance(self, X: Array, design: Array, workers: Workers) -> Array:
        """Between points, averaged over the rows of `design`."""

    def draws(
        self, X: Array, design: Array, count: int, noise: bool, rng: np.random.Generator, workers: Workers
    ) -> Array:
        """Joint draws, with a first axis for them."""

    def separate_draws(
        self, X: Array, design: Array, noise: bool, rng: np.random.Generator, workers: Workers
    ) -> tuple[Array, Array]:
        """The mean, and at each point a departure from it that is independent of the other points'."""

    def without_tails(self) -> "Coefficients": ...


@dataclass(frozen=True)
class Forecast:
    """The mixture has a component for each of the `coefficients` posteriors and each of the `tails` factors.

    `noise` is posteriors × times. Its correlation along time is `noise_shapes`ᵀ·`noise_shapes`, and white for what that
    leaves. `width` multiplies every variance at each time. In the first release's files, a training run's held-out
    variance is less than a new run's, by `optimism`, which only files of format 2 set.
    """

    basis: OutputBasis
    t: Array
    coefficients: list[Coefficients]
    noise: Array
    width: Array
    tails: Array
    noise_shapes: Array
    optimism: float = 1.0

    @property
    def n_components(self) -> int:
        return len(self.coefficients) * len(self.tails)

    def at(self, X: Array, t: Array, noise: bool, workers: Workers) -> tuple[Array, Array]:
        """Means and variances: components × points × times."""
        return self._mixture([c.moments(X, self.basis(t), noise, workers) for c in self.coefficients], t, noise)

    def mean(self, X: Array, t: Array, workers: Workers) -> Array:
        return self._average(own.expected(X, self.basis(t), workers) for own in self.coefficients)

    def gradient(self, X: Array, t: Array, workers: Workers) -> Array:
        """points × times × inputs."""
        return self._average(own.gradient(X, self.basis(t), workers) for own in self.coefficients)

    def _average(self, each: Iterable[Array]) -> Array:
        return reduce(np.add, each) / len(self.coefficients)

    def factored(self, t: Array, noise: bool, workers: Workers) -> Factored:
        design, first = self.basis(t), self.coefficients[0]
        if len(self.coefficients) == 1:
            offset, shapes, scores = design @ first.mean, first.loadings @ design.T, first.scores
        else:
            offset, shapes, scores = np.zeros(len(t)), design.T, self._pooled_coefficients
        widths = np.interp(t, self.t, self.width) * self.tails.mean()
        variances, unit = noise * widths * np.interp(t, self.t, self.noise.mean(axis=0)), self._noise_shapes(t)
        return Factored(
            offset,
            shapes,
            shapes * np.sqrt(widths),
            unit * np.sqrt(variances),
            variances * np.maximum(1 - np.square(unit).sum(axis=0), 0),
            partial(scores, noise=noise, workers=workers),
            tails=self.tails,
        )

    def _pooled_coefficients(self, X: Array, probe: bool, noise: bool, workers: Workers) -> tuple[Array, Array]:
        """The mean and the covariance of β itself, since each posterior has its own loadings."""
        means, within = [], 0.0
        for own in self.coefficients:
            scores, covariance = own.scores(X, probe, noise, workers)
            means.append(own.mean + scores @ own.loadings)
            within += own.loadings.T @ covariance @ own.loadings
        mean = np.mean(means, axis=0)
        offsets = np.stack(means, axis=1) - mean[:, None]
        return mean, (within + offsets.mT @ offsets) / len(means)

    def held_out(self, holdout: Holdout, t: Array, noise: bool, workers: Workers) -> tuple[Array, Array]:
        found = [c.held_out(holdout, self.basis(t), noise, workers) for c in self.coefficients]
        means, variances = self._mixture(found, t, noise)
        return means, variances / self.optimism

    def _mixture(self, found: list[tuple[Array, Array]], t: Array, noise: bool) -> tuple[Array, Array]:
        means, variances = (np.array(part) for part in zip(*found, strict=True))
        if noise:
            variances += np.array([np.interp(t, self.t, own) for own in self.noise])[:, None]
        variances *= np.interp(t, self.t, self.width)
        return np.repeat(means, len(self.tails), axis=0), (variances[:, None] * self.tails[:, None, None]).reshape(
            -1, *means.shape[1:]
        )

    def draws(self, X: Array, t: Array, count: int, noise: bool, rng: np.random.Generator, workers: Workers) -> Array:
        """count × points × times."""
        design, result = self.basis(t), np.empty((count, len(X), len(t)))
        chosen = rng.integers(len(self.coefficients), size=count)
        for number in np.unique(chosen):
            posterior, mine = self.coefficients[number], chosen == number
            mean = posterior.moments(X, design, noise, workers)[0]
            errors = posterior.draws(X, design, int(mine.sum()), noise, rng, workers) - mean
            result[mine] = mean + self._finished(errors, t, self.noise[number] if noise else None, rng)
        return result

    def separate_draws(self, X: Array, t: Array, noise: bool, rng: np.random.Generator, workers: Workers) -> Array:
        """points × times, with each point's errors its own."""
        result, chosen = np.empty((len(X), len(t))), rng.integers(len(self.coefficients), size=len(X))
        for number in np.unique(chosen):
            mine = chosen == number
            mean, errors = self.coefficients[number].separate_draws(X[mine], self.basis(t), noise, rng, workers)
            result[mine] = mean + self._finished(errors[:, None], t, self.noise[number] if noise else None, rng)[:, 0]
        return result

    def _finished(self, errors: Array, t: Array, noise: Array | None, rng: np.random.Generator) -> Array:
        if noise is not None:
            errors += np.sqrt(np.interp(t, self.t, noise)) * self._unit_noise(t, errors.shape, rng)
        errors *= np.sqrt(np.interp(t, self.t, self.width) * rng.choice(self.tails, size=(len(errors), 1, 1)))
        return errors

    def _noise_shapes(self, t: Array) -> Array:
        return np.reshape([np.interp(t, self.t, own) for own in self.noise_shapes], (-1, len(t)))

    def _unit_noise(self, t: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        shapes = self._noise_shapes(t)
        white = np.sqrt(np.maximum(1 - np.square(shapes).sum(axis=0), 0)) * rng.standard_normal(shape)
        return white + rng.standard_normal((*shape[:-1], len(shapes))) @ shapes

    def without_tails(self) -> "Forecast":
        return replace(self, tails=np.ones(1), coefficients=[own.without_tails() for own in self.coefficients])
