"""The fit of any emulator: inputs → layout → runs → limits → filters → the output model's GPs → state."""

from collections.abc import Callable
from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.types import Array, Seed
from .._runtime.workers import Workers
from ..data.ensemble import Ensemble
from ..data.groups import checked_groups
from ..data.inputs import Inputs
from ..data.outputs.layouts import Layout
from ..data.outputs.noise import known_noise
from ..data.outputs.output_range import is_automatic
from ..data.privacy import kept_row_labels
from ..data.series_inputs import as_inputs
from ..data.training_inputs import learn_inputs
from ..gp.settings import Settings
from .output_models.filtered import as_matrix
from .output_models.task import OutputModel, Task
from .posing import informative_columns
from .series.forcings import groups_by_path, with_forcings
from .states.emulator import FittedEmulator


def fit_emulator(
    X: Any,
    Y: Any,
    *,
    read_layout: Callable[[Any, Any, int], tuple[Layout, Array]],
    model: OutputModel,
    groups: Any,
    noise: Any,
    output_range: Any,
    categorical: Any,
    settings: Settings,
    random_state: Seed,
    workers: Workers,
) -> FittedEmulator:
    """X, Y and the options are as the user gave them."""
    X = as_inputs(X)
    inputs, matrix = _inputs(X, Y, categorical, model)
    layout, values = read_layout(X, Y, len(matrix))
    runs = Ensemble(
        X=matrix,
        Y=values,
        labels=kept_row_labels(X, len(matrix)),
        groups=groups_by_path(inputs, matrix) if groups is None else checked_groups(X, groups, len(matrix)),
        noise=known_noise(X, noise, layout, values),
    )
    if len(runs) < 3:
        raise ValueError(f"Too few runs: got {len(runs)} sample(s), and an emulator needs at least 3.")
    layout.check(values, runs.labels)
    columns, distinct = informative_columns(matrix, inputs, keep_all=model.has_kernel_function), _without_repeats(runs)
    stated = None if is_automatic(output_range) and not model.seeks_limits else output_range
    limits = layout.limits(stated, distinct.Y, distinct.labels)
    runs = replace(
        runs, Y=layout.averaged(values), noise=None if runs.noise is None else layout.averaged(runs.noise, 2)
    )
    task = Task(
        inputs=inputs,
        columns=columns,
        layout=layout,
        runs=runs,
        limits=limits,
        settings=settings,
        random_state=random_state,
        workers=workers,
    )
    task = with_forcings(task) if inputs.series else task
    fit = model.fit(task if layout.axis else as_matrix(task))
    return FittedEmulator(
        inputs=inputs,
        columns=columns,
        layout=layout,
        ensemble=runs if layout.axis else None,
        predictor=fit.predictor,
        gps=fit.gps,
        thesis=fit.thesis,
        forcings=task.forcings,
    )


def _inputs(X: Any, Y: Any, categorical: Any, model: OutputModel) -> tuple[Inputs, Array]:
    inputs, matrix = learn_inputs(X, Y, categorical, model.has_function)
    if model.has_function and (named := [inputs.names[j] for j in inputs.categories]):
        raise ValueError(
            f"A kernel or trend function takes numbers, but {named} hold labels or series. "
            "Code them as numbers yourself, or use a built-in kernel and trend."
        )
    return replace(inputs, two_levels=()) if model.names_kernel else inputs, matrix


def _without_repeats(runs: Ensemble) -> Ensemble:
    """A deterministic simulator's repeats, which would pass for runs that pile up on a limit."""
    totals = pd.Series(np.nansum(runs.Y.reshape(len(runs), -1), axis=1))
    if not totals.duplicated().any():
        return runs
    table = pd.DataFrame(runs.X)
    repeats = table.duplicated().to_numpy()
    agree = repeats.any() and table.assign(total=totals).duplicated().sum() == repeats.sum()
    return runs.only(np.flatnonzero(~repeats)) if agree else runs
