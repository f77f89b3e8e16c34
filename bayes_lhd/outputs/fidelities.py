"""A level of fidelity as ρ times a cheaper level, plus a discrepancy δ (Kennedy & O'Hagan, 2000).

It is in the recursive form of Le Gratiet & Garnier (2014): δ is fitted to what the cheaper level's mean leaves, so
the designs need not be nested.
"""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
from scipy.spatial import cKDTree

from .._runtime.differences import central_differences
from .._runtime.types import Array
from ..predictive.factored import Factored
from ..predictive.limits import Limits
from ..predictive.normals import Normals
from ..subsampling.holdout import Holdout
from .forcing import Series
from .output_gp import OutputGP
from .predictor import Predictor, Request

_BLOCK_VALUES = 2**21


@dataclass(frozen=True)
class Part:
    """A predictor, what takes a checked matrix to its coordinates, and its runs' inputs."""

    predictor: Predictor
    coordinates: Callable[[Array, Series], Array]
    X: Array

    def asked(self, request: Request) -> Request:
        return replace(request, X=self.coordinates(request.X, request.series))


@dataclass(frozen=True)
class Untried:
    """Where only the cheaper level was run: outside the box from `low` to `high`, and at the `absent` levels.

    Those are pairs of an input and a code. The `rates` turn each input's distance into sds of the output.
    """

    low: Array
    high: Array
    rates: Array
    absent: Array

    def distance(self, X: Array) -> Array:
        squares = np.square((np.clip(X, self.low, self.high) - X) * self.rates).sum(axis=1)
        columns, codes = self.absent.T
        return np.sqrt(squares + (X[:, columns] == codes) @ np.square(self.rates[columns]))


@dataclass(frozen=True)
class Scaling:
    """At the places `t`: ρ, δ's mean over the runs, and a factor on δ's variance for the doubt about ρ.

    `sd` is the output's, by which δ may depart from its fit where it is `untried`. `limits` censor the sum.
    """

    t: Array
    rho: Array
    offset: Array
    widths: Array
    sd: Array
    untried: Untried
    limits: Limits | None

    def at(self, places: Array | None) -> "Scaling":
        """For one value, with scalars."""
        t = self.t[0] if places is None else places
        parts = {name: np.interp(t, self.t, getattr(self, name)) for name in ("rho", "offset", "widths", "sd")}
        return replace(self, t=t, limits=self.limits and self.limits.at(np.asarray(t).astype(int)), **parts)

    def untried_sd(self, X: Array) -> Array:
        return np.multiply.outer(self.untried.distance(X), self.sd)


