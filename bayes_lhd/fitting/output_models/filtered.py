"""Runs with series inputs as a matrix, at one time or at the paths' end."""

from collections.abc import Sequence
from dataclasses import replace

import numpy as np

from ..._runtime.types import Array
from ...data.ensemble import Ensemble
from ...data.inputs import Inputs
from ...data.outputs.curves_in_fields import CurvesInFields, curves_in
from ...data.outputs.layouts import FieldLayout
from ...outputs.forcing import Forcing, feature_names, run_coordinates
from .task import Task


def curves_of(task: Task) -> CurvesInFields | None:
    """None for outputs without times, which may depend on the whole of each path."""
    if isinstance(task.layout, FieldLayout):
        return curves_in(task.layout.fields)
    return task.layout.axis and CurvesInFields(
        np.zeros(len(t := task.layout.axis.values), dtype=int), t, [task.layout.name]
    )


def anchor_columns(Y: Array, count: int) -> Array:
    """The last time at which the runs differ and most have a value, and others evenly before it."""
    counts = (~np.isnan(Y)).sum(axis=0)
    usable = np.flatnonzero((counts >= max(counts.max() / 2, 3)) & (np.fmax.reduce(Y) > np.fmin.reduce(Y)))
    if not len(usable):
        raise ValueError("There is no time at which three runs or more have values that differ.")
    return np.unique(usable[np.linspace(len(usable) - 1, 0, count, endpoint=False).astype(int)])


def as_matrix(task: Task, t: float | None = None) -> Task:
    """With filters for its series, at t or at the paths' end."""
    inputs, columns, runs = filtered_runs(task.inputs, task.columns, task.runs, task.forcings, t)
    return replace(task, inputs=inputs, columns=columns, runs=runs)


def filtered_runs(
    inputs: Inputs, columns: Array, runs: Ensemble, forcings: Sequence[Forcing], t: float | None = None
) -> tuple[Inputs, Array, Ensemble]:
    if not forcings:
        return inputs, columns, runs
    X = run_coordinates(forcings, runs.X, t)
    levels = [[] if j in inputs.series else inputs.categories.get(j, []) for j in range(X.shape[1])]
    inputs = replace(
        inputs,
        names=feature_names(forcings, inputs.names),
        low=X.min(axis=0),
        high=X.max(axis=0),
        levels=levels if any(levels) else [],
    )
    return inputs, np.append(columns, np.arange(runs.X.shape[1], X.shape[1])), replace(runs, X=X)
