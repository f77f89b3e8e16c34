"""A task with series inputs: its groups, and a `Forcing` for each series."""

from dataclasses import replace

import numpy as np

from ..._runtime.checks import generator
from ..._runtime.types import Array
from ...data.inputs import Inputs
from ...data.path_checks import require_no_gaps, require_span
from ...outputs.forcing import Filter, Forcing
from ...outputs.rotation import leading_directions
from ..output_models.filtered import anchor_columns
from ..output_models.task import Task
from .memory import FilterSearch, Target

# As shares of the output's span: the history behind the baseline, and the scales of the probes.
_HISTORY, _PROBES = 0.25, (1, 1 / 4, 1 / 16)
# Of several outputs, the filters serve so many leading patterns.
_PATTERNS = 2


def groups_by_path(inputs: Inputs, X: Array) -> Array | None:
    """Runs under one path are one trial of it. Of several series, the one with the fewest paths decides."""
    if not inputs.series:
        return None
    column = min(inputs.series, key=lambda j: len(inputs.levels[j]))
    return X[:, column].astype(int) if 1 < len(inputs.levels[column]) < len(X) else None


def output_times(task: Task) -> Array | None:
    axis = task.layout.axis
    return axis.values if axis and axis.labels is None else None


def with_forcings(task: Task) -> Task:
    inputs, runs, settings = task.inputs, task.runs, task.settings
    forcings = [_with_one_filter(task, column) for column in inputs.series]
    rows = np.sort(generator(0).permutation(len(runs))[: settings.filter_runs])
    targets = [Target(t, y[rows]) for t, y in _targets(task) if len(np.unique(y[rows][~np.isnan(y[rows])])) > 2]
    if targets:
        n_levels = np.where(np.isin(range(len(inputs.names)), list(inputs.series)), 0, inputs.n_levels)
        search = FilterSearch(
            runs=runs.only(rows),
            targets=targets,
            columns=task.columns,
            n_levels=n_levels,
            settings=settings,
            workers=task.workers,
        )
        forcings = search.run(forcings)
    return replace(task, forcings=[_with_probes(forcing) for forcing in forcings])


def _with_one_filter(task: Task, column: int) -> Forcing:
    paths, name = task.inputs.series[column][0].table, task.inputs.describe(column)
    times = output_times(task)
    start, end = (paths.t if times is None else times)[[0, -1]].tolist()
    require_span(paths, start, end, name, slack=1.001)
    span = end - start
    history = max(start - _HISTORY * span, min(paths.t[0], start))
    needed = (paths.t >= min(history, paths.t[paths.t <= start].max(initial=paths.t[0]))) & (paths.t <= end)
    require_no_gaps(paths, needed, name)
    if not np.ptp(paths.values[:, needed], axis=0).any():
        raise ValueError(
            f"All the runs have the same path of input {name}, so they cannot show what it does. Drop it, or add runs."
        )
    return Forcing(
        column,
        paths,
        codes=task.runs.X[:, column].astype(int),
        history=float(history),
        start=start,
        end=end,
        filters=[Filter(span)],
        probes=[],
        spread=1.0,
    )


def _with_probes(forcing: Forcing) -> Forcing:
    """The spread is the largest sd between the paths, of any probe at any time."""
    levels = (Filter(share * (forcing.end - forcing.start)) for share in _PROBES)
    probes = list(dict.fromkeys([*levels, *(filter for filter in forcing.filters if filter.form != "square")]))
    times = np.linspace(forcing.start, forcing.end, 17)
    spread = max(forcing.filtered(probes, forcing.paths, t).std(axis=0).max() for t in times)
    return replace(forcing, probes=probes, spread=float(spread) or 1.0)


def _targets(task: Task) -> list[Target]:
    Y = task.runs.Y
    if Y.ndim == 1:
        return [Target(None, Y)]
    if (times := output_times(task)) is not None:
        return [Target(float(times[at]), Y[:, at]) for at in anchor_columns(Y, task.settings.n_anchors)]
    standard = np.nan_to_num((Y - np.nanmean(Y, axis=0)) / np.maximum(np.nanstd(Y, axis=0), 1e-300))
    return [Target(None, scores) for scores in leading_directions(standard)[1].T[:_PATTERNS]]
