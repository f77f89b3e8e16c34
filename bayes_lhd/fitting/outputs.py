"""`MultiOutputEmulator`'s fit: the default GP for each of a few outputs, or the curves' factors for many."""

from functools import partial
from itertools import repeat
from typing import Any

import numpy as np
import pandas as pd
from scipy.special import ndtri

from .._runtime.checks import generator, warn
from .._runtime.memory import require_memory
from .._runtime.types import Array, Seed
from .._runtime.workers import SERIAL, Workers, one_blas_thread
from ..data.field_values import check_each_variable, varies
from ..data.fields import Fields
from ..data.inputs import Inputs
from ..data.output_range import limits_of_fields
from ..gp.settings import Settings
from ..outputs.bases import Cells
from ..outputs.forecast import Forecast
from ..outputs.gaps import filled_from_patterns
from ..outputs.separate import OwnGP, Separate, symmetric_root
from ..predictive.limits import Limits
from ..subsampling.holdout import Holdout
from .curve_widths import VALIDATION_CURVES
from .factors import FactorFitter, positions_in
from .options import ModelOptions, SubsampleOptions
from .pipeline import fit_mixture
from .posing import informative_columns, pose
from .states.gp import Fitted
from .states.outputs import FittedOutputs

# A factor mixes a hard output's error into an easy one's, and cannot warp either. So up to this many are fitted apart.
MOST_SEPARATE = 32
# And this many if they have names of their own, which cells seldom do.
MOST_NAMED = 100
_DEFAULT = ModelOptions(kernel="auto", trend="linear", warp_inputs="auto", warp_output="auto")
# How little an output with a small sd may count in the patterns, beside one with a large sd.
LEAST_SHARE = 0.03
_COPIES = 5


def fit_outputs(
    inputs: Inputs,
    X: Array,
    labels: Array,
    fields: Fields,
    Y: Array,
    groups: Array | None,
    output_range: Any,
    settings: Settings,
    random_state: Seed,
    workers: Workers,
) -> FittedOutputs:
    _check_coverage(fields, Y, labels)
    require_memory(_COPIES * Y.size, f"A fit to {len(Y):,} runs of {Y.shape[1]:,} cells", "Coarsen or mask the map.")
    check_each_variable(fields, Y, labels)
    columns, random_state = informative_columns(X, inputs), 0 if random_state is None else random_state
    predictor: Forecast | Separate
    apart = Y.shape[1] <= (MOST_NAMED if fields.labels.inferred_type == "string" else MOST_SEPARATE)
    limits = limits_of_fields(output_range, fields, Y, labels, apart)
    if apart:
        predictor, gps = _each_alone(inputs, X, columns, fields, Y, groups, limits, settings, random_state, workers)
    else:
        rng, places = generator(random_state), np.arange(Y.shape[1], dtype=float)
        with one_blas_thread():
            (weights, units), basis = _weights(fields, Y), Cells(Y.shape[1])
            fitter = FactorFitter(inputs, columns, basis, places, weights, None, groups, limits, settings, rng, workers)
            predictor, gps = fitter.fit_and_calibrate(X, Y, filled_from_patterns(Y, weights), units)
    return FittedOutputs(inputs, X, columns, labels, fields, Y, predictor, gps, groups)


def _check_coverage(fields: Fields, Y: Array, labels: Array) -> None:
    missing = np.isnan(Y)
    if len(Y) < 3:
        raise ValueError(f"Too few runs: got {len(Y)} sample(s), and an emulator needs at least 3.")
    if len(empty := labels[missing.all(axis=1)]):
        raise ValueError(f"Y is all NaN for {len(empty)} run(s), first run {empty[0]}. Drop them, with their inputs.")
    if missing.any():
        row, column = np.unravel_index(missing.argmax(), missing.shape)
        warn(
            f"Y has {missing.sum():,} NaN value(s) in outputs that other runs have, first in run {labels[row]} at "
            f"{fields.labels[[column]].tolist()[0]!r}. They are treated as gaps, and every run is used. "
            "Where NaN stands for a value, such as no ice, fill that in."
        )


