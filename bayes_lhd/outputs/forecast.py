"""From the coefficients' posterior to curves, with the noise and the calibrated width at each time."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial, reduce
from typing import Protocol

import numpy as np

from .._runtime.differences import central_differences
from .._runtime.types import Array
from .._runtime.workers import Workers
from ..predictive.factored import Factored
from ..predictive.limits import Limits
from ..predictive.normals import Normals
from ..subsampling.holdout import Holdout
from .bases import OutputBasis
from .expansion import Expansion
from .widths import BeyondSeen, Steepness

_BLOCK_VALUES = 2**21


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
    variance is less than a new run's, by `optimism`, which only files of format 2 set. `steepness` and `beyond_seen`
    then vary the widths by point, and any `limits` censor the result.
    """

    basis: OutputBasis
    t: Array
    coefficients: list[Coefficients]
    noise: Array
    width: Array
    tails: Array
    noise_shapes: Array
    optimism: float = 1.0
    limits: Limits | None = None
    steepness: Steepness | None = None
    beyond_seen: BeyondSeen | None = None

    @property
    def n_components(self) -> int:
        return len(self.coefficients) * len(self.tails)

    def at(self, X: Array, t: Array, noise: bool, workers: Workers) -> Normals:
        """components × points × times."""
        if expansion := self._varied:
            return self._by_point(expansion, [factor.moments(X, workers) for factor in expansion.factors], t, noise)
        return self._mixture([c.moments(X, self.basis(t), noise, workers) for c in self.coefficients], t, noise)

    @property
    def _varied(self) -> Expansion | None:
        """The one posterior, where the widths vary by point."""
        first = self.coefficients[0]
        return first if (self.steepness or self.beyond_seen) and isinstance(first, Expansion) else None

    def _by_point(
        self, expansion: Expansion, parts: list[Array], t: Array, noise: bool, rows: Array | None = None
    ) -> Normals:
        found = self._mixture([expansion.combined(parts, len(parts[0][0]), self.basis(t), noise)], t, noise)
        scores = np.transpose([part[0] for part in parts])
        return found._replace(variances=found.variances * self._factor(t, scores, found.variances.mean(axis=0), rows))

    def _factor(self, t: Array, scores: Array, variances: Array, rows: Array | None = None) -> Array:
        """On the `variances`, points × times. Any `rows` are those of the runs that are held out."""
        first, design, factor = self.coefficients[0], self.basis(t), np.ones(variances.shape)
        shapes, places = first.loadings @ design.T, np.minimum(np.searchsorted(self.t, t), len(self.t) - 1)
        if self.steepness:
            factor = self.steepness.factor(self.steepness.feature(scores, shapes, places, rows))
        if self.beyond_seen:
            factor += self.beyond_seen.variance(design @ first.mean + scores @ shapes, places) / (variances + 1e-150)
        return factor

    def _sd_factor(self, X: Array, t: Array, noise: bool, workers: Workers) -> Array | float:
        if not (expansion := self._varied):
            return 1.0
        parts = [factor.moments(X, workers) for factor in expansion.factors]
        plain = self._mixture([expansion.combined(parts, len(X), self.basis(t), noise)], t, noise)
        return np.sqrt(self._by_point(expansion, parts, t, noise).variances[0] / (plain.variances[0] + 1e-300))

    def mean(self, X: Array, t: Array, workers: Workers) -> Array:
        if not (limits := self._limits_at(t)):
            return self._average(own.expected(X, self.basis(t), workers) for own in self.coefficients)
        blocks = np.array_split(X, min(1 + len(X) * len(t) * self.n_components // _BLOCK_VALUES, len(X)))
        return limits.clip(np.vstack([self.at(block, t, True, workers).moments()[0].mean(axis=0) for block in blocks]))

    def gradient(self, X: Array, t: Array, workers: Workers) -> Array:
        """points × times × inputs."""
        if self.limits and isinstance(first := self.coefficients[0], Expansion) and first.factors:
            steps = first.factors[0].posterior.runs.space.steps(X)
            return central_differences(partial(self.mean, t=t, workers=workers), X, steps)
        return self._average(own.gradient(X, self.basis(t), workers) for own in self.coefficients)

    def _limits_at(self, t: Array) -> Limits | None:
        return self.limits and self.limits.at(t.astype(int))

    def _censored(self, values: Array, t: Array) -> Array:
        return limits.clip(values) if (limits := self._limits_at(t)) else values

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
            limits=self._limits_at(t),
            widths=partial(self._factor, t) if self._varied else None,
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

    def held_out(self, holdout: Holdout, t: Array, noise: bool, workers: Workers) -> Normals:
        if expansion := self._varied:
            parts = [factor.held_out(holdout, workers) for factor in expansion.factors]
            return self._by_point(expansion, parts, t, noise, holdout.rows)
        found = self._mixture([c.held_out(holdout, self.basis(t), noise, workers) for c in self.coefficients], t, noise)
        return found._replace(variances=found.variances / self.optimism)

    def _mixture(self, found: list[tuple[Array, Array]], t: Array, noise: bool) -> Normals:
        means, variances = (np.array(part) for part in zip(*found, strict=True))
        if noise:
            variances += np.array([np.interp(t, self.t, own) for own in self.noise])[:, None]
        variances *= np.interp(t, self.t, self.width)
        variances = (variances[:, None] * self.tails[:, None, None]).reshape(-1, *means.shape[1:])
        return Normals(np.repeat(means, len(self.tails), axis=0), variances, None, self._limits_at(t))

    def draws(self, X: Array, t: Array, count: int, noise: bool, rng: np.random.Generator, workers: Workers) -> Array:
        """count × points × times."""
        design, result = self.basis(t), np.empty((count, len(X), len(t)))
        chosen = rng.integers(len(self.coefficients), size=count)
        for number in np.unique(chosen):
            posterior, mine = self.coefficients[number], chosen == number
            mean = posterior.moments(X, design, noise, workers)[0]
            errors = posterior.draws(X, design, int(mine.sum()), noise, rng, workers) - mean
            errors = self._finished(errors, t, self.noise[number] if noise else None, rng)
            result[mine] = mean + errors * self._sd_factor(X, t, noise, workers)
        return self._censored(result, t)

    def separate_draws(self, X: Array, t: Array, noise: bool, rng: np.random.Generator, workers: Workers) -> Array:
        """points × times, with each point's errors its own."""
        result, chosen = np.empty((len(X), len(t))), rng.integers(len(self.coefficients), size=len(X))
        for number in np.unique(chosen):
            mine = chosen == number
            mean, errors = self.coefficients[number].separate_draws(X[mine], self.basis(t), noise, rng, workers)
            errors = self._finished(errors[:, None], t, self.noise[number] if noise else None, rng)[:, 0]
            result[mine] = mean + errors * self._sd_factor(X[mine], t, noise, workers)
        return self._censored(result, t)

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
