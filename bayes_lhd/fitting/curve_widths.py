"""Learning the curves' width at each time, and their tails."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._runtime.types import Array
from .._runtime.workers import Workers
from ..gp.model.runs import Runs
from ..gp.model.space import Space
from ..gp.predict.neighbours import NeighbourSearch
from ..gp.predict.widths import tail_factors
from ..gp.tuning.held_out import as_if_refitted
from ..gp.tuning.judge import holdouts
from ..gp.tuning.widths import scale_and_tails
from ..holdout import Holdout
from ..outputs.expansion import Expansion, Factor, pooled_parts
from ..outputs.forecast import Forecast
from ..outputs.rotation import Rotation

JUDGED_RUNS = 1000
_FOLDS = 10
# A curve's factors err apart, so it counts as up to this many trials.
_ERRORS_PER_CURVE = 4
# A factor's few draws show little of a slight optimism, but in full a large one made the intervals too wide.
_OPTIMISM_POWER = 2 / 3
_NOISE_SHAPES = 60
_TAIL_COMPONENTS = 3
# No curve is claimed to be known better than this share of the sd between runs.
RESOLUTION = 1e-5
_CALIBRATION_VALUES = 20_000


def unit_search(X: Array, columns: Array) -> NeighbourSearch:
    """The runs' layout for the judge, with every input's range as its unit."""
    nothing = np.zeros(len(X))
    return NeighbourSearch(Runs(X, nothing, Space.of(X, nothing, columns, "zero", True)), np.ones(len(columns)))


def what_factors_miss(Y: Array, design: Array, weights: Array, n_factors: int) -> tuple[Array, Array]:
    """Its variance at each time, and `Forecast.noise_shapes`. Factors fit the curves that they came from too well,
    so each curve is set against those of the others."""
    root, residuals = np.sqrt(weights)[:, None], np.empty(Y.shape)
    for fold in np.array_split(np.arange(len(Y)), min(_FOLDS, len(Y))):
        rotation = Rotation.of(np.delete(Y, fold, axis=0), design, weights)
        shapes, offsets = design @ rotation.loadings[:n_factors].T, Y[fold] - design @ rotation.mean
        residuals[fold] = offsets - (shapes @ np.linalg.lstsq(root * shapes, root * offsets.T)[0]).T
    parts = np.vstack([residuals / np.sqrt(len(Y)), RESOLUTION * Y.std(axis=0)])
    variance = np.square(parts).sum(axis=0)
    scaled = parts / np.sqrt(np.maximum(variance, 1e-300))
    sizes, directions = np.linalg.svd(scaled, full_matrices=False)[1:]
    return variance, (sizes[:, None] * directions)[:_NOISE_SHAPES]


def _as_if_refitted(factor: Factor, holdout: Holdout, workers: Workers) -> Array:
    posterior, own = factor.posterior, holdout.renumbered(factor.positions)
    moments = posterior.conditioner.held_out(own, workers)
    moments = as_if_refitted(posterior.conditioner, moments, posterior.runs.response(own.rows))
    return pooled_parts(posterior.finished(moments, posterior.runs.X[own.rows]))


def calibrated(
    forecast: Forecast,
    search: NeighbourSearch,
    Y: Array,
    optimisms: list[float],
    rng: np.random.Generator,
    workers: Workers,
) -> Forecast:
    """Widths and tails from the judge's kindest trial. Each factor's own rules allow for the harder ones.

    Those errors are flattered by the factors' shapes, whose `optimisms` then widen the result.
    """
    holdout, expansion = holdouts(search, JUDGED_RUNS, rng)[0], forecast.coefficients[0]
    assert isinstance(expansion, Expansion)
    rows, n_units = holdout.rows, holdout.n_units(len(Y))
    found = [_as_if_refitted(factor, holdout, workers) for factor in expansion.factors]
    means, variances = expansion.combined(found, len(rows), forecast.basis(forecast.t), True)
    misses = Y[rows] - means
    # Where the output is flat, errors are below the resolution and say nothing of the width.
    misses[np.abs(misses) <= RESOLUTION * np.nanstd(Y, axis=0)] = np.nan
    scores = misses / np.sqrt(np.maximum(variances + forecast.noise, 1e-300))
    varies = np.nanmax(Y, axis=0) > np.nanmin(Y, axis=0)
    judged = varies & (~np.isnan(scores)).any(axis=0)
    if not judged.any():
        return forecast
    typical = np.log(np.maximum(np.nanquantile(np.abs(scores[:, judged]), 0.9, axis=0), 1e-3))
    typical -= typical.mean()
    # The fewer the runs, the more times must be pooled.
    pooled_times = 1 + int(len(typical) * max(0.08, 5 / n_units))
    scale = np.exp(np.interp(forecast.t, forecast.t[judged], uniform_filter1d(typical, pooled_times, mode="nearest")))
    errors = (scores / scale)[:, judged].ravel()
    errors = rng.permutation(errors[~np.isnan(errors)])[:_CALIBRATION_VALUES]
    ones = np.ones((_TAIL_COMPONENTS, len(errors)))
    n_errors = n_units * max(min(len(found), _ERRORS_PER_CURVE), 1)
    _, log_scale, tail_weight = scale_and_tails(np.zeros_like(ones), ones, errors, n_errors, holdout.kind != "levels")
    growth = np.maximum(optimisms, 1) ** _OPTIMISM_POWER
    grown = [parts * np.array([[1], [own], [1]]) for parts, own in zip(found, growth, strict=True)]
    wider = expansion.combined(grown, len(rows), forecast.basis(forecast.t), True)[1]
    unseen_share = np.median((wider - variances) / np.maximum(variances + forecast.noise, 1e-300), axis=0)
    return replace(
        forecast,
        width=np.exp(log_scale) * scale**2 * (1 + unseen_share),
        tails=tail_factors(tail_weight, _TAIL_COMPONENTS)[:, 0],
    )
