"""Learning the width of curves or maps at each place, and their tails."""

from dataclasses import replace
from typing import NamedTuple

import numpy as np
import pandas as pd
from scipy.ndimage import uniform_filter1d

from ..._runtime.types import Array
from ...data.ensemble import Ensemble
from ...data.inputs import Inputs
from ...gp.model.runs import Runs
from ...gp.model.space import Space
from ...gp.predict.neighbours import NeighbourSearch
from ...gp.predict.transforms import N_TAILS, tail_factors
from ...gp.settings import Settings
from ...outputs.bases import Cells
from ...outputs.expansion import Expansion
from ...outputs.forecast import Forecast
from ...outputs.rotation import RESOLUTION
from ...outputs.widths import NEIGHBOURS, BeyondSeen, Steepness
from ..design import Design
from ..errors import match_coverage
from ..splitter import Splitter
from .task import Task

VALIDATION_RUNS = 1000
# A cell's own errors and those of all the cells count equally at this many errors.
_PRIOR_ERRORS = 30
_CALIBRATION_VALUES, _BLOCK_VALUES = 20_000, 2**21
# The quantiles that cut the steepness into strata, the errors that those need, and the least sd beside the steepest's.
_STRATA, _LEAST_VALUES, _NARROWEST = np.array([0.4, 0.6, 0.75, 0.85, 0.95]), 400, 0.2
# A real front lies where the errors are largest, so the strata's sds gain these factors for it to be covered too.
_MARGINS = np.array([1, 1, 1.08, 1.16, 1.25, 1.25])


class Residuals(NamedTuple):
    """Every run's `scores`, the factors' weighted sds, and the cross-validated residuals of the runs at `rows`."""

    scores: Array
    sizes: Array
    rows: Array
    values: Array
    are_outliers: Array


def beyond_seen(Y: Array, filled: Array) -> BeyondSeen | None:
    """At the places where a fair share of the filled values lie beyond all the others."""
    if not (gaps := np.isnan(Y).sum(axis=0)).any():
        return None
    low, high, least = np.fmin.reduce(Y), np.fmax.reduce(Y), np.maximum(gaps / 4, 1)
    low = np.where((filled < low).sum(axis=0) > least, low, -np.inf)
    high = np.where((filled > high).sum(axis=0) > least, high, np.inf)
    return BeyondSeen(low, high) if np.isfinite([low, high]).any() else None


def unit_search(runs: Ensemble, columns: Array, inputs: Inputs) -> NeighbourSearch:
    """The runs' layout for the splitter, with every input's range as its unit."""
    nothing = np.zeros(len(runs))
    space = Space.of(runs.X, nothing, columns, trend="zero", ard=True, n_levels=inputs.n_levels)
    return NeighbourSearch(Runs(runs.X, nothing, space, groups=runs.groups), np.ones(len(space.columns)))


