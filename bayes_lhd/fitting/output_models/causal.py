"""Curves under series inputs: members are fitted at a few times, and the widths learned at many.

At every other time, the members of the nearest two are given the runs there. Each path has a random intercept, even
where a group holds several, so that the differences between groups count towards the response, as a new group needs.
"""

import warnings
from dataclasses import replace
from functools import partial
from typing import cast

import numpy as np
from scipy.linalg import toeplitz

from ..._runtime.checks import generator
from ..._runtime.types import Array
from ..._runtime.workers import SERIAL
from ...data.ensemble import Ensemble
from ...data.outputs.curves_in_fields import CurvesInFields
from ...data.outputs.layouts import MOST_SEPARATE
from ...gp.model.kernels import Kernel
from ...gp.model.space import Space
from ...gp.predict.dense import DenseConditioner
from ...gp.predict.posterior import Posterior
from ...gp.predict.transforms import GroupOffset, LatentInflation, Scale, Tails
from ...outputs.by_time import GPsByTime
from ...outputs.causal import CausalCurves
from ...outputs.censoring import continued
from ...outputs.forcing import run_coordinates
from ...outputs.gaps import roughly_filled
from ...outputs.output_gp import OutputGP
from ...outputs.rotation import automatic_weights
from ...outputs.separate import symmetric_root
from ...outputs.several_curves import SeveralCurves
from ...predictive.limits import Limits
from ...subsampling.holdout import Holdout
from ..design import Design
from ..errors import match_coverage
from ..options import ModelOptions, SubsampleOptions
from ..pipeline import fit_mixture
from ..plan import members_per_factor
from ..posing import pose, positions_in
from ..splitter import Splitter
from ..states.gp import Fitted
from .filtered import anchor_columns, as_matrix
from .task import OutputFit, Task
from .widths import VALIDATION_RUNS, pooled_over_time, typical_scores, unit_search

_OPTIONS = ModelOptions(kernel="auto", trend="linear", warp_inputs="auto")
# Every time has the main anchor's scales of the inputs, and even noise, so no other may choose its own.
_OWN_SCALES = ("log inputs", "noise")
# The errors are found at up to so many times. Their correlation is half its own, and half stationary, at so many.
_MOST_TIMES, _PRIOR_ERRORS = 100, 10
_CALIBRATION_VALUES = 20_000


def fit_several_causal(task: Task, curves: CurvesInFields, rng: np.random.Generator) -> OutputFit:
    """An output without a time has seen the paths to the last time of the others."""
    owners, t = curves.owners, np.nan_to_num(curves.t, nan=np.nanmax(curves.t))
    if owners.max() >= MOST_SEPARATE:
        raise ValueError(
            f"The outputs are {owners.max() + 1:,} curves over time. With series as inputs each is fitted apart, so "
            f"that it sees no later forcing, and {MOST_SEPARATE} are the most. Fit a map at one time, without that "
            "axis, to the paths up to then."
        )
    limits, fits = task.limits.by_output(len(t)) if task.limits else [None] * len(t), []
    for number in range(owners.max() + 1):
        places = curves.places(number)
        ends = [limits[place] or Limits(np.array([-np.inf]), np.array([np.inf])) for place in places]
        widest = Limits.of(min(end.floor[0] for end in ends), max(end.ceiling[0] for end in ends))
        fits.append(fit_causal(replace(task, runs=_at(task.runs, places), limits=widest), t[places], rng))
    predictor = SeveralCurves([cast(CausalCurves, fit.predictor) for fit in fits], owners, t)
    return OutputFit(predictor, [gp for fit in fits for gp in fit.gps])


