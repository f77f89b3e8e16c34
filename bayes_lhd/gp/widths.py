"""variance="calibrated": learning from held-out errors how wide the mixture should be, and its tails."""

from dataclasses import dataclass

import numpy as np
from scipy.optimize import brentq, minimize
from scipy.special import ndtr, ndtri

from .._runtime.types import Array
from .moments import Moments

_LEVELS = np.array([0.4, 0.6, 0.8, 0.9, 0.95, 0.975])
_TAIL_WEIGHTS = np.arange(9) / 5
_STUDENT_FREEDOM = 6.0
_RIDGE = 20.0
_GOOD_FIT = 3.0


def _features(moments: Moments) -> Array:
    within = moments.within
    columns = [moments.roughness, moments.near_roughness, 1 + moments.mean.var(axis=0) / within, within]
    return np.log(np.maximum(columns, 1e-300))


def spread_factor(moments: Moments) -> float:
    """How far to draw the members together, so that their spread is typically at most a quarter of the variance.

    Their mean errs far less than each of them does, so a larger spread gives the mixture a flat top.
    """
    return float(1 / np.sqrt(max(3 * np.median(moments.mean.var(axis=0) / moments.within), 1)))


def tail_factors(weight: Array | float, n_components: int) -> Array:
    """Log-normally spaced variance factors, one per component. They thicken the mixture's tails."""
    return np.exp(weight * ndtri((np.arange(n_components)[:, None] + 0.5) / n_components))


@dataclass(frozen=True)
class WidthRule:
    """log(variance factor) = offset + slopes·features, for points about `distance` from the nearest run.

    Features are clipped to the range seen, so that beyond it the model's own variance takes over.
    """

    distance: float
    low: Array
    high: Array
    slopes: Array
    offset: float
    tail_weight: float

    def log_factor(self, features: Array) -> Array:
        return self.offset + (self.slopes[:, None] * np.clip(features, self.low[:, None], self.high[:, None])).sum(
            axis=0
        )

    @classmethod
    def learn(cls, moments: Moments, errors: Array) -> "WidthRule":
        features = _features(moments)
        low, high = np.quantile(features, [0.005, 0.995], axis=1)
        # Where y is flat the roughness falls without limit, and must not take the intervals with it.
        low = np.maximum(low, high - 20)
        features = np.clip(features, low[:, None], high[:, None])
        slopes = _slopes(features, np.square(errors) / (moments.within + moments.mean.var(axis=0)))
        # Features that track a smooth bias leave errors flatter than any normal; weaker slopes restore the peak.
        tried = []
        for share in (1.0, 0.75, 0.5, 0.25):
            tried.append((*scale_and_tails(moments, errors * np.exp(-0.5 * share * slopes @ features)), share))
            if tried[-1][0] < _GOOD_FIT:
                break
        _, offset, tail_weight, share = min(tried)
        return cls(float(np.median(moments.distance)), low, high, share * slopes, offset, tail_weight)


def _slopes(features: Array, squares: Array) -> Array:
    """A Student-t regression of the squared standardised errors' scale, shrunk towards no slope."""
    design = np.vstack([np.ones(len(squares)), features - features.mean(axis=1, keepdims=True)])
    logs = np.log(np.maximum(squares, 1e-12 * squares.mean() + 1e-300) / _STUDENT_FREEDOM)
    ridge = np.append(0.0, np.full(len(features), _RIDGE))

    def loss(weights: Array) -> tuple[float, Array]:
        scale = weights @ design
        soft = np.logaddexp(0, logs - scale)
        value = (scale + (_STUDENT_FREEDOM + 1) * soft).sum() + ridge @ weights**2
        return value, design @ (1 + (_STUDENT_FREEDOM + 1) * np.expm1(-soft)) + 2 * ridge * weights

    return minimize(loss, np.append(np.median(logs), np.zeros(len(features))), jac=True, method="L-BFGS-B").x[1:]


def scale_and_tails(moments: Moments, errors: Array) -> tuple[float, float, float]:
    """The misfit of the held-out coverage, and the log scale and tail weight that make it least."""
    offsets = moments.mean - moments.mean.mean(axis=0)
    variances = moments.latent + moments.noise
    n = len(errors)
    # An interval through the j-th of n errors covers a new one with chance j/(n + 1).
    levels = np.minimum(_LEVELS * (n + 1) / n, 1 - 0.25 / n)
    wanted, nominal = ndtri((1 + levels) / 2), ndtri((1 + _LEVELS) / 2)
    # Of each quantile's logarithm; a quarter of it, since neighbouring quantiles err together.
    precision = n * nominal**2 * np.exp(-(nominal**2)) / (2 * np.pi * _LEVELS * (1 - _LEVELS))

    def misses(log_scale: float, sds: Array) -> Array:
        inside = ndtr((errors * np.exp(-log_scale / 2) - offsets) / sds).mean(axis=0)
        scores = np.abs(ndtri(np.clip(inside, 1e-15, 1 - 1e-15)))
        return np.log(np.maximum(np.quantile(scores, levels), 1e-12) / wanted)

    guess = float(np.log(np.mean(np.square(errors) / moments.within) + 1e-300))
    results = []
    for weight in _TAIL_WEIGHTS:
        sds = np.sqrt(variances * tail_factors(weight, len(variances)))

        def balance(log_scale: float, sds: Array = sds) -> float:
            return float(precision @ misses(log_scale, sds))

        if balance(guess - 30) * balance(guess + 30) >= 0:  # most errors are exactly 0
            continue
        log_scale = brentq(balance, guess - 30, guess + 30, xtol=1e-3)
        # Few errors say little about tails, so lean towards moderately thick ones.
        misfit = precision @ misses(log_scale, sds) ** 2 + ((weight - 0.6) / 0.6) ** 2
        results.append((misfit, log_scale, float(weight)))
    return min(results, default=(0.0, 0.0, 0.0))


def width_factors(rules: list[WidthRule], moments: Moments) -> tuple[Array, Array]:
    """Each point's log variance factor, and the components' tail factors there."""
    features = _features(moments)
    knots = np.log(np.maximum([rule.distance for rule in rules], 1e-300))
    where = np.log(np.maximum(moments.distance, 1e-300))
    shares = [np.interp(where, knots, hat) for hat in np.eye(len(rules))]
    log_factor = sum(share * rule.log_factor(features) for share, rule in zip(shares, rules, strict=True))
    tail_weight = sum(share * rule.tail_weight for share, rule in zip(shares, rules, strict=True))
    return np.asarray(log_factor), tail_factors(tail_weight, len(moments.mean))
