"""From the posterior of a basis's coefficients to curves or maps, with the noise and the calibrated widths."""

from collections.abc import Iterable
from dataclasses import dataclass, replace
from functools import partial, reduce

import numpy as np
from scipy import sparse

from .._runtime.differences import central_differences
from .._runtime.types import Array
from .._runtime.workers import Workers
from ..predictive.factored import Factored
from ..predictive.limits import Limits
from ..predictive.normals import Normals
from ..subsampling.holdout import Holdout
from .bases import OutputBasis
from .expansion import Coefficients, Expansion
from .output_gp import OutputGP, Pooled
from .predictor import Request
from .widths import BeyondSeen, Steepness

_BLOCK_VALUES = 2**21


@dataclass(frozen=True)
class Forecast:
    """The mixture has a component for each of the `coefficients` posteriors and each of the `tails` factors.

    `t` holds the places that were fitted, and `noise` is posteriors × places. Its correlation is
    `noise_shapes`ᵀ·`noise_shapes`, and white for what that leaves. `width` multiplies every variance at each place.
    `steepness` and `beyond_seen` then vary the widths by point, and any `limits` censor the result. A held-out run's
    variance is less than a new run's by `optimism`, which no fit sets, but a loaded model may have.

    With `known_noise`, that is a new run's by place, and `noise` is only the error of the basis; it always counts.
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
    known_noise: Array | None = None

    @property
    def n_components(self) -> int:
        return len(self.coefficients) * len(self.tails)

    @property
    def gps(self) -> list[OutputGP]:
        return first.factors if isinstance(first := self.coefficients[0], Expansion) else []

    def mean(self, request: Request) -> Array:
        if not (limits := self._limits_at(request.places)):
            design = self.basis(request.places)
            return self._average(posterior.expected(request, design) for posterior in self.coefficients)
        return limits.clip(np.vstack([block.pooled()[0] for block in self._in_blocks(request)]))

    def mean_and_sd(self, request: Request) -> tuple[Array, Array]:
        return self.mean(request), np.vstack([np.sqrt(block.pooled()[1]) for block in self._in_blocks(request)])

    def _in_blocks(self, request: Request) -> Iterable[Normals]:
        """The mixture at a few points at a time, so that memory stays level."""
        step = max(_BLOCK_VALUES // (len(request.places) * self.n_components), 8)
        return (self.mixture(request.at(slice(start, start + step)))[0] for start in range(0, len(request.X), step))

    def gradient(self, request: Request) -> Array:
        if self.limits and self.gps:
            steps = self.gps[0].posterior.runs.space.steps(request.X)
            return central_differences(lambda X: self.mean(replace(request, X=X)), request.X, steps)
        design = self.basis(request.places)
        return self._average(posterior.gradient(request, design) for posterior in self.coefficients)

    def _average(self, results: Iterable[Array]) -> Array:
        return reduce(np.add, results) / len(self.coefficients)

    def mixture(self, request: Request) -> list[Normals]:
        if expansion := self._varied:
            normals = self._by_point(expansion, expansion.factors_at(request.X, request.workers), request)
        else:
            design = self.basis(request.places)
            normals = self._normals([posterior.moments(request, design) for posterior in self.coefficients], request)
        return [normals._replace(variances=normals.variances + self._known(request.places, request.noise))]

    def _counts_noise(self, noise: bool) -> bool:
        return noise or self.known_noise is not None

    def _known(self, t: Array, noise: bool) -> Array | float:
        return np.interp(t, self.t, self.known_noise) if noise and self.known_noise is not None else 0.0

    def _as_observed(self, draws: Array, request: Request, rng: np.random.Generator) -> Array:
        """With any known noise, and censored."""
        if np.any(variances := self._known(request.places, request.noise)):
            draws += np.sqrt(variances) * rng.standard_normal(draws.shape)
        return limits.clip(draws) if (limits := self._limits_at(request.places)) else draws

    def held_out(self, request: Request, holdout: Holdout, run_noise: Array | None) -> list[Normals]:
        design = self.basis(request.places)
        if expansion := self._varied:
            factors = expansion.factors_held_out(holdout, request.workers)
            normals = self._by_point(expansion, factors, request, holdout.rows)
        else:
            moments = [posterior.held_out(request, design, holdout) for posterior in self.coefficients]
            normals = self._normals(moments, request)
        known = self._known(request.places, request.noise) + (0 if run_noise is None else request.noise * run_noise)
        return [normals._replace(variances=normals.variances / self.optimism + known)]

    def _normals(self, moments: list[tuple[Array, Array]], request: Request) -> Normals:
        """From each posterior's mean and variance."""
        (means, variances), t = (np.array(part) for part in zip(*moments, strict=True)), request.places
        if self._counts_noise(request.noise):
            variances += np.array([np.interp(t, self.t, noise) for noise in self.noise])[:, None]
        variances *= np.interp(t, self.t, self.width)
        variances = (variances[:, None] * self.tails[:, None, None]).reshape(-1, *means.shape[1:])
        return Normals(np.repeat(means, len(self.tails), axis=0), variances, None, self._limits_at(t))

    @property
    def _varied(self) -> Expansion | None:
        """The one posterior, where the widths vary by point."""
        first = self.coefficients[0]
        return first if (self.steepness or self.beyond_seen) and isinstance(first, Expansion) else None

    def _even(self, expansion: Expansion, factors: Pooled, request: Request) -> Normals:
        return self._normals([expansion.combined(factors, self.basis(request.places), request.noise)], request)

    def _by_point(self, expansion: Expansion, factors: Pooled, request: Request, rows: Array | None = None) -> Normals:
        even = self._even(expansion, factors, request)
        inflation = self._inflation(request.places, factors.mean, even.variances.mean(axis=0), rows)
        return even._replace(variances=even.variances * inflation)

    def _inflation(self, t: Array, scores: Array, variances: Array, rows: Array | None = None) -> Array:
        """Of the `variances`, points × places. Any `rows` are those of the runs that are held out."""
        first, design, inflation = self.coefficients[0], self.basis(t), np.ones(variances.shape)
        shapes, columns = first.loadings @ design.T, np.minimum(np.searchsorted(self.t, t), len(self.t) - 1)
        if self.steepness:
            inflation = self.steepness.factor(self.steepness.feature(scores, shapes, columns, rows))
        if self.beyond_seen:
            inflation += self.beyond_seen.variance(design @ first.mean + scores @ shapes, columns) / (
                variances + 1e-150
            )
        return inflation

    def _sd_inflation(self, request: Request) -> Array | float:
        if not (expansion := self._varied):
            return 1.0
        factors = expansion.factors_at(request.X, request.workers)
        variances = self._even(expansion, factors, request).variances.mean(axis=0)
        return np.sqrt(self._inflation(request.places, factors.mean, variances))

    def _limits_at(self, t: Array) -> Limits | None:
        return self.limits and self.limits.at(t.astype(int))

    def draws(self, request: Request, count: int, rng: np.random.Generator) -> Array:
        request.require_room_for_draws(count, 5.0 * count)
        design, draws = self.basis(request.places), np.empty((count, len(request.X), len(request.places)))
        chosen = rng.integers(len(self.coefficients), size=count)
        for number in np.unique(chosen):
            posterior, rows = self.coefficients[number], chosen == number
            mean = posterior.moments(request, design)[0]
            errors = posterior.draws(request, design, int(rows.sum()), rng) - mean
            draws[rows] = mean + self._calibrated(errors, request, number, rng) * self._sd_inflation(request)
        return self._as_observed(draws, request, rng)

    def separate_draws(self, request: Request, rng: np.random.Generator) -> Array:
        draws = np.empty((len(request.X), len(request.places)))
        chosen = rng.integers(len(self.coefficients), size=len(draws))
        for number in np.unique(chosen):
            part = request.at(rows := chosen == number)
            mean, errors = self.coefficients[number].separate_draws(part, self.basis(part.places), rng)
            draws[rows] = mean + self._calibrated(errors[:, None], part, number, rng)[:, 0] * self._sd_inflation(part)
        return self._as_observed(draws, request, rng)

    def _calibrated(self, errors: Array, request: Request, number: int, rng: np.random.Generator) -> Array:
        """Draws of one posterior's errors, with its noise, the widths and the tails."""
        t = request.places
        if self._counts_noise(request.noise):
            errors += np.sqrt(np.interp(t, self.t, self.noise[number])) * self._unit_noise(t, errors.shape, rng)
        errors *= np.sqrt(np.interp(t, self.t, self.width) * rng.choice(self.tails, size=(len(errors), 1, 1)))
        return errors

    def _noise_shapes(self, t: Array) -> Array:
        return np.reshape([np.interp(t, self.t, shape) for shape in self.noise_shapes], (-1, len(t)))

    def _unit_noise(self, t: Array, shape: tuple[int, ...], rng: np.random.Generator) -> Array:
        shapes = self._noise_shapes(t)
        white = np.sqrt(np.maximum(1 - np.square(shapes).sum(axis=0), 0)) * rng.standard_normal(shape)
        return white + rng.standard_normal((*shape[:-1], len(shapes))) @ shapes

    def covariance(self, request: Request, weights: Array, between_members: bool) -> Array:
        """The first posterior's, before the widths are calibrated. This mixture has no members to spread."""
        design = sparse.diags_array(np.sqrt(weights * len(weights))) @ self.basis(request.places)
        latent = self.coefficients[0].covariance(request, design)
        if not request.noise:
            return latent
        noisy, plain = (self.mixture(replace(request, noise=noise))[0].pooled()[1] for noise in (True, False))
        return latent + np.diag((noisy - plain) @ weights)

    def factored(self, request: Request) -> Factored:
        places, noise, workers = request.places, request.noise, request.workers
        design, first = self.basis(places), self.coefficients[0]
        if len(self.coefficients) == 1:
            offset, shapes, scores = design @ first.mean, first.loadings @ design.T, first.scores
        else:
            offset, shapes, scores = np.zeros(len(places)), design.T, self._pooled_coefficients
        widths, unit = np.interp(places, self.t, self.width) * self.tails.mean(), self._noise_shapes(places)
        variances = self._counts_noise(noise) * widths * np.interp(places, self.t, self.noise.mean(axis=0))
        return Factored(
            offset=offset,
            shapes=shapes,
            errors=shapes * np.sqrt(widths),
            noise_shapes=unit * np.sqrt(variances),
            white=variances * np.maximum(1 - np.square(unit).sum(axis=0), 0) + self._known(places, noise),
            scores=partial(scores, noise=noise, workers=workers),
            tails=self.tails,
            limits=self._limits_at(places),
            widths=partial(self._inflation, places) if self._varied else None,
        )

    def _pooled_coefficients(self, X: Array, is_stencil: bool, noise: bool, workers: Workers) -> tuple[Array, Array]:
        """The mean and the covariance of β itself, since each posterior has its own loadings."""
        means, within = [], 0.0
        for posterior in self.coefficients:
            scores, covariance = posterior.scores(X, is_stencil, noise, workers)
            means.append(posterior.mean + scores @ posterior.loadings)
            within += posterior.loadings.T @ covariance @ posterior.loadings
        mean = np.mean(means, axis=0)
        offsets = np.stack(means, axis=1) - mean[:, None]
        return mean, (within + offsets.mT @ offsets) / len(means)

    def without_tails(self) -> "Forecast":
        coefficients = [posterior.without_tails() for posterior in self.coefficients]
        return replace(self, tails=np.ones(1), coefficients=coefficients)
