"""Learning from held-out errors how wide the mixture should be, and how heavy its tails.

1. A factor on the variances. On an even design it is regressed on the GP's own variance, the members' spread and any
neighbours' roughness. Few errors can all be lucky, so it grows as their number falls. Hidden levels only widen, since
their gaps are twice any in use.

2. More latent variance where noise outweighs it, taken from the noise, since errors check only their sum. And a prior's
variance for what no run can show: between few levels, and in the interaction of inputs that never vary together.

3. Tails: each member becomes three normals, to match the coverage at several levels.

4. A limit on the sd, as a share of y's range. Far outside the runs, one sd of y is added for each range travelled.
"""

from dataclasses import replace

import numpy as np

from .._runtime.workers import Workers
from ..gp.estimate.variances import fit_log_variance, ramps
from ..gp.model.runs import Runs
from ..gp.model.space import pilot_rows
from ..gp.predict.conditioner import Conditioner
from ..gp.predict.posterior import Posterior
from ..gp.predict.transforms import (
    BetweenLevels,
    ExtrapolationVariance,
    Interactions,
    LatentInflation,
    Limit,
    Scale,
    Tails,
    variance_features,
)
from ..gp.settings import Settings
from ..predictive.censored_mixtures import warped_ends
from ..predictive.limits import Limits
from .errors import Errors, uncensored, without_imputed
from .latent.problem import LatentProblem
from .plan import Plan
from .splitter import random_rows, search_of

_SOME_RUNS = 128


def calibrate(
    conditioner: Conditioner, plan: Plan, latent: LatentProblem, rng: np.random.Generator, workers: Workers
) -> tuple[Posterior, list[str]]:
    """The mixture, and in words what was held out."""
    posterior, runs, settings, holdouts = Posterior(conditioner), conditioner.runs, plan.settings, []
    if plan.calibrates and np.ptp(runs.y) == 0:
        posterior = replace(posterior, calibration=[Tails(0.0)])
    elif plan.calibrates:
        holdouts = plan.splitter.holdouts(search_of(conditioner), settings.validation_runs, rng)
        errors = [Errors.of(uncensored(holdout, runs, latent.limits), conditioner, workers) for holdout in holdouts]
        errors += without_imputed(errors[0], conditioner, latent.limits, workers)
        scale, tails = _scale_and_tails(errors, plan)
        share = settings.largest_sd[runs.space.output_warp is not None]
        share *= len(runs.space.used) if plan.splitter.design.is_one_at_a_time else 1  # their effects may add up
        limit = Limit(share * float(np.ptp(runs.response(slice(None)))))
        inflation = settings.latent_inflation * plan.has_full_data_gp
        if errors[0].weights.min() < 1:  # runs were held out together, as replicates are
            inflation += errors[0].small_sample_inflation(settings)
        inflations = [LatentInflation(inflation)] if inflation else []
        transforms = [
            scale,
            *inflations,
            *_interactions(runs, plan),
            *_between_levels(conditioner, plan, rng),
            tails,
            limit,
            ExtrapolationVariance(),
        ]
        posterior = replace(posterior, calibration=transforms)
    calibration = [*posterior.calibration, *latent.transforms(runs)]
    posterior = replace(posterior, calibration=calibration, limits=_binding(latent.limits, runs))
    if plan.has_full_data_gp and runs.space.output_warp and not posterior.limits:
        posterior = _with_pinned_mean(posterior, settings, rng)
    return posterior, list(dict.fromkeys(holdout.words for holdout in holdouts))


def _binding(limits: Limits | None, runs: Runs) -> Limits | None:
    """Less those that the output's warp keeps to by itself."""
    if not (limits and runs.space.output_warp):
        return limits
    floor, ceiling = warped_ends(runs.space.output_warp, limits)
    return Limits.of(
        np.where(floor > -np.inf, limits.floor, -np.inf), np.where(ceiling < np.inf, limits.ceiling, np.inf)
    )


def _scale_and_tails(errors: list[Errors], plan: Plan) -> tuple[Scale, Tails]:
    """From the easiest holdout. How its errors vary by point says little of harder ones, so it counts only alone."""
    (first, *harder), settings, spread = errors, plan.settings, 1.0
    if plan.has_full_data_gp:  # it errs far less than each member does, whose full spread would give a flat top
        spread = float(max(3 * np.median(first.moments.mean.var(axis=0) / first.moments.within), 1) ** -0.5)
    features, scores = variance_features(first.moments), first.scores(spread)
    low, high = np.quantile(features, [0.01, 0.99], axis=1)
    low = np.maximum(low, high - 20)  # where y is flat the roughness falls without limit
    knots = np.linspace(min(low[0], high[0] - 1), high[0], settings.n_knots)
    steps = ramps(features[0], knots)
    columns = np.hstack([steps, np.clip(features.T, low, high)[:, 1:]]) * (first.may_narrow and not harder)
    middle = columns.mean(axis=0)
    fit = fit_log_variance(columns - middle, np.square(scores), precision=settings.shrinkage, weights=first.weights)
    by_step, by_feature = np.split(fit.coefficients, [len(knots) - 1])
    log_scale, tail_weight = first.matched(scores * np.exp((middle - columns) @ fit.coefficients / 2), settings)
    offsets = log_scale - middle @ fit.coefficients + np.append(0, np.cumsum(by_step))
    scale = Scale(
        knots,
        offsets,
        low=low[1:],
        high=high[1:],
        coefficients=by_feature,
        spread=spread,
        least_spread=settings.least_spread * (not plan.has_full_data_gp),
    )
    return _with_harder(scale, harder, replace(settings, tail_prior=(tail_weight, 1e-6))), Tails(tail_weight)


def _with_harder(scale: Scale, harder: list[Errors], settings: Settings) -> Scale:
    """They may widen at the variances that they saw, and they rule beyond those that the easiest one did.

    Nothing narrows further than they allow.
    """
    if not harder:
        return scale
    factor = max(other.matched(other.scores(scale.spread), settings)[0] for other in harder)
    start, last = np.quantile(np.concatenate([variance_features(other.moments)[0] for other in harder]), [0.1, 0.99])
    end, easiest = scale.knots[-1], max(scale.offsets[0], min(factor, 0))
    knots = np.unique([*scale.knots, min(start, end), end + 2, max(end + 3, last)])
    offsets = np.select([knots > end, knots >= start], [factor, max(factor, easiest)], easiest)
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


def _with_pinned_mean(posterior: Posterior, settings: Settings, rng: np.random.Generator) -> Posterior:
    """Under an output warp the mean needs the variance, at many times the cost; unless that hardly moves it."""
    X = posterior.runs.X
    X = np.take_along_axis(X, rng.integers(len(X), size=(64, X.shape[1])), axis=0)
    slight = np.abs(posterior.spread_effect(X)) <= settings.pinned_shift * posterior.mean_and_std(X)[1]
    return replace(posterior, pinned=0.1) if slight.all() else posterior