def fit_causal(task: Task, t: Array, rng: np.random.Generator) -> OutputFit:
    if len(task.runs) > task.settings.exact_runs:
        raise ValueError(
            f"Curves with series inputs may have {task.settings.exact_runs:,} runs; got {len(task.runs):,}. "
            "Use fewer, or fit an LHDGP to each time of interest."
        )
    counts = (~np.isnan(task.runs.Y)).sum(axis=0)
    if len(few := t[(counts > 0) & (counts < 3)]):
        raise ValueError(f"Fewer than three runs have a value at time {few[0]:g}. Drop that time.")
    runs, t = _at(task.runs, counts > 0), t[counts > 0]
    columns = anchor_columns(runs.Y, task.series_settings.n_anchors)
    latent = replace(runs, Y=_continued(task, runs.Y, t))
    gps, anchors = _fit_anchors(replace(task, runs=latent), t, columns, int(rng.integers(2**32)))
    by_time = GPsByTime(latent, t, task.forcings, anchors, t[columns], _trials(task))
    return OutputFit(_calibrated(by_time, replace(task, runs=runs), rng), gps)


def _at(runs: Ensemble, places: Array | int) -> Ensemble:
    return replace(runs, Y=runs.Y[:, places], noise=None if runs.noise is None else runs.noise[:, places])


def _continued(task: Task, Y: Array, t: Array) -> Array:
    if not task.limits:
        return Y
    filled = roughly_filled(Y, t)
    return np.where(np.isnan(Y), np.nan, continued(filled, task.limits, automatic_weights(filled)))


def _trials(task: Task) -> Array | None:
    """Where each path lies in one group, it gets an intercept of its own, so that the differences between groups count
    towards the response. That is what a new group needs (Pepe & Anderson, 1994).
    """
    if (groups := task.runs.groups) is None:
        return None
    paths = min((forcing.codes for forcing in task.forcings), key=np.max)
    return paths if np.unique([paths, groups], axis=1).shape[1] == paths.max() + 1 else groups


