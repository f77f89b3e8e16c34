"""From checked runs and options to the problem that is fitted."""

from dataclasses import replace
from typing import Any

import numpy as np

from .._runtime.checks import warn
from .._runtime.memory import require_memory
from .._runtime.messages import option
from .._runtime.types import Array
from ..bayes.kernel_function import UserKernel
from ..data.ensemble import SAME_VARIANCE, Ensemble
from ..data.inputs import Inputs
from ..gp.model.kernels import KERNELS
from ..gp.model.noise import Noise
from ..gp.model.parameters import Specification
from ..gp.model.runs import Runs, first_of_same_point, redundant_columns
from ..gp.model.space import Space
from .design import log_scales
from .named_warps import check_noise_against_warp, with_named_warps
from .options import ModelOptions
from .scales import with_inputs
from .states.problem import Problem

# Outputs closer than this many sds agree.
_SAME_OUTPUT = 1e-5


def pose(
    options: ModelOptions,
    inputs: Inputs,
    columns: Array,
    ensemble: Ensemble,
    target: str,
    *,
    shrinks_slopes: bool = False,
) -> Problem:
    """For one value per run, and the informative `columns`.

    With `shrinks_slopes`, the default's priors allow more trend terms than runs.
    """
    X, y, noise = ensemble.X, ensemble.Y, ensemble.noise
    if options.trend == "quadratic":
        n_terms = X.shape[1] ** 2 / 2
        require_memory(
            4 * n_terms * max(n_terms, min(len(X), 20_000)),
            "A quadratic trend",
            "Use " + option("trend", "linear") + ".",
        )
    own_kernel = callable(options.kernel)
    flipped = tuple(j for j in inputs.categories if inputs.shown_codes(j) == [1, 0])
    space = replace(
        Space.of(X, y, columns, trend=options.trend, ard=options.ard, n_levels=inputs.n_levels), flipped=flipped
    )
    space = with_named_warps(space, options, inputs, X, y)
    if noise is not None:
        check_noise_against_warp(space, y, noise)
    given, weights = _known_noise(options, noise, space.stretch(y))
    runs = Runs(X, y, space, weights, ensemble.groups)
    rows = _without_repeats(first_of_same_run(runs), y, given)
    runs = runs if len(rows) == len(X) else runs.only(rows)
    _check_trend(runs, inputs, shrinks_slopes and not (options.reasons_for_pymc or options.penalty))
    nugget = None if isinstance(given, str) else float(given) / space.y_scale**2
    return Problem(
        inputs=inputs,
        target=target,
        runs=runs,
        rows=rows,
        kernel=UserKernel(options.kernel, space, options.ard) if own_kernel else KERNELS.get(options.kernel),
        spec=Specification(bool(options.ard), nugget, options.method == "reml", space.widths),
        penalty=options.checked_penalty,
        priors=options.priors or None,
        nuts=options.nuts,
        uses_pymc=bool(options.reasons_for_pymc),
        n_merged=len(X) - len(rows),
    )


def _known_noise(options: ModelOptions, variances: Array | None, stretch: Array) -> tuple[Any, Noise | None]:
    """The nugget, and the runs' weights on it. A variance that all the runs share is a new run's too."""
    if variances is None:
        return options.nugget, None
    if not isinstance(options.nugget, str):
        raise ValueError(
            "noise and "
            + option("nugget", options.nugget)
            + " both give the noise. Leave "
            + option("nugget", "auto")
            + "."
        )
    shared, variances = _are_equal(variances), variances * np.square(stretch)
    mean = float(variances.mean())
    return mean, None if _are_equal(variances) else Noise(variances / mean, new_weight=float(shared))


def _are_equal(variances: Array) -> bool:
    return bool(np.ptp(variances) <= SAME_VARIANCE * variances.max())


def informative_columns(X: Array, inputs: Inputs, keep_all: bool = False) -> Array:
    """The columns that are neither constant nor copies, with a warning about the others."""
    plain = np.setdiff1d(np.arange(X.shape[1]), list(inputs.series)).tolist()
    copies = redundant_columns(X[:, plain] if inputs.series else X, inputs.n_levels[plain] > 2)
    redundant = {plain[j]: None if original is None else plain[original] for j, original in copies.items()}
    if len(redundant) == X.shape[1]:
        raise ValueError("Every input is constant, so there is nothing to emulate.")
    for column, original in redundant.items():
        if column in inputs.ids:
            continue
        relation = "relabels" if column in inputs.categories else "is collinear with"
        fault = "is constant" if original is None else f"{relation} column {inputs.describe(original)}"
        warn(
            f"Column {inputs.describe(column)} {fault}, and is "
            + ("left out of the trend." if keep_all else "ignored.")
        )
    return np.array([j for j in range(X.shape[1]) if keep_all or j not in redundant])


def first_of_same_run(runs: Runs) -> Array:
    """Runs at the low end of an input that spans decades are close, but not repeats."""
    first = first_of_same_point(runs.space.scaled(runs.X))
    if (first == np.arange(len(runs))).all():
        return first
    decades = log_scales(runs)
    return first_of_same_point(with_inputs(runs, decades).space.scaled(runs.X)) if decades else first


def positions_in(problem: Problem, X: Array) -> Array:
    """Each run's row among the problem's, where repeats may be merged and some runs set aside."""
    rows, positions = problem.all_rows, np.empty(len(X), dtype=int)
    positions[rows] = np.arange(len(rows))
    if problem.n_merged:
        merged = np.setdiff1d(np.arange(len(X)), rows)
        positions[merged] = positions[first_of_same_run(Runs(X, X[:, 0], problem.runs.space))[merged]]
    return positions


def _without_repeats(first: Array, y: Array, nugget: Any) -> Array:
    """The rows to use. Repeats of a deterministic run add nothing, and would distort the likelihood."""
    rows = np.arange(len(y))
    conflicts = np.flatnonzero(np.abs(y - y[first]) > _SAME_OUTPUT * y.std())
    if len(conflicts) == 0 and (isinstance(nugget, str) or nugget == 0):
        return rows[first == rows]
    if nugget == 0:
        row = conflicts[0]
        raise ValueError(
            option("nugget", 0) + " cannot interpolate repeated inputs with conflicting outputs: "
            f"rows {first[row]} and {row} have the same inputs but y = {y[first[row]]:g} and {y[row]:g} "
            f"({len(conflicts)} such row(s)). Use " + option("nugget", "auto") + "."
        )
    return rows


def _check_trend(runs: Runs, inputs: Inputs, shrinks_slopes: bool) -> None:
    space = runs.space
    least = 3 if shrinks_slopes else max(space.n_terms + 2, 3)
    if len(runs) < least:
        raise ValueError(
            f"Too few runs: {len(runs)} distinct ones, and a trend of {space.n_terms} term(s) needs at least {least}. "
            "Add runs, or use " + option("trend", "constant") + "."
        )
    names = space.term_names(inputs.names)
    dependent = [names[at] for at in space.term_positions[runs.term_spread == 0]]
    if dependent and not runs.too_few_for_trend:
        warn(f"The trend term(s) {dependent} are collinear with the terms before them, and are NaN in beta_.")
