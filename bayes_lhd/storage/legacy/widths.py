"""The last step of a prediction in formats 1 and 2, frozen. Its widths vary by point, so no migration can give them."""

from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.types import Array
from ...gp.predict.moments import Moments
from ...gp.predict.transforms import Points, Transform, spread_by, tail_factors
from .grid_bound import GridBound


@dataclass(frozen=True)
class WidthRule:
    """log(variance factor) = offset + slopes·features, for points about `distance` from the runs.

    Features are clipped to the range seen. Each e-fold of variance above it undoes `fading` e-folds of any narrowing.
    """

    distance: float
    low: Array
    high: Array
    slopes: Array
    offset: float
    tail_weight: float
    fading: float

    def log_factor(self, features: Array) -> Array:
        seen = np.clip(features, self.low[:, None], self.high[:, None])
        fitted = self.offset + (self.slopes[:, None] * seen).sum(axis=0)
        return fitted + np.clip(self.fading * (features[-1] - self.high[-1]), 0, np.maximum(-fitted, 0))


@dataclass(frozen=True)
class Extrapolation:
    """In ranges outside the runs: narrowing has faded by `narrowing_ends`, and an sd grows from `doubt_begins`."""

    narrowing_ends: float
    doubt_begins: float
    doubt_rate: float

    def faded(self, log_factor: Array, outside: Array) -> Array:
        return log_factor - np.clip(outside / self.narrowing_ends, 0, 1) * np.minimum(log_factor, 0)

    def doubt(self, outside: Array) -> Array:
        return np.square(self.doubt_rate * np.maximum(outside - self.doubt_begins, 0))


@dataclass(frozen=True)
class EarlierWidths(Transform):
    """The mean is gp_weight·GP + (1 − gp_weight)·F·least_squares. No `rules` means the model's own variance.

    A point is placed among the rules by its latent "sd", or in format 1 by its "distance" to a run.
    """

    gp_weight: float
    least_squares: Array
    spread: float
    rules: list[WidthRule]
    extrapolation: Extrapolation
    ruled_by: str
    widest: float | None
    grid_bound: GridBound | None

    @property
    def moves_mean(self) -> bool:
        return self.gp_weight < 1

    @property
    def largest_sd(self) -> float | None:
        return self.widest

    @property
    def facts(self) -> dict[str, str]:
        blend = {"weight on the GP": f"{self.gp_weight:.2f}; the rest is on least squares, which predicts as well"}
        return (super().facts if self.rules else {}) | (blend if self.moves_mean else {})

    def without_tails(self) -> "EarlierWidths":
        return replace(self, rules=[replace(rule, tail_weight=0.0) for rule in self.rules])

    def __call__(self, moments: Moments, points: Points) -> Moments:
        mean = moments.mean + (1 - self.spread) * (moments.mean.mean(axis=0) - moments.mean)
        if self.moves_mean:
            plane = points.space.trend_at(points.X, self.least_squares[None])
            mean = mean + (1 - self.gp_weight) * (plane - mean.mean(axis=0))
        moments = replace(moments, mean=mean)
        if not self.rules:
            return moments
        (log_factor, tails), centre = self._factors(moments), mean.mean(axis=0)
        factor = np.exp(self.extrapolation.faded(log_factor, points.outside))
        latent, noise = moments.latent * factor * tails, moments.noise * factor * tails
        moments = replace(moments, mean=centre + (mean - centre) * np.sqrt(factor), latent=latent, noise=noise)
        moments = _limited(moments, self.widest * (1 + np.maximum(points.outside, 0))) if self.widest else moments
        if self.grid_bound and not points.held_out:  # the bound has seen their errors
            total = moments.latent.mean(axis=0) + moments.mean.var(axis=0)
            shares, least = self.grid_bound.limits(points.space, points.X, total, moments.noise.mean(axis=0))
            shares = np.exp(self.extrapolation.faded(np.log(shares), points.outside))
            latent = moments.latent * shares + np.maximum(least - total * shares, 0)
            moments = replace(moments, mean=centre + (moments.mean - centre) * np.sqrt(shares), latent=latent)
        return replace(moments, latent=moments.latent + self.extrapolation.doubt(points.outside))

    def _factors(self, moments: Moments) -> tuple[Array, Array]:
        """Each point's log variance factor, and the components' tail factors there."""
        within, rules = moments.within, self.rules
        columns = [moments.roughness, moments.near_roughness, 1 + moments.mean.var(axis=0) / within, within]
        features = np.log(np.maximum(columns, 1e-300))
        knots = np.log(np.maximum([rule.distance for rule in rules], 1e-300))
        distance = np.sqrt(moments.latent.mean(axis=0)) if self.ruled_by == "sd" else moments.distance
        shares = np.array([np.interp(np.log(np.maximum(distance, 1e-300)), knots, hat) for hat in np.eye(len(rules))])
        log_factor = (shares * [rule.log_factor(features) for rule in rules]).sum(axis=0)
        tail_weight = (shares * [[rule.tail_weight] for rule in rules]).sum(axis=0)
        return log_factor, tail_factors(tail_weight, len(moments.mean))


def _limited(moments: Moments, sd: Array) -> Moments:
    """No component's sd, or departure from the others, exceeds `sd`."""
    share = sd**2 / np.maximum(moments.latent + moments.noise, sd**2)
    departure = np.abs(moments.mean - moments.mean.mean(axis=0)).max(axis=0)
    mean = spread_by(moments.mean, sd / np.maximum(departure, sd))
    return replace(moments, mean=mean, latent=moments.latent * share, noise=moments.noise * share)
