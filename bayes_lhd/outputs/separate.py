"""The identity for a basis: one value, or a few outputs, each with a GP of its own."""

from collections.abc import Callable, Sequence
from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from .._runtime.types import Array
from .._runtime.workers import Workers
from ..gp.predict.draws import joint_covariance, joint_draws, unit_fields
from ..gp.predict.posterior import Posterior
from ..predictive.factored import Factored
from ..predictive.normals import Normals
from ..subsampling.holdout import Holdout
from .output_gp import OutputGP
from .predictor import Request

# Beside the draws themselves, a joint draw holds about so many values for each point.
_DRAW_OVERHEAD = 300


@dataclass(frozen=True)
class Single:
    posterior: Posterior

    @cached_property
    def gp(self) -> OutputGP:
        return OutputGP(self.posterior, np.arange(len(self.posterior.runs.with_set_aside())))

    @property
    def n_components(self) -> int:
        return self.posterior.n_components

    @property
    def gps(self) -> list[OutputGP]:
        return [self.gp]

    def mean(self, request: Request) -> Array:
        return self.gp.mean(request.X, request.workers)

    def mean_and_sd(self, request: Request) -> tuple[Array, Array]:
        mean, sd = self.gp.mean_and_sd(request.X, request.workers)
        return mean, sd

    def gradient(self, request: Request) -> Array:
        return self.gp.gradient(request.X, request.workers)

    def mixture(self, request: Request) -> list[Normals]:
        return [self.gp.mixture(request.X, request.noise, request.workers)]

    def held_out(self, request: Request, holdout: Holdout, run_noise: Array | None) -> list[Normals]:
        return [self.gp.normals(self.gp.held_out(holdout, request.workers), request.noise)]

    def draws(self, request: Request, count: int, rng: np.random.Generator) -> Array:
        request.require_room_for_draws(count, count + _DRAW_OVERHEAD)
        return joint_draws(self.posterior, request.X, count, noise=request.noise, rng=rng, workers=request.workers)

    def separate_draws(self, request: Request, rng: np.random.Generator) -> Array:
        return self.mixture(request)[0].draws(1, rng)[0]

    def covariance(self, request: Request, weights: None, between_members: bool) -> Array:
        return joint_covariance(self.posterior, request.X, request.noise, between_members, request.workers)

    def factored(self, request: Request) -> Factored:
        return _factored(self.gps, np.ones((1, 1)), request)

    def without_tails(self) -> "Single":
        return Single(self.posterior.without_tails())