def _weights(fields: Fields, Y: Array) -> tuple[Array, Array]:
    """Each variable counts as much as any other. Also, for each output, its variable's large sd.

    Within one, an output counts by its sd, as a time does; but by a limited factor, since its units may be its own.
    """
    sds = np.concatenate([np.nanstd(block, axis=0) for block in np.array_split(Y, 8, axis=1)])
    weights, units, varying = np.ones(len(sds)), np.ones(len(sds)), varies(Y)
    for own in ((fields.owners == number) & varying for number in range(len(fields.variables))):
        if own.any():
            units[own] = np.quantile(sds[own], 0.99)
            shares = np.clip(sds[own] / units[own], LEAST_SHARE, 1)
            weights[own] = shares / shares.sum() / np.square(sds[own])
    return weights, units


def _each_alone(
    inputs: Inputs,
    X: Array,
    columns: Array,
    fields: Fields,
    Y: Array,
    groups: Array | None,
    limits: Limits | None,
    settings: Settings,
    seed: Seed,
    workers: Workers,
) -> tuple[Separate, list[Fitted]]:
    seen, problems = [np.flatnonzero(~np.isnan(y)) for y in Y.T], []
    for name, y, rows in zip(fields.labels.tolist(), Y.T, seen, strict=True):
        if len(rows) < 3:
            raise ValueError(f"Too few runs: output {name!r} has values in {len(rows)}, and a GP needs at least 3.")
        if groups is not None and np.ptp(groups[rows]) == 0:
            raise ValueError(
                f"Output {name!r} has values in a single group, so nothing shows how a new one would differ."
            )
        labelled = {"columns": columns, "groups": None if groups is None else groups[rows]}
        problems.append(pose(_DEFAULT, inputs, X[rows], y[rows], str(name), shrinks_slopes=True, **labelled))
    # One seed for all makes each fit that of LHDGP, and gives outputs that are alike the same mixture.
    seed = seed if isinstance(seed, int | np.integer) else int(generator(seed).integers(2**32))
    inner = SERIAL if len(problems) > 1 else workers
    jobs = [
        partial(fit_mixture, problem, _DEFAULT, SubsampleOptions(), settings, generator(seed), inner, its_limits)
        for problem, its_limits in zip(problems, limits.each(len(problems)) if limits else repeat(None), strict=False)
    ]
    gps = workers.run(jobs, "Fitting outputs")
    outputs = []
    for gp, problem, rows in zip(gps, problems, seen, strict=True):
        positions = np.full(len(X), -1)
        positions[rows] = positions_in(problem, X[rows])
        outputs.append(OwnGP(gp.posterior, positions))
    with one_blas_thread():
        return Separate(outputs, _mixing(outputs, X, Y, generator(seed), workers)), gps


def _mixing(outputs: list[OwnGP], X: Array, Y: Array, rng: np.random.Generator, workers: Workers) -> Array:
    """From the normal scores of the held-out errors, which one wild run cannot sway."""
    rows, scores = np.sort(rng.permutation(len(X))[:VALIDATION_CURVES]), []
    for own, y in zip(outputs, Y.T, strict=True):
        means, variances, _, limits = own.held_out(Holdout(rows), X, True, workers)
        seen = np.where(limits.sides(y[rows]), np.nan, y[rows]) if limits else y[rows]
        errors = own.posterior.runs.space.warped(seen) - means.mean(axis=0)
        scores.append(errors / np.sqrt(variances.mean(axis=0) + means.var(axis=0) + 1e-300) * varies(y))
    table = pd.DataFrame(np.transpose(scores))
    correlation = ndtri((table.rank() - 0.5) / table.count()).corr(min_periods=5).fillna(0).to_numpy()
    return symmetric_root(np.where(np.eye(len(outputs)), 1.0, correlation))