def calibrated(
    forecast: Forecast, task: Task, residuals: Residuals, units: Array, rng: np.random.Generator
) -> Forecast:
    """Widths and tails from the errors of whole curves, held out as use would leave them."""
    Y, known, settings = task.runs.Y, task.runs.noise, task.settings
    search = unit_search(task.runs, task.columns, task.inputs)
    splitter, expansion = Splitter(Design.of(search.runs, settings), settings), forecast.coefficients[0]
    assert isinstance(expansion, Expansion)
    holdout = splitter.like_use(search, VALIDATION_RUNS, rng)[0]
    holdout = holdout.at(np.flatnonzero(~residuals.are_outliers[holdout.rows]))
    rows, n_units = holdout.rows, holdout.n_units(len(Y))
    factors = expansion.factors_held_out(holdout, task.workers)
    predicted, latent, nugget = factors

    def scores_at(places: Array) -> Array:
        """The errors over their sds."""
        design, values = forecast.basis(forecast.t[places]), Y[:, places]
        means, variances = expansion.combined(factors, design, True)
        variances += 0 if known is None else known[np.ix_(rows, places)]
        misses = values[rows] - means
        # The factors came from these runs, and fit them better than a new one. Under known noise, that is allowed for.
        if len(Y) <= VALIDATION_RUNS and known is None:
            unseen = residuals.values[np.ix_(pd.Index(residuals.rows).get_indexer(rows), places)]
            misses = np.where(
                np.isnan(misses), np.nan, (residuals.scores[rows] - predicted) @ expansion.shapes(design) + unseen
            )
        # Where the output is flat, errors are below the resolution and say nothing of the width.
        flat = (np.abs(misses) <= RESOLUTION * np.nanstd(values, axis=0)) | (
            np.nanmax(values, 0) == np.nanmin(values, 0)
        )
        flat |= forecast.limits.at(places).sides(values[rows]) != 0 if forecast.limits else False
        return np.where(flat, np.nan, misses) / np.sqrt(np.maximum(variances + forecast.noise[:, places], 1e-300))

    blocks = np.array_split(np.arange(len(forecast.t)), 1 + Y.size // _BLOCK_VALUES)
    typical = np.concatenate([typical_scores(scores_at(places)) for places in blocks])
    if not len(scored := np.flatnonzero(~np.isnan(typical))):
        return forecast
    scale = _scales(forecast, scored, typical[scored] - typical[scored].mean(), n_units)
    some = scored[:: 1 + len(scored) * len(rows) // _BLOCK_VALUES]
    # What a curve's basis misses is cross-validated at each time already. Reshaped, it would leave the combinations of
    # times that it is large in, and a calibration would trust those.
    noise = forecast.noise if isinstance(forecast.basis, Cells) else forecast.noise / scale**2
    errors, shapes = scores_at(some) / scale[some], expansion.shapes(forecast.basis(forecast.t[some]))
    variances = scale[some] ** 2 * ((latent + nugget) @ np.square(shapes) + noise[0, some])
    steepness = None
    if len(residuals.rows) > 2 * NEIGHBOURS:
        none = np.empty(0)
        steepness = Steepness(residuals.rows, residuals.scores[residuals.rows], residuals.sizes, units, none, none)
        feature = steepness.feature(predicted, shapes, some, rows)
        if steepness := _fitted(steepness, feature, errors, variances, settings):
            errors = errors / np.sqrt(steepness.factor(feature))
    errors = rng.permutation(errors[~np.isnan(errors)])[:_CALIBRATION_VALUES]
    n_errors = n_units * max(len(expansion.factors), 1)  # a curve's factors err apart
    log_scale, tail_weight = match_coverage(
        errors, np.full(len(errors), n_errors / len(errors)), settings, not holdout.is_by_label
    )
    tails = tail_factors(tail_weight, N_TAILS)[:, 0]
    width = np.exp(log_scale) * scale**2
    if known is not None:  # errors that are mostly noise cannot show that the function is known any better
        noise, width = forecast.noise, np.maximum(width, 1 / tails.mean())
    return replace(forecast, noise=noise, width=width, tails=tails, steepness=steepness)


def _fitted(
    steepness: Steepness, feature: Array, errors: Array, variances: Array, settings: Settings
) -> Steepness | None:
    """So that each stratum of the feature is covered alike, and the total variance stays. None if they are already."""
    seen = ~np.isnan(errors)
    values, sizes = feature[seen], np.abs(errors[seen])
    if len(values) < _LEAST_VALUES:
        return None
    strata = np.split(np.argsort(values), (_STRATA * len(values)).astype(int))
    knots = np.array([np.median(values[stratum]) for stratum in strata])
    widths = np.maximum.accumulate([np.quantile(sizes[stratum], 0.95) for stratum in strata])
    if not (widths[-1] > settings.steepness_ratio * widths[0] and (np.diff(knots) > 0).all()):
        return None
    log_factors = 2 * np.log(_MARGINS * np.maximum(widths / widths[-1], _NARROWEST))
    steepness = replace(steepness, knots=knots, log_factors=log_factors)
    level = np.average(steepness.factor(feature), weights=variances)
    return replace(steepness, log_factors=steepness.log_factors - np.log(level))


def typical_scores(scores: Array) -> Array:
    """The logarithm of each column's 90% quantile in size, or NaN if it has no scores."""
    ordered, counts = np.sort(np.abs(scores), axis=0), (~np.isnan(scores)).sum(axis=0)
    place = 0.9 * np.maximum(counts - 1, 0)
    low, high = (ordered[rounded(place).astype(int), np.arange(len(place))] for rounded in (np.floor, np.ceil))
    return np.log(np.maximum(low + (high - low) * (place % 1), 1e-3))


def _scales(forecast: Forecast, scored: Array, typical: Array, n_units: int) -> Array:
    """Cells have no order to be pooled along, and are shrunk together instead."""
    if isinstance(forecast.basis, Cells):
        scale = np.ones(len(forecast.t))
        scale[scored] = np.exp(typical * n_units / (n_units + _PRIOR_ERRORS))
        return scale
    return np.exp(np.interp(forecast.t, forecast.t[scored], pooled_over_time(typical, n_units)))


def pooled_over_time(typical: Array, n_units: int) -> Array:
    """The fewer the runs, the more times must be pooled."""
    return uniform_filter1d(typical, 1 + int(len(typical) * max(0.08, 5 / n_units)), mode="nearest")
