"""Learning from held-out errors how wide the mixture should be, and how heavy its tails."""

from dataclasses import dataclass, replace
from functools import cache

import numpy as np
from scipy.optimize import brentq
from scipy.special import ndtr, ndtri

from .._runtime.types import Array
from .._runtime.workers import Workers
from ..censored_mixtures import warped_ends
from ..gp.estimate.variances import fit_log_variance
from ..gp.model.runs import Runs
from ..gp.model.space import pilot_rows
from ..gp.predict.conditioner import Conditioner
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.moments import Moments
from ..gp.predict.posterior import Posterior
from ..gp.predict.transforms import (
    N_TAILS,
    BetweenLevels,
    Interactions,
    Limit,
    NoiseDoubt,
    Scale,
    Tails,
    TrendDoubt,
    tail_factors,
    variance_features,
)
from ..gp.settings import Settings
from ..holdout import Holdout
from ..limits import Limits
from .latent.step import Latent
from .plan import Plan
from .splitter import random_rows, search_of

# The intervals whose coverage is matched, and the tail weights that are tried.
_LEVELS = np.array([0.4, 0.6, 0.8, 0.9, 0.95, 0.975])
_TAIL_WEIGHTS = np.arange(13) / 4
# An outlier counts as this many times the largest of the other errors.
_MISSED = 2.0
_SOME_RUNS, _LEAST_ERRORS = 128, 5


def calibrate(
    conditioner: Conditioner, plan: Plan, latent: Latent, rng: np.random.Generator, workers: Workers
) -> tuple[Posterior, list[str]]:
    """The mixture, and in words what was held out."""
    posterior, runs, settings, holdouts = Posterior(conditioner), conditioner.runs, plan.settings, []
    if plan.calibrates and np.ptp(runs.y) == 0:
        posterior = replace(posterior, calibration=[Tails(0.0)])
    elif plan.calibrates:
        holdouts = plan.splitter.holdouts(search_of(conditioner), settings.validation_runs, rng)
        errors = [_Errors.of(_uncensored(holdout, runs, latent.limits), conditioner, workers) for holdout in holdouts]
        errors += _without_imputed(errors[0], conditioner, latent.limits, workers)
        scale, tails = _scale_and_tails(errors, plan)
        share = settings.largest_sd[runs.space.output_warp is not None]
        share *= len(runs.space.used) if plan.splitter.design.is_one_at_a_time else 1  # their effects may add up
        limit = Limit(share * float(np.ptp(runs.response(slice(None)))))
        doubt = settings.noise_doubt * plan.has_centre + errors[0].caution(settings) * (errors[0].weights.min() < 1)
        doubts = [NoiseDoubt(doubt)] if doubt else []
        transforms = [
            scale,
            *doubts,
            *_interactions(runs, plan),
            *_between_levels(conditioner, plan, rng),
            tails,
            limit,
            TrendDoubt(),
        ]
        posterior = replace(posterior, calibration=transforms)
    calibration = [*posterior.calibration, *latent.transforms(runs)]
    posterior = replace(posterior, calibration=calibration, limits=_binding(latent.limits, runs))
    if plan.has_centre and runs.space.output_warp and not posterior.limits:
        posterior = _with_pinned_mean(posterior, settings, rng)
    return posterior, list(dict.fromkeys(holdout.words for holdout in holdouts))


def _uncensored(holdout: Holdout, runs: Runs, limits: Limits | None) -> Holdout:
    """An imputed value is a prediction itself, so its error says nothing."""
    seen = (
        np.flatnonzero(limits.sides(runs.y[holdout.rows]) == 0) if limits and runs.offsets is not None else holdout.rows
    )
    return holdout.at(seen) if _LEAST_ERRORS <= len(seen) < len(holdout.rows) else holdout


def _without_imputed(
    first: "_Errors", conditioner: Conditioner, limits: Limits | None, workers: Workers
) -> list["_Errors"]:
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


def _binding(limits: Limits | None, runs: Runs) -> Limits | None:
    """Less those that the output's warp keeps to by itself."""
    if not (limits and runs.space.output_warp):
        return limits
    floor, ceiling = warped_ends(runs.space.output_warp, limits)
    return Limits.of(
        np.where(floor > -np.inf, limits.floor, -np.inf), np.where(ceiling < np.inf, limits.ceiling, np.inf)
    )


@dataclass(frozen=True)
class _Errors:
    """Those of one kind of holdout. Runs that are hidden together err together, so they have `weights` below 1."""

    rows: Array
    moments: Moments
    errors: Array
    weights: Array
    may_narrow: bool
    in_sample: bool
    outlier_share: float

    @classmethod
    def of(cls, holdout: Holdout, conditioner: Conditioner, workers: Workers) -> "_Errors":
        moments = conditioner.held_out(holdout, workers)
        runs, n = conditioner.runs, len(holdout.rows)
        weights = np.full(n, min(holdout.n_units(len(runs)) / n, 1))
        # A hidden level leaves a gap twice as wide as any in use, so it can show a fault, but not the lack of one.
        errors, may_narrow = (
            runs.response(holdout.rows) - moments.mean.mean(axis=0),
            holdout.kind not in ("levels", "settings"),
        )
        share = np.count_nonzero(runs.set_aside.are_outliers) / len(runs) if runs.set_aside else 0.0
        return cls(holdout.rows, moments, errors, weights, may_narrow, conditioner.local is not None, share)

    def caution(self, settings: Settings) -> float:
        """By how much the latent variance grows. A few errors can all be lucky, the more so if the fit saw them."""
        growth = (settings.caution[self.in_sample] / self.weights.sum()) ** 2
        return min(float(growth), settings.most_caution[int(self.weights.min() < 1)])

    def scores(self, spread: float) -> Array:
        return self.errors / np.sqrt(self.moments.within + spread**2 * self.moments.mean.var(axis=0))

    def matched(self, scores: Array, settings: Settings) -> tuple[float, float]:
        """The log variance factor and the tail weight."""
        # New runs will be outliers as often, and no interval will hold those.
        missed = np.full(round(self.outlier_share * len(scores)), _MISSED * np.abs(scores).max())
        weights = np.append(self.weights, np.full(len(missed), self.weights.mean()))
        log_scale, tail_weight = match_coverage(np.append(scores, missed), weights, settings, self.may_narrow)
        latent_share = np.median(self.moments.latent.mean(axis=0) / self.moments.within)
        return log_scale + float(np.log1p(self.caution(settings) * latent_share)), tail_weight


