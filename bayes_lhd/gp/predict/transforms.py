"""variance="calibrated": what turns a conditioner's moments into the mixture's, one transform after another."""

from dataclasses import dataclass, replace
from typing import ClassVar, NamedTuple

import numpy as np
from scipy.spatial.distance import cdist
from scipy.special import ndtri, softmax

from ..._runtime.types import Array
from ..model.space import Space
from .moments import Moments

N_TAILS = 3
_JITTER = 1e-9


class Points(NamedTuple):
    """`outside` is how many ranges each lies beyond the runs' box. `held_out` ones are runs, predicted as if new."""

    X: Array
    space: Space
    outside: Array
    held_out: bool


class Transform:
    # How many components it makes of each.
    copies: ClassVar[int] = 1

    def __call__(self, moments: Moments, points: Points) -> Moments:
        raise NotImplementedError

    @property
    def moves_mean(self) -> bool:
        return False

    @property
    def largest_sd(self) -> float | None:
        return None

    @property
    def facts(self) -> dict[str, str]:
        """For the summary."""
        return {"variance": "calibrated"}

    def without_tails(self) -> "Transform":
        return self


def variance_features(moments: Moments) -> Array:
    """The logarithms of the latent variance, the neighbours' roughness, and what the members' spread adds."""
    spread = 1 + moments.mean.var(axis=0) / moments.within
    return np.log(np.maximum([moments.latent.mean(axis=0), moments.roughness, moments.near_roughness, spread], 1e-300))


def tail_factors(weight: Array | float, count: int) -> Array:
    """Log-normally spaced variance factors, along the first axis. They thicken a mixture's tails."""
    return np.exp(weight * ndtri((np.arange(count)[:, None] + 0.5) / count))


def spread_by(mean: Array, factor: Array | float) -> Array:
    return mean + (factor - 1) * (mean - mean.mean(axis=0))


@dataclass(frozen=True)
class Scale(Transform):
    """A factor on every variance. Its logarithm is piecewise linear in the first of the `variance_features`, and linear
    in the rest between `low` and `high`. Above the last knot no error has been seen, so any narrowing fades there.

    The members' departures from their mean are multiplied by the factor's root and by `spread`, but by no less than
    `least_spread`. With one, a member that is drawn towards the mean widens by as much, for it may have been right.
    """

    knots: Array
    offsets: Array
    low: Array
    high: Array
    coefficients: Array
    spread: float
    least_spread: float

    def log_factor(self, features: Array) -> Array:
        others = self.coefficients[:, None] * np.clip(features[1:], self.low[:, None], self.high[:, None])
        fitted = np.interp(features[0], self.knots, self.offsets) + others.sum(axis=0)
        unseen = np.maximum(features[0] - self.knots[-1], 0)
        return fitted + np.minimum(2 * unseen, np.maximum(-fitted, 0))

    def __call__(self, moments: Moments, points: Points) -> Moments:
        factor = np.exp(self.log_factor(variance_features(moments)))
        kept = np.maximum(self.spread * np.sqrt(factor), self.least_spread)
        mean, latent = spread_by(moments.mean, kept), moments.latent * factor
        if self.least_spread:
            latent = latent + np.square(mean - moments.mean) * (kept < 1)
        return replace(moments, mean=mean, latent=latent, noise=moments.noise * factor)


@dataclass(frozen=True)
class LatentInflation(Transform):
    """Held-out errors check only the sum of the two variances, and what one structure misses passes for noise.

    So the latent variance takes a part of the noise's, and grows by up to `share` where it is the far smaller one.
    """

    share: float

    def __call__(self, moments: Moments, points: Points) -> Moments:
        moved = self.share * moments.latent * np.square(moments.noise / (moments.latent + moments.noise))
        moved = np.minimum(moved, moments.noise / 2)
        return replace(moments, latent=moments.latent + moved, noise=moments.noise - moved)


@dataclass(frozen=True)
class Tails(Transform):
    """Each member becomes a narrow, a middling and a wide normal, whose log variances are about `weight` apart."""

    weight: float
    copies: ClassVar[int] = N_TAILS

    def __call__(self, moments: Moments, points: Points) -> Moments:
        factors = np.tile(tail_factors(self.weight, N_TAILS), (len(moments.mean), 1))
        mean, latent, noise = (
            np.repeat(part, N_TAILS, axis=0) for part in (moments.mean, moments.latent, moments.noise)
        )
        return replace(moments, mean=mean, latent=latent * factors, noise=noise * factors)

    def without_tails(self) -> "Tails":
        return Tails(0.0)


@dataclass(frozen=True)
class Interactions(Transform):
    """Inputs that no run moves from the `base` together may interact in any way, and no held-out run can show it.

    Each such pair adds its `variances` entry, times how far each of the two has moved.
    """

    base: Array
    variances: Array

    def __call__(self, moments: Moments, points: Points) -> Moments:
        moved = np.abs(points.space.scaled(points.X) - self.base)
        return replace(moments, latent=moments.latent + np.einsum("nj,jk,nk->n", moved, self.variances, moved))


