"""`SplineEmulator`'s fit, in either form."""

from dataclasses import replace

import numpy as np

from .._runtime.checks import generator, warn
from .._runtime.types import Array, Seed
from .._runtime.workers import Workers, one_blas_thread
from ..data.fill_values import check_outputs
from ..data.inputs import Inputs
from ..data.output_range import is_automatic, limits_of
from ..data.series import Series, window_means
from ..gp.settings import Settings
from ..outputs.bases import BSplines
from ..outputs.gaps import roughly_filled
from ..outputs.knots import automatic_basis
from .curve_options import CurveOptions
from .factors import FactorFitter
from .posing import informative_columns
from .states.curves import FittedSpline, thesis_points
from .states.gp import Fitted
from .thesis import fit_thesis


def fit_curves(
    options: CurveOptions,
    inputs: Inputs,
    X: Array,
    labels: Array,
    raw: Series,
    groups: Array | None,
    settings: Settings,
    random_state: Seed,
    workers: Workers,
) -> FittedSpline:
    window, nuts = int(options.window), options.nuts
    series = replace(raw, Y=window_means(raw.Y, window), t=window_means(raw.t, window))
    _check_coverage(series, labels, window)
    check_outputs(raw.Y, labels, "Y")
    columns, knots = informative_columns(X, inputs), options.checked_knots(series.t)
    given, weights = options.given(knots), options.checked_weights(raw.t, series)
    rng = generator(0 if random_state is None and nuts is None else random_state)
    gps: list[Fitted] = []
    thesis = None
    if options.form == "thesis":
        assert knots is not None
        if groups is not None or not (options.output_range is None or is_automatic(options.output_range)):
            raise ValueError("The thesis's model has no groups and no output_range. Use the default form.")
        inputs = replace(inputs, two_levels=())  # its kernel is the user's own assumption
        forecast, thesis = fit_thesis(thesis_points(X, columns, inputs), series, knots, given, nuts, rng)
    else:
        seen = ~np.isnan(series.Y).all(axis=0)
        times, curves, weights = series.t[seen], series.Y[:, seen], weights[seen]
        limits = limits_of(options.output_range, raw.Y, labels, "Y")
        with one_blas_thread():
            filled = roughly_filled(curves, times)
            basis = automatic_basis(times, filled, weights) if knots is None else _checked_basis(times, knots)
            fitter = FactorFitter(inputs, columns, basis, times, weights, nuts, groups, limits, settings, rng, workers)
            forecast, gps = fitter.fit(X, curves, filled)
    return FittedSpline(
        inputs=inputs,
        X=X,
        columns=columns,
        run_labels=labels,
        series=series,
        raw_t=raw.t,
        window=window,
        forecast=forecast,
        gps=gps,
        thesis=thesis,
        as_given=True,
        groups=groups,
    )


def _check_coverage(series: Series, labels: Array, window: int) -> None:
    missing = np.isnan(series.Y)
    if len(series.Y) < 3:
        raise ValueError(f"Too few runs: got {len(series.Y)}, and an emulator needs at least 3.")
    if len(series.t) < 2:
        raise ValueError(f"Too few times: {len(series.t)} after means of window={window} steps, and a curve needs 2.")
    if len(empty := labels[missing.all(axis=1)]):
        raise ValueError(
            f"Y is all NaN for {len(empty)} run(s), first run {empty[0]}"
            + (f", in every window of {window} steps" if window > 1 else "")
            + ". Drop them, with their inputs."
        )
    if len(ends := series.t[[0, -1]][missing.all(axis=0)[[0, -1]]]):
        raise ValueError(f"Y is NaN for every run at time {ends[0]:g}, an end of the range. Drop the empty times.")
    if missing.any():
        first = np.argwhere(missing)[0]
        warn(
            f"Y has {missing.sum():,} NaN value(s) in {missing.any(axis=1).sum()} run(s), "
            f"first in run {labels[first[0]]} at time {series.t[first[1]]:g}. "
            "They are treated as gaps, and every run is used."
        )


def _checked_basis(t: Array, knots: Array) -> BSplines:
    basis = BSplines.on(t, knots)
    design = basis(t)
    if np.linalg.matrix_rank(design, rtol=1e-8) < design.shape[1]:
        raise ValueError(
            f"The {len(t)} times cannot determine a spline with these {len(knots)} knots. "
            "Use fewer knots, or spread them."
        )
    return basis