def _scale_and_tails(errors: list[_Errors], plan: Plan) -> tuple[Scale, Tails]:
    """From the kindest holdout. How its errors vary by point says little of harder ones, so it counts only alone."""
    (first, *harder), settings, spread = errors, plan.settings, 1.0
    if plan.has_centre:  # it errs far less than each member does, whose full spread would give a flat top
        spread = float(max(3 * np.median(first.moments.mean.var(axis=0) / first.moments.within), 1) ** -0.5)
    features, scores = variance_features(first.moments), first.scores(spread)
    low, high = np.quantile(features, [0.01, 0.99], axis=1)
    low = np.maximum(low, high - 20)  # where y is flat the roughness falls without limit
    knots = np.linspace(min(low[0], high[0] - 1), high[0], settings.n_knots)
    steps = np.clip((features[0, :, None] - knots[:-1]) / np.diff(knots), 0, 1)
    columns = np.hstack([steps, np.clip(features.T, low, high)[:, 1:]]) * (first.may_narrow and not harder)
    middle = columns.mean(axis=0)
    fit = fit_log_variance(columns - middle, np.square(scores), precision=settings.shrinkage, weights=first.weights)
    by_step, by_feature = np.split(fit[1][1:], [len(knots) - 1])
    log_scale, tail_weight = first.matched(scores * np.exp((middle - columns) @ fit[1][1:] / 2), settings)
    offsets = log_scale - middle @ fit[1][1:] + np.append(0, np.cumsum(by_step))
    scale = Scale(knots, offsets, low[1:], high[1:], by_feature, spread, settings.least_spread * (not plan.has_centre))
    return _with_harder(scale, harder, replace(settings, tail_prior=(tail_weight, 1e-6))), Tails(tail_weight)


def _with_harder(scale: Scale, harder: list[_Errors], settings: Settings) -> Scale:
    """They may widen at the variances that they saw, and they rule beyond those that the kindest one did.

    Nothing narrows further than they allow.
    """
    if not harder:
        return scale
    factor = max(other.matched(other.scores(scale.spread), settings)[0] for other in harder)
    start, last = np.quantile(np.concatenate([variance_features(other.moments)[0] for other in harder]), [0.1, 0.99])
    end, kindest = scale.knots[-1], max(scale.offsets[0], min(factor, 0))
    knots = np.unique([*scale.knots, min(start, end), end + 2, max(end + 3, last)])
    offsets = np.select([knots > end, knots >= start], [factor, max(factor, kindest)], kindest)
    return replace(scale, knots=knots, offsets=offsets)


def _interactions(runs: Runs, plan: Plan) -> list[Interactions]:
    """A pair may interact by as much as a share of the geometric mean of their own effects.

    An input may be idle along its own line, and still interact, so no effect counts as less than the mean.
    """
    design = plan.splitter.design
    if not design.untried_pairs.any():
        return []
    Z, _, y, _ = runs.scaled(pilot_rows(np.arange(len(runs))))
    base = runs.space.scaled(design.base[None])[0]
    effects = np.array([np.ptp(np.append(y[moved], np.median(y))) for moved in (base != Z).T])
    effects = np.maximum(effects, effects.mean())
    return [Interactions(base, plan.settings.interaction_sd**2 * design.untried_pairs * np.outer(effects, effects))]


def _between_levels(conditioner: Conditioner, plan: Plan, rng: np.random.Generator) -> list[BetweenLevels]:
    """An input's sd is that of its effect about a straight line, since what curves at all may peak between levels."""
    runs, settings = conditioner.runs, plan.settings
    few = {at: level for at, level in plan.splitter.design.levels.items() if 1 < level.max() < settings.few_levels}
    if not few:
        return []
    anchors, levels, variances = runs.X[random_rows(runs, _SOME_RUNS, rng)], [], []
    for at, level in few.items():
        firsts, column = runs.X[np.unique(level, return_index=True)[1]], runs.space.columns[at]
        points = np.repeat(anchors, len(firsts), axis=0)
        points[:, column] = np.resize(firsts[:, column], len(points))
        means = conditioner.moments(points, with_variance=False).mean.mean(axis=0).reshape(-1, len(firsts))
        levels.append(runs.space.scaled(firsts)[:, at])
        variances.append(np.polyfit(levels[-1], means.T, 1, full=True)[1] / len(firsts))
    scaled = runs.space.scaled(anchors)
    return [BetweenLevels(list(few), levels, scaled, np.array(variances), settings.level_lengthscale)]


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


def _with_pinned_mean(posterior: Posterior, settings: Settings, rng: np.random.Generator) -> Posterior:
    """Under an output warp the mean needs the variance, at many times the cost; unless that hardly moves it."""
    X = posterior.runs.X
    X = np.take_along_axis(X, rng.integers(len(X), size=(64, X.shape[1])), axis=0)
    slight = np.abs(posterior.spread_effect(X)) <= settings.pinned_shift * posterior.mean_and_std(X)[1]
    return replace(posterior, pinned=0.1) if slight.all() else posterior