@dataclass(frozen=True)
class BetweenLevels(Transform):
    """A few levels fit many curves exactly, so no error can show what lies between them.

    The latent variance gains what a prior with a Gaussian kernel keeps, given only the `levels` of each of the
    `columns`. Its variance is smoothed, across the other inputs, from those `variances` at the `anchors`.
    """

    columns: list[int]
    levels: list[Array]
    anchors: Array
    variances: Array
    lengthscale: float

    def __call__(self, moments: Moments, points: Points) -> Moments:
        Z, floor = points.space.scaled(points.X), np.zeros(len(points.X))
        for column, levels, variances in zip(self.columns, self.levels, self.variances, strict=True):
            apart = cdist(*(np.delete(rows, column, axis=1) for rows in (Z, self.anchors)), "sqeuclidean")
            variance = np.einsum("na,a->n", softmax(-apart / (2 * self.lengthscale**2), axis=1), variances)
            root = np.linalg.cholesky(self._kernel(levels, levels) + _JITTER * np.eye(len(levels)))
            cross = self._kernel(np.clip(Z[:, column], levels[0], levels[-1]), levels)
            explained = np.square(np.einsum("kl,nl->nk", np.linalg.inv(root), cross)).sum(axis=1)
            floor += variance * np.maximum(1 - explained - 2 * _JITTER, 0)
        return replace(moments, latent=moments.latent + floor)

    def _kernel(self, first: Array, second: Array) -> Array:
        return np.exp(-np.square((first[:, None] - second) / self.lengthscale) / 2)


@dataclass(frozen=True)
class Limit(Transform):
    """No component's sd exceeds `sd` in the runs' box. That grows by as much for each range outside.

    An output warp would turn a wild component into a vast mean. So there none departs further from the median, or
    lies beyond the warp's curve.
    """

    sd: float

    def __call__(self, moments: Moments, points: Points) -> Moments:
        outside = np.maximum(points.outside, 0)
        limit = np.square(self.sd * (1 + outside))
        share = limit / np.maximum(moments.latent + moments.noise, limit)
        mean = moments.mean
        if warp := (space := points.space).output_warp:
            middle, slack = np.median(mean, axis=0), outside * (warp.high - warp.low) / space.y_scale
            least, most = (warp.forward(np.array([warp.least, warp.most])) - space.y_shift) / space.y_scale
            mean = np.clip(np.clip(mean, middle - np.sqrt(limit), middle + np.sqrt(limit)), least - slack, most + slack)
        return replace(moments, mean=mean, latent=moments.latent * share, noise=moments.noise * share)

    @property
    def largest_sd(self) -> float:
        return self.sd


@dataclass(frozen=True)
class GroupOffset(Transform):
    """The `variance` of a new group's offset. In a joint draw, all the points belong to one new group."""

    variance: float

    def __call__(self, moments: Moments, points: Points) -> Moments:
        return replace(moments, latent=moments.latent + self.variance)

    @property
    def facts(self) -> dict[str, str]:
        return {}


@dataclass(frozen=True)
class NearOutliers(Transform):
    """An outlier may be a real spike, or the start of a runaway. So where it is nearer than any of the `neighbours`
    are, the latent sd gains up to the `sizes` of its error.
    """

    Z: Array
    sizes: Array
    neighbours: Array

    def __call__(self, moments: Moments, points: Points) -> Moments:
        if points.held_out:
            return moments
        Z = points.space.scaled(points.X)
        closeness = np.maximum(1 - cdist(Z, self.Z) / (cdist(Z, self.neighbours).min(axis=1)[:, None] + 1e-12), 0)
        return replace(moments, latent=moments.latent + np.square(closeness * self.sizes).max(axis=1))

    @property
    def facts(self) -> dict[str, str]:
        return {}


@dataclass(frozen=True)
class Novelty(Transform):
    """No run shows the response to a path unlike theirs. A column after the GP's inputs has the sd that this adds."""

    def __call__(self, moments: Moments, points: Points) -> Moments:
        novelty = points.X[:, points.space.n_inputs :].sum(axis=1)
        return replace(moments, latent=moments.latent + np.square(novelty))

    @property
    def facts(self) -> dict[str, str]:
        return {}


@dataclass(frozen=True)
class ExtrapolationVariance(Transform):
    """From `begins` ranges outside the runs the trend is uncertain, by `rate` sds of y for each further range."""

    begins: float = 0.5
    rate: float = 1.0

    def __call__(self, moments: Moments, points: Points) -> Moments:
        return replace(
            moments, latent=moments.latent + np.square(self.rate * np.maximum(points.outside - self.begins, 0))
        )
