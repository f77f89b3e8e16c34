"""Learning the width of curves or maps at each place, and their tails."""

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
from ..gp.tuning.judge import holdouts, like_use
from ..gp.tuning.widths import scale_and_tails
from ..holdout import Holdout
from ..outputs.bases import Cells
from ..outputs.expansion import Expansion, Factor, pooled_parts
from ..outputs.forecast import Forecast
from .leftovers import RESOLUTION

JUDGED_RUNS = 1000
# A curve's factors err apart, so it counts as up to this many trials.
_ERRORS_PER_CURVE = 4
# A factor's few draws show little of a slight optimism, but in full a large one made the intervals too wide.
_OPTIMISM_POWER = 2 / 3
# A cell's own errors and those of all the cells count equally at this many trials.
_PRIOR_TRIALS = 30
_TAIL_COMPONENTS = 3
_CALIBRATION_VALUES, _BLOCK_VALUES = 20_000, 2**21


def unit_search(X: Array, columns: Array, n_levels: Array) -> NeighbourSearch:
    """The runs' layout for the judge, with every input's range as its unit."""
    nothing = np.zeros(len(X))
    space = Space.of(X, nothing, columns, "zero", True, n_levels)
    return NeighbourSearch(Runs(X, nothing, space), np.ones(len(space.columns)))


def _as_if_refitted(factor: Factor, holdout: Holdout, workers: Workers) -> Array:
    posterior, own = factor.posterior, holdout.renumbered(factor.positions)
    moments = posterior.conditioner.held_out(own, workers)
    moments = as_if_refitted(posterior.conditioner, moments, posterior.runs.response(own.rows))
    return pooled_parts(posterior.finished(moments, posterior.runs.X[own.rows], hidden=True))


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
    # Much of a map's error is what its factors miss, which has no rule for the harder trials.
    trials = like_use if isinstance(forecast.basis, Cells) else holdouts
    holdout, expansion = trials(search, JUDGED_RUNS, rng)[0], forecast.coefficients[0]
    assert isinstance(expansion, Expansion)
    rows, n_units = holdout.rows, holdout.n_units(len(Y))
    found = [_as_if_refitted(factor, holdout, workers) for factor in expansion.factors]
    growth = np.maximum(optimisms, 1) ** _OPTIMISM_POWER
    grown = [parts * np.array([[1], [own], [1]]) for parts, own in zip(found, growth, strict=True)]

    def scores_at(places: Array) -> tuple[Array, Array]:
        """The errors over their sds, and the share by which the optimism raises each place's variance."""
        design, own = forecast.basis(forecast.t[places]), Y[:, places]
        means, variances = expansion.combined(found, len(rows), design, True)
        misses, whole = own[rows] - means, np.maximum(variances + forecast.noise[:, places], 1e-300)
        # Where the output is flat, errors are below the resolution and say nothing of the width.
        misses[(np.abs(misses) <= RESOLUTION * np.nanstd(own, axis=0)) | (np.nanmax(own, 0) == np.nanmin(own, 0))] = (
            np.nan
        )
        wider = expansion.combined(grown, len(rows), design, True)[1]
        return misses / np.sqrt(whole), np.median((wider - variances) / whole, axis=0)

    typical, unseen_share = np.empty((2, len(forecast.t)))
    for places in np.array_split(np.arange(len(forecast.t)), 1 + Y.size // _BLOCK_VALUES):
        scores, unseen_share[places] = scores_at(places)
        typical[places] = _typical(scores)
    judged = np.flatnonzero(~np.isnan(typical))
    if not len(judged):
        return forecast
    scale = _scales(forecast, judged, typical[judged] - typical[judged].mean(), n_units)
    some = judged[:: 1 + len(judged) * len(rows) // _BLOCK_VALUES]
    errors = (scores_at(some)[0] / scale[some]).ravel()
    errors = rng.permutation(errors[~np.isnan(errors)])[:_CALIBRATION_VALUES]
    ones = np.ones((_TAIL_COMPONENTS, len(errors)))
    n_errors = n_units * max(min(len(found), _ERRORS_PER_CURVE), 1)
    _, log_scale, tail_weight = scale_and_tails(np.zeros_like(ones), ones, errors, n_errors, holdout.kind != "levels")
    return replace(
        forecast,
        width=np.exp(log_scale) * scale**2 * (1 + unseen_share),
        tails=tail_factors(tail_weight, _TAIL_COMPONENTS)[:, 0],
    )


def _typical(scores: Array) -> Array:
    """The logarithm of each column's 90% quantile in size, or NaN if it has no scores."""
    ordered, counts = np.sort(np.abs(scores), axis=0), (~np.isnan(scores)).sum(axis=0)
    place = 0.9 * np.maximum(counts - 1, 0)
    low, high = (ordered[rounded(place).astype(int), np.arange(len(place))] for rounded in (np.floor, np.ceil))
    return np.log(np.maximum(low + (high - low) * (place % 1), 1e-3))


def _scales(forecast: Forecast, judged: Array, typical: Array, n_units: int) -> Array:
    """The fewer the runs, the more times must be pooled. Cells have no order, and are shrunk together instead."""
    if isinstance(forecast.basis, Cells):
        scale = np.ones(len(forecast.t))
        scale[judged] = np.exp(typical * n_units / (n_units + _PRIOR_TRIALS))
        return scale
    pooled_times = 1 + int(len(typical) * max(0.08, 5 / n_units))
    return np.exp(np.interp(forecast.t, forecast.t[judged], uniform_filter1d(typical, pooled_times, mode="nearest")))
