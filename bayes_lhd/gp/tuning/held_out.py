"""From a conditioner to a posterior, by what its held-out errors show."""

from dataclasses import replace

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...holdout import Holdout
from ..model.kernels import Kernel
from ..model.parameters import pooled
from ..predict.conditioner import Conditioner
from ..predict.moments import Moments
from ..predict.neighbours import NeighbourSearch
from ..predict.posterior import Posterior
from ..predict.widths import WidthRule
from .blend import with_blend
from .grid_bound import grid_bound
from .grids import tied_to_hidden_levels
from .judge import FURTHER, holdouts
from .levels import is_grid
from .trials import NEIGHBOUR_COUNTS, search_for
from .widths import learn_width_rule, spread_factor

# The second is for where each costs about a millisecond.
_CALIBRATION_RUNS = (3000, 1500)
# A posterior already weighs the GP against the trend, and needs least squares only where this share of y is noise.
_MOSTLY_NOISE = 0.8
# A few trials can all be lucky, so the latent variance is multiplied by 1 + this ÷ their number. The second is for gaps
# and levels, where the error has only a few shapes, and a whole region is covered or missed together.
CAUTION = (10.0, 40.0)
# So much of a shape's optimism shows in its draws.
SEEN_OPTIMISM = 1.25
# The largest sd, in ranges of y. A shape can isolate a wild run at the price of a vast variance beside it, as a smooth
# kernel does with a rare level; and a warp turns a vast variance into a vast mean.
WIDEST = 0.5
# Fewer runs may not show y's range, so a plain GP's sd is then free.
_RANGE_RUNS = 30
# A move of the mean by this many of its sds is slight.
SLIGHT = 0.02
_PINNING_POINTS, _PINNED = 64, 0.1


def with_pinned_mean(posterior: Posterior, rng: np.random.Generator) -> Posterior:
    """If the spread moves the mean only slightly, anywhere in the box that the runs' values span."""
    runs = posterior.runs
    if not runs.space.output_warp:
        return posterior
    X = np.take_along_axis(runs.X, rng.integers(len(runs), size=(_PINNING_POINTS, runs.X.shape[1])), axis=0)
    slight = (np.abs(posterior.spread_effect(X)) <= SLIGHT * posterior.mean_and_std(X)[1]).all()
    return replace(posterior, pinned=_PINNED) if slight else posterior


def search_of(conditioner: Conditioner) -> NeighbourSearch:
    if conditioner.local:
        return conditioner.local.search
    return search_for(conditioner.runs, conditioner.kernel.along_inputs(pooled(conditioner.typical_components)))


def learn_posterior(
    conditioner: Conditioner,
    blend: bool,
    calibrate: bool,
    rng: np.random.Generator,
    workers: Workers,
    optimism: float = 1.0,
) -> Posterior:
    """Learn the blend from the judge's kindest trial, and a rule for the widths from each trial.

    `optimism` is that of any shape that was learned from these runs.
    """
    posterior, runs = Posterior(conditioner), conditioner.runs
    if not (blend or calibrate) or np.ptp(runs.y) == 0:
        return posterior
    costly = conditioner.local is not None and conditioner.n_floats > 2 * NEIGHBOUR_COUNTS[1] ** 2
    kindest, *others = holdouts(search_of(conditioner), _CALIBRATION_RUNS[costly], rng)
    moments = conditioner.held_out(kindest, workers)
    if blend and kindest.kind == "runs":
        y = runs.response(kindest.rows)
        errors = y - as_if_refitted(conditioner, moments, y).mean.mean(axis=0)
        if not is_drawn(conditioner) or errors.var() > _MOSTLY_NOISE * y.var():
            posterior = with_blend(posterior, kindest.rows, errors)
    if not calibrate:
        return posterior
    if not is_drawn(conditioner):
        posterior = replace(posterior, spread=spread_factor(moments))
    rules = [_rule(posterior, kindest, moments, optimism)]
    reach = float(np.quantile(moments.latent_sd, 0.9))
    for holdout in others:
        moments = conditioner.held_out(holdout, workers)
        if np.median(moments.latent_sd) > 1.5 * rules[-1].distance:
            rule = _rule(posterior, holdout, moments, optimism)
            # A kinder rule holds only as far as its own trial reached.
            rules += [replace(rule, distance=min(rule.distance, FURTHER * reach))]
            reach = max(float(np.quantile(moments.latent_sd, 0.9)), reach)
    shaped = isinstance(conditioner.kernel, Kernel) and conditioner.kernel.shape
    if shaped or runs.space.output_warp or (is_drawn(conditioner) and len(runs) >= _RANGE_RUNS):
        posterior = replace(posterior, widest=WIDEST * float(np.ptp(runs.response(slice(None)))))
    posterior = replace(posterior, rules=rules)
    return replace(posterior, grid_bound=grid_bound(posterior, workers))


def is_drawn(conditioner: Conditioner) -> bool:
    """Whether the components are draws from a posterior on all the runs, and not the members' own estimates."""
    return conditioner.components[0].slope_variance is not None


def _rule(posterior: Posterior, holdout: Holdout, moments: Moments, optimism: float) -> WidthRule:
    runs = posterior.runs
    moments, y = posterior.blended(moments, runs.X[holdout.rows]), runs.response(holdout.rows)
    refitted = as_if_refitted(posterior.conditioner, moments, y)
    errors, n_units = y - refitted.mean.mean(axis=0), holdout.n_units(len(runs))
    # A hidden level leaves a gap twice as wide as any in use, so it can show a fault but not the lack of one.
    rule = learn_width_rule(moments, refitted, errors, n_units, may_narrow=holdout.kind != "levels")
    between = _between_runs(posterior, holdout)
    # Caution about the emulator should not inflate the noise.
    caution = (1 + CAUTION[bool(holdout.groups)] / n_units) * max(optimism / SEEN_OPTIMISM, 1.0) - 1
    caution *= np.median(between.latent.mean(axis=0) / between.within)
    rule = replace(rule, offset=rule.offset + float(np.log1p(caution)))
    return tied_to_hidden_levels(rule, runs, errors, between) if holdout.kind == "levels" and is_grid(runs) else rule


def _between_runs(posterior: Posterior, holdout: Holdout) -> Moments:
    ends = posterior.runs.X[holdout.rows[:100]]
    points = ends + np.linspace(0, 1, len(ends))[:, None] * (np.roll(ends, 1, axis=0) - ends)
    points[:, posterior.runs.space.categories] = ends[:, posterior.runs.space.categories]
    return posterior.blended(posterior.conditioner.moments(points), points)


def as_if_refitted(conditioner: Conditioner, moments: Moments, y: Array) -> Moments:
    """Draws that have seen a run flatter it. Resampled by 1/density there, they stand for draws that have not."""
    if not is_drawn(conditioner):
        return moments
    variance, count = moments.latent + moments.noise, len(moments.mean)
    surprise = (np.square(y - moments.mean) / variance + np.log(variance)) / 2
    weights = np.exp(surprise - surprise.max(axis=0))
    weights = np.minimum(weights, weights.mean(axis=0) * np.sqrt(count))  # Ionides's truncation
    marks = (np.arange(count) + 0.5) / count
    chosen = np.array([np.searchsorted(np.cumsum(own) / own.sum(), marks) for own in weights.T]).T
    mean, latent, noise = (
        np.take_along_axis(part, chosen, axis=0) for part in (moments.mean, moments.latent, moments.noise)
    )
    return replace(moments, mean=mean, latent=latent, noise=noise)
