"""The fit of any emulator: inputs → layout → runs → levels → limits → filters → the output model's GPs → state."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np

from .._runtime.checks import generator
from .._runtime.messages import option
from .._runtime.types import Array, Seed
from .._runtime.workers import Workers
from ..data.ensemble import Ensemble
from ..data.failed_runs import checked_failed, refuse_outcome_columns, with_nan_for_infinity
from ..data.fidelity import Fidelity, read_fidelity
from ..data.groups import checked_groups
from ..data.inputs import Inputs
from ..data.outputs.layouts import Layout
from ..data.outputs.noise import known_noise
from ..data.outputs.output_range import is_automatic
from ..data.privacy import kept_row_labels
from ..data.series_inputs import as_inputs
from ..data.training_inputs import learn_inputs
from ..gp.settings import Settings
from ..outputs.failures import Failures
from ..outputs.forcing import coordinates
from .failures import fit_failures
from .levels import LevelFitter
from .output_models.task import OutputModel
from .series.forcings import groups_by_path
from .states.emulator import FittedEmulator


def fit_emulator(
    X: Any,
    Y: Any,
    *,
    read_layout: Callable[[Any, Any, Array], tuple[Layout, Array]],
    model: OutputModel,
    groups: Any,
    noise: Any,
    failed: Any,
    fidelity: Any,
    output_range: Any,
    categorical: Any,
    settings: Settings,
    random_state: Seed,
    workers: Workers,
) -> FittedEmulator:
    """X, Y and the options are as the user gave them."""
    X = as_inputs(X)
    levels = read_fidelity(X, fidelity)
    inputs, matrix = _inputs(X, Y, categorical, model, levels)
    usable = np.full(len(matrix), True) if failed is None else ~checked_failed(X, failed, len(matrix))
    if failed is not None:
        refuse_outcome_columns(inputs, matrix, ~usable)
    layout, values = read_layout(X, Y if failed is None else with_nan_for_infinity(Y), usable)
    runs = Ensemble(
        X=matrix,
        Y=values,
        labels=kept_row_labels(X, len(matrix)),
        groups=groups_by_path(inputs, matrix) if groups is None else checked_groups(X, groups, len(matrix)),
        noise=known_noise(X, noise, layout, values, usable),
    )
    fitter = LevelFitter(
        inputs=inputs,
        layout=layout,
        runs=runs,
        model=model,
        output_range=None if is_automatic(output_range) and not model.seeks_limits else output_range,
        settings=settings,
        random_state=random_state,
        workers=workers,
    )
    state = fitter.fit_levels(levels, usable) if levels else fitter.fit(usable)
    if failed is None:
        return state
    return replace(state, failures=_failures(state, matrix, ~usable, levels, generator(random_state or 0), workers))


def _inputs(X: Any, Y: Any, categorical: Any, model: OutputModel, fidelity: Fidelity | None) -> tuple[Inputs, Array]:
    if fidelity and (reason := model.unsuited_to_differences):
        raise ValueError(option("fidelity") + f" cannot be used with {reason}.")
    inputs, matrix = learn_inputs(X, Y, categorical, model.has_function, fidelity)
    if model.has_function and (named := [inputs.names[j] for j in inputs.categories]):
        raise ValueError(
            f"A kernel or trend function takes numbers, but {named} hold labels or series. "
            "Code them as numbers yourself, or use a built-in kernel and trend."
        )
    return replace(inputs, two_levels=()) if model.names_kernel else inputs, matrix


def _failures(
    state: FittedEmulator,
    X: Array,
    failed: Array,
    fidelity: Fidelity | None,
    rng: np.random.Generator,
    workers: Workers,
) -> Failures:
    """The fidelity is one more category, whose first level is that of new points."""
    inputs = state.inputs
    features = coordinates(state.forcings, inputs.series, X)[:, :-1] if state.forcings else X.copy()
    n_levels = np.zeros(features.shape[1], dtype=int)
    n_levels[: X.shape[1]] = np.where(np.isin(range(X.shape[1]), list(inputs.series)), 0, inputs.n_levels)
    if fidelity:
        features[:, fidelity.column], n_levels[fidelity.column] = fidelity.codes, len(fidelity.levels)
    return fit_failures(X, features, n_levels, failed, rng=rng, workers=workers)