@dataclass(frozen=True)
class Separate:
    """`mixing`·`mixing`ᵀ is the correlation between the outputs' errors. Places are positions among the `gps`."""

    gps: list[OutputGP]
    mixing: Array

    @property
    def n_components(self) -> int:
        return self.gps[0].posterior.n_components

    def _at(self, places: Array) -> list[OutputGP]:
        return [self.gps[k] for k in places]

    def _correlation(self, places: Array) -> Array:
        return self.mixing[places] @ self.mixing[places].T

    def mean(self, request: Request) -> Array:
        return np.column_stack([gp.mean(request.X, request.workers) for gp in self._at(request.places)])

    def mean_and_sd(self, request: Request) -> tuple[Array, Array]:
        mean, sd = np.stack([gp.mean_and_sd(request.X, request.workers) for gp in self._at(request.places)], axis=-1)
        return mean, sd

    def gradient(self, request: Request) -> Array:
        return np.stack([gp.gradient(request.X, request.workers) for gp in self._at(request.places)], axis=1)

    def mixture(self, request: Request) -> list[Normals]:
        return [_as_column(gp.mixture(request.X, request.noise, request.workers)) for gp in self._at(request.places)]

    def held_out(self, request: Request, holdout: Holdout, run_noise: Array | None) -> list[Normals]:
        return [
            _as_column(gp.normals(gp.held_out(holdout, request.workers, request.X), request.noise))
            for gp in self._at(request.places)
        ]

    def draws(self, request: Request, count: int, rng: np.random.Generator) -> Array:
        """A draw takes the same quantile of every output's components, so that tails come together."""
        request.require_room_for_draws(count, 5.0 * count)
        quantiles, posteriors = rng.random(count), [gp.posterior for gp in self._at(request.places)]
        chosen = [(quantiles * posterior.n_components).astype(int) for posterior in posteriors]
        pairs = zip(posteriors, chosen, strict=True)
        fields = np.array([unit_fields(posterior, request.X, at, rng, request.workers) for posterior, at in pairs])
        return self._correlated(request, [at[:, None] for at in chosen], fields, rng)

    def separate_draws(self, request: Request, rng: np.random.Generator) -> Array:
        quantiles = rng.random((1, len(request.X)))
        chosen = [(quantiles * gp.posterior.n_components).astype(int) for gp in self._at(request.places)]
        return self._correlated(request, chosen, rng.standard_normal((len(chosen), 1, len(request.X))), rng)[0]

    def _correlated(self, request: Request, chosen: list[Array], fields: Array, rng: np.random.Generator) -> Array:
        """From each output's chosen components, and its independent fields of variance 1."""
        root, draws, X = symmetric_root(self._correlation(request.places)), [], request.X
        fields, whites = (np.tensordot(root, part, 1) for part in (fields, rng.standard_normal(fields.shape)))
        for gp, at, field, white in zip(self._at(request.places), chosen, fields, whites, strict=True):
            draws.append(gp.drawn(X, at, field, request.noise * white, request.workers))
        return np.stack(draws, axis=-1)

    def covariance(self, request: Request, weights: Array, between_members: bool) -> Array:
        parts = (Single(gp.posterior).covariance(request, None, between_members) for gp in self._at(request.places))
        return np.asarray(sum(weight * part for weight, part in zip(weights, parts, strict=True)))

    def factored(self, request: Request) -> Factored:
        return _factored(self._at(request.places), self._correlation(request.places), request)

    def without_tails(self) -> "Separate":
        return replace(self, gps=[gp.without_tails() for gp in self.gps])


def _as_column(normals: Normals) -> Normals:
    return normals.mapped(lambda part: part[..., None])


def _factored(gps: list[OutputGP], correlation: Array, request: Request) -> Factored:
    return factored_by_mixture([partial(_mixture, gp, request.noise, request.workers) for gp in gps], correlation)


def factored_by_mixture(mixtures: Sequence[Callable[[Array, bool], Normals]], correlation: Array) -> Factored:
    """Each is a factor and a place."""
    zeros, identity = np.zeros(len(mixtures)), np.eye(len(mixtures))
    return Factored(
        offset=zeros,
        shapes=identity,
        errors=identity,
        noise_shapes=identity[:0],
        white=zeros,
        scores=partial(_scores, mixtures, correlation),
        mixture=mixtures[0],
    )


def _mixture(gp: OutputGP, noise: bool, workers: Workers, X: Array, is_stencil: bool) -> Normals:
    return gp.mixture(X, noise, workers, is_stencil)


def _scores(
    mixtures: Sequence[Callable[[Array, bool], Normals]], correlation: Array, X: Array, is_stencil: bool
) -> tuple[Array, Array]:
    mean, sd = np.empty((2, len(X), len(mixtures)))
    for k, mixture in enumerate(mixtures):
        mean[:, k], variance = mixture(X, is_stencil).pooled()
        sd[:, k] = np.sqrt(variance)
    return mean, sd[:, None] * correlation * sd[:, :, None]


def symmetric_root(correlation: Array) -> Array:
    """Of the nearest valid correlation matrix, roughly. Being symmetric, it favours no output."""
    values, vectors = np.linalg.eigh(correlation)
    root = (vectors * np.sqrt(np.maximum(values, 0))) @ vectors.T
    return root / np.linalg.norm(root, axis=1, keepdims=True)
