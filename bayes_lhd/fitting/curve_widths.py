"""Learning the width of curves or maps at each place, and their tails."""

from dataclasses import replace

import numpy as np
from scipy.ndimage import uniform_filter1d

from .._runtime.types import Array
from .._runtime.workers import Workers
from ..gp.model.runs import Runs
from ..gp.model.space import Space
from ..gp.predict.neighbours import NeighbourSearch
from ..gp.predict.transforms import N_TAILS, tail_factors
from ..gp.settings import Settings
from ..outputs.bases import Cells
from ..outputs.expansion import Expansion
from ..outputs.forecast import Forecast
from .calibration import match_coverage
from .design import Design
from .residuals import RESOLUTION
from .splitter import Splitter

VALIDATION_CURVES = 1000
# A cell's own errors and those of all the cells count equally at this many errors.
_PRIOR_ERRORS = 30
_CALIBRATION_VALUES, _BLOCK_VALUES = 20_000, 2**21


def unit_search(X: Array, columns: Array, n_levels: Array) -> NeighbourSearch:
    """The runs' layout for the splitter, with every input's range as its unit."""
    nothing = np.zeros(len(X))
    space = Space.of(X, nothing, columns, "zero", True, n_levels)
    return NeighbourSearch(Runs(X, nothing, space), np.ones(len(space.columns)))


def calibrated(
    forecast: Forecast,
    search: NeighbourSearch,
    Y: Array,
    settings: Settings,
    rng: np.random.Generator,
    workers: Workers,
) -> Forecast:
    """Widths and tails from the errors of whole curves, held out as use would leave them."""
    splitter, expansion = Splitter(Design.of(search.runs, settings), settings), forecast.coefficients[0]
    assert isinstance(expansion, Expansion)
    holdout = splitter.like_use(search, VALIDATION_CURVES, rng)[0]
    rows, n_units = holdout.rows, holdout.n_units(len(Y))
    parts = [factor.held_out(holdout, workers) for factor in expansion.factors]

    def scores_at(places: Array) -> Array:
        """The errors over their sds."""
        design, values = forecast.basis(forecast.t[places]), Y[:, places]
        means, variances = expansion.combined(parts, len(rows), design, True)
        misses = values[rows] - means
        # Where the output is flat, errors are below the resolution and say nothing of the width.
        flat = (np.abs(misses) <= RESOLUTION * np.nanstd(values, axis=0)) | (
            np.nanmax(values, 0) == np.nanmin(values, 0)
        )
        return np.where(flat, np.nan, misses) / np.sqrt(np.maximum(variances + forecast.noise[:, places], 1e-300))

    blocks = np.array_split(np.arange(len(forecast.t)), 1 + Y.size // _BLOCK_VALUES)
    typical = np.concatenate([_typical(scores_at(places)) for places in blocks])
    if not len(scored := np.flatnonzero(~np.isnan(typical))):
        return forecast
    scale = _scales(forecast, scored, typical[scored] - typical[scored].mean(), n_units)
    some = scored[:: 1 + len(scored) * len(rows) // _BLOCK_VALUES]
    errors = (scores_at(some) / scale[some]).ravel()
    errors = rng.permutation(errors[~np.isnan(errors)])[:_CALIBRATION_VALUES]
    n_errors = n_units * max(len(parts), 1)  # a curve's factors err apart
    log_scale, tail_weight = match_coverage(
        errors, np.full(len(errors), n_errors / len(errors)), settings, holdout.kind != "levels"
    )
    # What a curve's basis misses is cross-validated at each time already. Reshaped, it would leave the combinations of
    # times that it is large in, and a calibration would trust those.
    noise = forecast.noise if isinstance(forecast.basis, Cells) else forecast.noise / scale**2
    tails = tail_factors(tail_weight, N_TAILS)[:, 0]
    return replace(forecast, noise=noise, width=np.exp(log_scale) * scale**2, tails=tails)


def _typical(scores: Array) -> Array:
    """The logarithm of each column's 90% quantile in size, or NaN if it has no scores."""
    ordered, counts = np.sort(np.abs(scores), axis=0), (~np.isnan(scores)).sum(axis=0)
    place = 0.9 * np.maximum(counts - 1, 0)
    low, high = (ordered[rounded(place).astype(int), np.arange(len(place))] for rounded in (np.floor, np.ceil))
    return np.log(np.maximum(low + (high - low) * (place % 1), 1e-3))


def _scales(forecast: Forecast, scored: Array, typical: Array, n_units: int) -> Array:
    """The fewer the runs, the more times must be pooled. Cells have no order, and are shrunk together instead."""
    if isinstance(forecast.basis, Cells):
        scale = np.ones(len(forecast.t))
        scale[scored] = np.exp(typical * n_units / (n_units + _PRIOR_ERRORS))
        return scale
    pooled_times = 1 + int(len(typical) * max(0.08, 5 / n_units))
    return np.exp(np.interp(forecast.t, forecast.t[scored], uniform_filter1d(typical, pooled_times, mode="nearest")))