@dataclass(frozen=True)
class MultiFidelity:
    """Its components are δ's, each with the cheaper level's mean and variance. The noise is δ's alone.

    `steps` are the inputs' for finite differences.
    """

    cheap: Part
    delta: Part
    scaling: Scaling
    steps: Array

    @property
    def n_components(self) -> int:
        return self.delta.predictor.n_components

    @property
    def gps(self) -> list[OutputGP]:
        return self.delta.predictor.gps

    def _asked(self, request: Request) -> tuple[Request, Request]:
        return self.cheap.asked(replace(request, noise=False)), self.delta.asked(request)

    def mean(self, request: Request) -> Array:
        if self.scaling.limits:
            return self.mean_and_sd(request)[0]
        (cheap, delta), at = self._asked(request), self.scaling.at(request.places)
        return at.rho * self.cheap.predictor.mean(cheap) + at.offset + self.delta.predictor.mean(delta)

    def mean_and_sd(self, request: Request) -> tuple[Array, Array]:
        step = max(_BLOCK_VALUES // (np.size(request.places) * self.n_components), 8)
        blocks = (request.at(slice(start, start + step)) for start in range(0, len(request.X), step))
        mean, variance = np.concatenate([self.mixture(block)[0].pooled() for block in blocks], axis=1)
        limits = self.scaling.at(request.places).limits
        return limits.clip(mean) if limits else mean, np.sqrt(variance)

    def gradient(self, request: Request) -> Array:
        if self.scaling.limits:
            return central_differences(lambda X: self.mean(replace(request, X=X)), request.X, self.steps)
        (cheap, delta), count = self._asked(request), len(self.steps)
        by_cheap, by_delta = self.cheap.predictor.gradient(cheap), self.delta.predictor.gradient(delta)
        return self.scaling.at(request.places).rho[..., None] * by_cheap[..., :count] + by_delta[..., :count]

    def mixture(self, request: Request) -> list[Normals]:
        cheap, delta = self._asked(request)
        pooled = _pooled(self.cheap.predictor.mixture(cheap))
        return [self._sum(pooled, self.delta.predictor.mixture(delta), request.X, request.places)]

    def held_out(self, request: Request, holdout: Holdout, run_noise: Array | None) -> list[Normals]:
        """A cheaper run at the same inputs is hidden too, since a new point has none."""
        (cheap, delta), twins = self._asked(request), rows_among(self.delta.X[holdout.rows], self.cheap.X)
        pooled = _pooled(self.cheap.predictor.mixture(cheap))
        if len(nested := np.flatnonzero(twins >= 0)):
            rows, first, back = np.unique(twins[nested], return_index=True, return_inverse=True)
            hidden = self.cheap.predictor.held_out(cheap.at(nested[first]), Holdout(rows), None)
            pooled[:, nested] = _pooled(hidden)[:, back]
        return [self._sum(pooled, self.delta.predictor.held_out(delta, holdout, run_noise), request.X, request.places)]

    def _sum(self, cheap: Array, delta: list[Normals], X: Array, places: Array | None) -> Normals:
        means, variances = np.concatenate([piece.moments() for piece in delta], axis=-1)
        centre, at = means.mean(axis=0), self.scaling.at(places)
        means = at.rho * cheap[0] + at.offset + centre + np.sqrt(at.widths) * (means - centre)
        untried = np.square(at.untried_sd(X)).reshape(centre.shape)
        return Normals(means, at.rho**2 * cheap[1] + at.widths * variances + untried, None, at.limits)

    def draws(self, request: Request, count: int, rng: np.random.Generator) -> Array:
        normals = rng.standard_normal((count, 1))
        return self._drawn(request, lambda predictor, asked: predictor.draws(asked, count, rng), normals)

    def separate_draws(self, request: Request, rng: np.random.Generator) -> Array:
        normals = rng.standard_normal(len(request.X))
        return self._drawn(request, lambda predictor, asked: predictor.separate_draws(asked, rng), normals)

    def _drawn(self, request: Request, draw: Callable[[Predictor, Request], Array], normals: Array) -> Array:
        """The `normals` are for where δ is untried."""
        (cheap, delta), at = self._asked(request), self.scaling.at(request.places)
        centre = self.delta.predictor.mean(delta)
        departures = np.sqrt(at.widths) * (draw(self.delta.predictor, delta) - centre)
        draws = at.rho * draw(self.cheap.predictor, cheap) + at.offset + centre + departures
        draws += np.multiply.outer(normals * at.untried.distance(request.X), at.sd)
        return at.limits.clip(draws) if at.limits else draws

    def covariance(self, request: Request, weights: Any, between_members: bool) -> Array:
        (cheap, delta), at = self._asked(request), self.scaling.at(request.places)
        distance = at.untried.distance(request.X)
        total = np.outer(distance, distance) * np.sum(at.sd**2 * (1 if weights is None else weights))
        for part, asked, factors in ((self.cheap, cheap, at.rho**2), (self.delta, delta, at.widths)):
            if weights is None:
                total += factors * part.predictor.covariance(asked, None, between_members)
            elif (weights * factors).any():
                total += part.predictor.covariance(asked, weights * factors, between_members)
        return total

    def factored(self, request: Request) -> Factored:
        """The cheaper level's factors come first, and that for where δ is untried last."""
        (of_cheap, of_delta), at = self._asked(request), self.scaling.at(request.places)
        cheap, delta = self.cheap.predictor.factored(of_cheap), self.delta.predictor.factored(of_delta)
        is_plain = not (cheap.is_nonlinear or cheap.widths or delta.widths)
        return Factored(
            offset=at.rho * cheap.offset + at.offset + delta.offset,
            shapes=np.vstack([cheap.shapes * at.rho, delta.shapes, np.zeros(np.size(at.sd))]),
            errors=np.vstack([cheap.errors * at.rho, delta.errors * np.sqrt(at.widths), at.sd]),
            noise_shapes=np.vstack([cheap.noise_shapes * at.rho, delta.noise_shapes * np.sqrt(at.widths)]),
            white=at.rho**2 * cheap.white + at.widths * delta.white,
            scores=partial(self._scores, cheap, delta, request.series),
            mixture=partial(self._at_one_place, cheap, delta, request.series, request.places),
            limits=at.limits,
            parts=None if is_plain else partial(_summed_moments, cheap, delta, at),
        )

    def _scores(
        self, cheap: Factored, delta: Factored, series: Series, X: Array, is_stencil: bool
    ) -> tuple[Array, Array]:
        first, second = (
            factored.scores(part.coordinates(X, series), is_stencil)
            for factored, part in ((cheap, self.cheap), (delta, self.delta))
        )
        scores, count = np.hstack([first[0], second[0], np.zeros((len(X), 1))]), first[0].shape[1]
        covariance = np.zeros((*scores.shape, scores.shape[1]))
        covariance[:, :count, :count], covariance[:, count:-1, count:-1] = first[1], second[1]
        covariance[:, -1, -1] = np.square(self.scaling.untried.distance(X))
        return scores, covariance

    def _at_one_place(
        self, cheap: Factored, delta: Factored, series: Series, places: Array | None, X: Array, is_stencil: bool
    ) -> Normals:
        pooled = np.array(cheap.normals(self.cheap.coordinates(X, series), is_stencil).pooled())
        return self._sum(pooled, [delta.normals(self.delta.coordinates(X, series), is_stencil)], X, places)

    def without_tails(self) -> "MultiFidelity":
        cheap, delta = (replace(part, predictor=part.predictor.without_tails()) for part in (self.cheap, self.delta))
        return replace(self, cheap=cheap, delta=delta)


def rows_among(X: Array, others: Array) -> Array:
    """For each point, the row of the same one among the others, or −1."""
    distances, rows = cKDTree(others, balanced_tree=False).query(X)
    return np.where(distances == 0, rows, -1)


def _pooled(pieces: list[Normals]) -> Array:
    return np.concatenate([piece.pooled() for piece in pieces], axis=-1)


def _summed_moments(
    cheap: Factored, delta: Factored, at: Scaling, scores: Array, covariance: Array
) -> tuple[Array, Array]:
    k = len(cheap.shapes)
    first = cheap.spread_out(scores[:, :k], covariance[:, :k, :k])
    second = delta.spread_out(scores[:, k:-1], covariance[:, k:-1, k:-1])
    untried = covariance[:, -1, -1:] * at.sd**2
    return at.rho * first[0] + at.offset + second[0], at.rho**2 * first[1] + at.widths * second[1] + untried
