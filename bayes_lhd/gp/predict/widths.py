"""variance="calibrated": the learned widths and tails of the mixture, at any point."""

from dataclasses import dataclass

import numpy as np
from scipy.special import ndtri

from ..._runtime.types import Array
from .moments import Moments


def width_features(moments: Moments) -> Array:
    within = moments.within
    columns = [moments.roughness, moments.near_roughness, 1 + moments.mean.var(axis=0) / within, within]
    return np.log(np.maximum(columns, 1e-300))


def tail_factors(weight: Array | float, n_components: int) -> Array:
    """Log-normally spaced variance factors, one per component. They thicken the mixture's tails."""
    return np.exp(weight * ndtri((np.arange(n_components)[:, None] + 0.5) / n_components))


@dataclass(frozen=True)
class WidthRule:
    """log(variance factor) = offset + slopes·features, for points about `distance` from the runs.

    Features are clipped to the range seen. Where the model's variance is above that range no error has been seen, so
    each e-fold of it undoes `fading` e-folds of any narrowing.
    """

    distance: float
    low: Array
    high: Array
    slopes: Array
    offset: float
    tail_weight: float
    fading: float = 1.0

    def log_factor(self, features: Array) -> Array:
        seen = np.clip(features, self.low[:, None], self.high[:, None])
        found = self.offset + (self.slopes[:, None] * seen).sum(axis=0)
        return found + np.clip(self.fading * (features[-1] - self.high[-1]), 0, np.maximum(-found, 0))


def width_factors(rules: list[WidthRule], moments: Moments, ruled_by: str) -> tuple[Array, Array]:
    """Each point's log variance factor, and the components' tail factors there."""
    features = width_features(moments)
    if len(rules) == 1:
        weights = np.full(features.shape[1], rules[0].tail_weight)
        return rules[0].log_factor(features), tail_factors(weights, len(moments.mean))
    knots = np.log(np.maximum([rule.distance for rule in rules], 1e-300))
    where = np.log(np.maximum(moments.latent_sd if ruled_by == "sd" else moments.distance, 1e-300))
    shares = [np.interp(where, knots, hat) for hat in np.eye(len(rules))]
    log_factor = sum(share * rule.log_factor(features) for share, rule in zip(shares, rules, strict=True))
    tail_weight = sum(share * rule.tail_weight for share, rule in zip(shares, rules, strict=True))
    return np.asarray(log_factor), tail_factors(tail_weight, len(moments.mean))
