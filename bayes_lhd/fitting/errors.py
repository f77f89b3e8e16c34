"""Held-out errors, and the variance factor and tails under which intervals cover them."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from .._runtime.types import Array
from .._runtime.workers import Workers
from ..gp.model.runs import Runs
from ..gp.predict.conditioner import Conditioner
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.moments import Moments
from ..gp.predict.transforms import N_TAILS, tail_factors
from ..gp.settings import Settings
from ..predictive.limits import Limits
from ..subsampling.holdout import Holdout

# The intervals whose coverage is matched, and the tail weights that are tried.
_LEVELS = np.array([0.4, 0.6, 0.8, 0.9, 0.95, 0.975])
_TAIL_WEIGHTS = np.arange(13) / 4
# An outlier counts as this many times the largest of the other errors.
_MISSED = 2.0
_LEAST_ERRORS = 5


@dataclass(frozen=True)
class Errors:
    """Those of one kind of holdout. Runs that are hidden together err together, so they have `weights` below 1."""

    rows: Array
    moments: Moments
    errors: Array
    weights: Array
    may_narrow: bool
    in_sample: bool
    outlier_share: float

    @classmethod
    def of(cls, holdout: Holdout, conditioner: Conditioner, workers: Workers) -> "Errors":
        moments = conditioner.held_out(holdout, workers)
        runs, n = conditioner.runs, len(holdout.rows)
        weights = np.full(n, min(holdout.n_units(len(runs)) / n, 1))
        # A hidden level leaves a gap twice as wide as any in use, so it can show a fault, but not the lack of one.
        may_narrow = holdout.kind not in ("levels", "settings")
        errors = runs.response(holdout.rows) - moments.mean.mean(axis=0)
        share = np.count_nonzero(runs.set_aside.are_outliers) / len(runs) if runs.set_aside else 0.0
        return cls(
            holdout.rows,
            moments,
            errors,
            weights=weights,
            may_narrow=may_narrow,
            in_sample=conditioner.local is not None,
            outlier_share=share,
        )

    def small_sample_inflation(self, settings: Settings) -> float:
        """By how much the latent variance grows. A few errors can all be lucky, the more so if the fit saw them."""
        growth = (settings.small_sample_inflation[self.in_sample] / self.weights.sum()) ** 2
        return min(float(growth), settings.most_inflation[int(self.weights.min() < 1)])

    def scores(self, spread: float) -> Array:
        return self.errors / np.sqrt(self.moments.within + spread**2 * self.moments.mean.var(axis=0))

    def matched(self, scores: Array, settings: Settings) -> tuple[float, float]:
        """The log variance factor and the tail weight."""
        # New runs will be outliers as often, and no interval will hold those.
        missed = np.full(round(self.outlier_share * len(scores)), _MISSED * np.abs(scores).max())
        weights = np.append(self.weights, np.full(len(missed), self.weights.mean()))
        log_scale, tail_weight = match_coverage(np.append(scores, missed), weights, settings, self.may_narrow)
        latent_share = np.median(self.moments.latent.mean(axis=0) / self.moments.within)
        return log_scale + float(np.log1p(self.small_sample_inflation(settings) * latent_share)), tail_weight


def uncensored(holdout: Holdout, runs: Runs, limits: Limits | None) -> Holdout:
    """An imputed value is a prediction itself, so its error says nothing."""
    if not limits or runs.offsets is None:
        return holdout
    seen = np.flatnonzero(limits.sides(runs.y[holdout.rows]) == 0)
    return holdout.at(seen) if _LEAST_ERRORS <= len(seen) < len(holdout.rows) else holdout


def without_imputed(first: Errors, conditioner: Conditioner, limits: Limits | None, workers: Workers) -> list[Errors]:
    """Imputed values came from the runs that are held out, and so give them away. Here the errors are those without."""
    runs = conditioner.runs
    if runs.offsets is None or not (limits and isinstance(conditioner, DenseConditioner) and conditioner.fitted_to):
        return []
    inside = np.flatnonzero(limits.sides(runs.y) == 0)
    if len(inside) == len(runs) or not np.isin(first.rows, inside).all():
        return []
    fitted_to = [np.flatnonzero(np.isin(inside, rows)) for rows in conditioner.fitted_to]
    alone = replace(conditioner, runs=runs.only(inside), fitted_to=fitted_to)
    means = alone.held_out(Holdout(np.searchsorted(inside, first.rows)), workers).mean
    return [replace(first, errors=runs.response(first.rows) - means.mean(axis=0))]


@cache
def _half_widths(tail_weight: float) -> Array:
    sds = np.sqrt(tail_factors(tail_weight, N_TAILS))
    return np.array([brentq(lambda half, p=p: 2 * ndtr(half / sds).mean() - 1 - p, 0, 100) for p in _LEVELS])


def match_coverage(scores: Array, weights: Array, settings: Settings, may_narrow: bool) -> tuple[float, float]:
    """The log variance factor and the tail weight under which standardised errors are covered as intervals claim."""
    order, n = np.argsort(np.abs(scores)), weights.sum()
    # An interval through the j-th of n errors covers a new one with chance j/(n + 1).
    ranks = np.cumsum(weights[order]) / (n + weights.mean())
    logs = np.log(np.maximum(np.interp(_LEVELS, ranks, np.abs(scores[order])), 1e-6))
    normal = ndtri((1 + _LEVELS) / 2)
    precision = n * normal**2 * np.exp(-(normal**2)) / (2 * np.pi * _LEVELS * (1 - _LEVELS))
    misses = logs - np.log([_half_widths(weight) for weight in _TAIL_WEIGHTS])
    shifts, (mean, sd) = misses @ precision / precision.sum(), settings.tail_prior
    best = int(np.argmin(np.square(misses - shifts[:, None]) @ precision + np.square((_TAIL_WEIGHTS - mean) / sd)))
    # Where no tail fits every level, the 95% interval must still hold, to within a standard error.
    shift = max(shifts[best], misses[best, -2] - precision[-2] ** -0.5)
    narrowing = -2 * (shift + np.log(_half_widths(_TAIL_WEIGHTS[best])[-2] / normal[-2]))
    return float(2 * shift + (0 if may_narrow else max(narrowing, 0))), float(_TAIL_WEIGHTS[best])
