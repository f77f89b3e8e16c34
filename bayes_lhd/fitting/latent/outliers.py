"""Finding the few runs that contradict all the others, as a diverged solver's or a mistyped value does.

A run is suspect if its error is far beyond both its sd and its neighbours' errors, in a fit without the worst runs.
Suspects are set aside if that raises the marginal likelihood, with an outlier uniform over twice the range.
"""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.optimize import linprog
from scipy.spatial import cKDTree
from scipy.special import gammaln

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...gp.model.parameters import Specification
from ...gp.model.runs import Runs
from ..scales import with_output
from .pilot import Pilot, PilotFitter, sample_of

_MOST_SHARE, _ROUNDS = 0.1, 3
# In sds: an error that makes the runs worth trimming, and one that a run must have after that.
_SUSPECT, _WILD = 3.0, 8.0
_NEIGHBOURS = 9
_LEAST_RUNS, _PERMUTATIONS = 20, 20
# Wild runs that lie together are more likely a feature, so the others must gain this much each in log density.
_ADJACENT_PENALTY = 1.5


def outlier_errors(
    fitter: PilotFitter, runs: Runs, tried: Array, rng: np.random.Generator, workers: Workers
) -> tuple[Runs, Array]:
    """The runs, scaled without the outliers; and their errors in the user's units, with 0 for every other run."""
    errors = np.zeros(len(runs))
    for _ in range(_ROUNDS):  # one outlier may hide another
        rest = tried & (errors == 0)
        sample = sample_of(rest, fitter.settings.search_runs, rng)
        rows, sizes = _find(fitter, runs, np.flatnonzero(rest), sample, workers)
        if not 0 < len(rows) <= _MOST_SHARE * len(runs) - np.count_nonzero(errors):
            break
        errors[rows] = sizes
        runs = _scaled_to(runs, np.flatnonzero(errors == 0), fitter.spec)
    return runs, errors


def _find(fitter: PilotFitter, runs: Runs, rows: Array, sample: Array, workers: Workers) -> tuple[Array, Array]:
    """The outliers among the `rows`, and their errors. The pilots are fitted to the `sample`.

    A real feature also has large errors, but so have its neighbours, or some structure explains it.
    """
    nothing = rows[:0], np.empty(0)
    if len(sample) < _LEAST_RUNS or np.isinf(fitter.settings.outlier_gain) or np.ptp(runs.y[sample]) == 0:
        return nothing
    pilot = fitter.plain.fit(runs, sample)
    if len(trimmed := _trimmed(pilot)) < len(sample) and np.ptp(runs.y[trimmed]) > 0:
        pilot = fitter.plain.fit(_scaled_to(runs, trimmed, fitter.spec), trimmed)
    suspects, adjacent = _isolated(pilot, rows)
    if not 0 < len(suspects) <= _MOST_SHARE * len(rows) or (len(suspects) > 2 and adjacent == 1):
        return nothing
    tried, rest = suspects[: round(_MOST_SHARE * len(sample))], np.setdiff1d(sample, suspects)
    fits = [
        partial(fitter.fit, runs, np.union1d(rest, tried)),
        partial(fitter.fit, _scaled_to(runs, rest, fitter.spec), rest),
    ]
    whole, clean = workers.run(fits, "Looking for outliers")
    # An outlier is uniform over twice the range, and their number has a flat prior.
    n, count = len(rest) + len(tried), len(tried)
    ways = gammaln(n + 1) - gammaln(count + 1) - gammaln(n - count + 1)
    penalty = ways + count * np.log(2 * np.ptp(runs.y[rows]) / np.sqrt(2 * np.pi)) + fitter.settings.outlier_gain
    if clean.log_marginal - penalty - (adjacent > 0.5) * _ADJACENT_PENALTY * n < whole.log_marginal:
        return nothing
    return suspects, runs.y[suspects] - clean.runs.space.output_at(clean.at(suspects, False)[0])


def _are_cut_off(runs: Runs, suspects: Array, rest: Array) -> bool:
    """Whether a plane parts them from the rest, as at a step near an edge, and seldom parts as many other runs."""
    if not 1 < (count := len(suspects)) < len(rest):
        return False
    points = np.column_stack([runs.space.scaled(runs.X[np.append(suspects, rest)]), np.ones(count + len(rest))])

    def separable(chosen: Array) -> bool:
        signs = np.where(np.isin(np.arange(len(points)), chosen), -1, 1)[:, None]
        return linprog(np.zeros(points.shape[1]), signs * points, -np.ones(len(points)), bounds=(None, None)).success

    rng = np.random.default_rng(0)
    by_chance = (separable(rng.choice(len(points), count, replace=False)) for _ in range(_PERMUTATIONS))
    return separable(np.arange(count)) and sum(by_chance) < _PERMUTATIONS / 4


def _scaled_to(runs: Runs, rows: Array, spec: Specification) -> Runs:
    """One wild value may be nearly all of the output's sd. But a given noise is in the present scale."""
    if spec.nugget is not None:
        return runs
    return replace(runs, space=with_output(runs.only(rows), runs.space.output_warp).space)


def _trimmed(pilot: Pilot) -> Array:
    """Its rows, less those with the worst leave-one-out errors if any is suspect. They are taken out one at a time."""
    precision, weights = pilot.kriging.precision(), pilot.kriging.weights.copy()
    kept = np.ones(len(weights), dtype=bool)
    for _ in range(int(_MOST_SHARE * len(weights))):
        scores = kept * np.square(weights) / np.maximum(precision.diagonal(), 1e-300)
        if kept.all() and scores.max() < _SUSPECT**2 * scores.mean():
            break
        kept[at := scores.argmax()] = False
        gain = precision[at] / precision[at, at]
        weights, precision = weights - gain * weights[at], precision - np.outer(gain, precision[at])
    return pilot.rows[kept]


def _isolated(pilot: Pilot, rows: Array) -> tuple[Array, float]:
    """The runs whose errors are wild, in sds and beside those of the nearest runs; and the share next to another."""
    runs, errors = pilot.runs, np.zeros(len(pilot.runs))
    others = np.setdiff1d(rows, pilot.rows, assume_unique=True)
    if not len(others):
        return others, 0.0
    errors[others] = runs.response(others) - pilot.at(others, False)[0]
    errors[pilot.rows] = pilot.kriging.left_out(np.arange(len(pilot.rows)))[0]
    large = others[np.abs(errors[others]) > _WILD * np.sqrt(np.square(errors[pilot.rows]).mean())]
    if not len(large):
        return large, 0.0
    wild = large[np.abs(errors[large]) > _WILD * np.sqrt(pilot.at(large)[1])]
    tree = cKDTree(runs.space.scaled(runs.X[rows]) / pilot.gp.parameters.lengthscale, balanced_tree=False)
    nearest = rows[tree.query(tree.data[np.searchsorted(rows, wild)], np.arange(2, _NEIGHBOURS + 2))[1]]
    isolated = np.abs(errors[wild]) > _WILD * np.quantile(np.abs(errors[nearest]), 2 / 3, axis=1)
    for side in (errors[wild] > 0, errors[wild] < 0):
        if (isolated & side).any() and _are_cut_off(runs, wild[side], pilot.rows):
            isolated &= ~side
    return wild[isolated], np.isin(nearest[:, :2], wild).any(axis=1).sum() / max(len(wild), 1)