def _fit_anchors(task: Task, t: Array, columns: Array, seed: int) -> tuple[list[Fitted], list[OutputGP]]:
    """The last comes first, and chooses the inputs' scales. A filter's range is its widest at any time."""
    view, settings = as_matrix(task), replace(task.settings, outlier_gain=np.inf)
    X = np.vstack([run_coordinates(task.forcings, task.runs.X, time) for time in t[:: -1 - len(t) // 16]])
    space = Space.of(X, X[:, 0], view.columns, trend=_OPTIONS.trend, ard=True, n_levels=view.inputs.n_levels)
    members, gps, anchors = (
        SubsampleOptions(n_subsamples=members_per_factor(len(task.runs), settings)),
        list[Fitted](),
        [],
    )
    filters = [*task.inputs.series, *range(len(task.inputs.names), X.shape[1])]
    options = replace(_OPTIONS, warp_inputs=dict.fromkeys(filters))  # a warp would not carry over to other times
    for column in columns[::-1]:
        at_time = as_matrix(replace(task, runs=_at(task.runs, column)), t[column])
        runs = at_time.runs.only(seen := np.flatnonzero(~np.isnan(at_time.runs.Y)))
        moves = tuple(move for move in settings.moves if move not in _OWN_SCALES[not gps :])
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "The trend term")  # early on, filters may agree
            problem = pose(options, at_time.inputs, view.columns, runs, task.layout.name, shrinks_slopes=True)
            space = space.with_output(problem.runs.y, None)
            problem = replace(problem, runs=replace(problem.runs, space=space))
            gp = fit_mixture(
                problem,
                options,
                members,
                settings=replace(settings, moves=moves),
                rng=generator(seed),
                workers=task.workers,
            )
        space, positions = gp.problem.runs.space, np.full(len(task.runs), -1)
        positions[seen] = positions_in(problem, runs.X)
        gps.append(gp)
        anchors.append(OutputGP(_dense(task.with_novelty(gp)), positions))
    return gps[::-1], anchors[::-1]


def _dense(gp: Fitted) -> Posterior:
    """A full-data GP stands for its members."""
    conditioner = gp.posterior.conditioner
    if not isinstance(conditioner, DenseConditioner):
        kernel, everything = conditioner.kernel, np.arange(len(conditioner.runs))
        assert gp.estimate is not None and isinstance(kernel, Kernel)
        conditioner = DenseConditioner(
            conditioner.runs, kernel, [gp.estimate], kernels=[kernel], fitted_to=[everything]
        )
    return replace(gp.posterior, conditioner=conditioner)


def _errors(by_time: GPsByTime, holdout: Holdout, t: float) -> Array:
    """Held-out errors over their sds, the log latent variances, and their shares; NaN where all runs agree."""
    conditioner, positions = by_time.conditioner(t), by_time.positions(t)
    errors, seen = np.full((3, len(holdout.rows)), np.nan), np.flatnonzero(positions[holdout.rows] >= 0)
    if len(seen) and np.ptp(conditioner.runs.y) > 0:
        hidden = holdout.at(seen).renumbered(positions)
        hidden = replace(hidden, groups=[group[group >= 0] for group in hidden.groups])
        moments = conditioner.held_out(hidden, SERIAL)
        variances = moments.within + moments.mean.var(axis=0) + by_time.offset_variance(t)
        misses = conditioner.runs.response(hidden.rows) - moments.mean.mean(axis=0)
        errors[:, seen] = misses / np.sqrt(variances), np.log(latent := moments.latent.mean(axis=0)), latent / variances
    return errors


def _calibrated(by_time: GPsByTime, task: Task, rng: np.random.Generator) -> CausalCurves:
    settings, view = task.settings, as_matrix(task)
    search = unit_search(view.runs, view.columns, view.inputs)
    holdout = Splitter(Design.of(search.runs, settings), settings).like_use(search, VALIDATION_RUNS, rng)[0]
    some = np.unique(
        [
            *np.linspace(0, len(by_time.t) - 1, _MOST_TIMES).astype(int),
            np.searchsorted(by_time.t, by_time.anchor_times[-1]),
        ]
    )
    tasks = [partial(_errors, by_time, holdout, time) for time in by_time.t[some].tolist()]
    scores, log_latent, shares = np.stack(task.workers.run(tasks, "Holding runs out"), axis=-1)
    if task.limits and (inside := task.limits.sides(task.runs.Y[holdout.rows][:, some]) == 0).any():
        scores = np.where(inside, scores, np.nan)
    scored = ~np.isnan(scores).all(axis=0)
    times, scores, n_units = by_time.t[some][scored], scores[:, scored], holdout.n_units(len(task.runs))
    typical = typical_scores(scores)
    scales = np.exp(pooled_over_time(typical - typical.mean(), n_units))
    errors = rng.permutation((scores / scales)[~np.isnan(scores)])[:_CALIBRATION_VALUES]
    correlation = _correlation(scores, n_units)
    n_errors = n_units * len(times) ** 2 / np.square(correlation).sum()  # times count as far as they err apart
    weights = np.full(len(errors), n_errors / len(errors))
    log_scale, tail_weight = match_coverage(errors, weights, settings, not holdout.is_by_label)
    n_paths = max(len(forcing.paths.values) for forcing in task.forcings)  # few errors can all be lucky
    inflation = min((settings.small_sample_inflation[0] / n_paths) ** 2, settings.most_inflation[1])
    log_scale += np.log1p(inflation * np.nanmedian(shares))
    knots, none = np.nanquantile(log_latent, [0.99]), np.zeros(3)
    scale = Scale(knots, np.array([log_scale]), none, none, none, spread=1.0, least_spread=0.0)
    learned = (Scale, LatentInflation, GroupOffset)
    rest = [step for step in by_time.anchors[-1].posterior.calibration if not isinstance(step, learned)]
    steps = [scale, *(Tails(tail_weight) if isinstance(step, Tails) else step for step in rest)]
    return CausalCurves(by_time, steps, times, 2 * np.log(scales), symmetric_root(correlation), task.limits)


def _correlation(scores: Array, n_units: int) -> Array:
    """Between the times. Few errors span few shapes, so it leans on its own mean at each lag."""
    filled = np.nan_to_num(scores)
    unit = filled / np.maximum(np.linalg.norm(filled, axis=0), 1e-300)
    own = np.where(np.eye(unit.shape[1]), 1.0, unit.T @ unit)
    stationary = toeplitz([own.diagonal(lag).mean() for lag in range(len(own))])
    return (n_units * own + _PRIOR_ERRORS * stationary) / (n_units + _PRIOR_ERRORS)
