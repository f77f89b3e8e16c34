"""A task with series inputs: its groups, and a `Forcing` for each series."""

from dataclasses import replace

import numpy as np
import pandas as pd

from ..._runtime.checks import generator
from ..._runtime.types import Array
from ...data.inputs import Inputs
from ...data.outputs.curves_in_fields import CurvesInFields
from ...data.path_checks import require_no_gaps, require_one_baseline, require_span
from ...outputs.forcing import Filter, Forcing
from ...outputs.rotation import leading_directions
from ..output_models.filtered import anchor_columns, curves_of
from ..output_models.task import Task
from .memory import FilterSearch, Target, starting_at

# The scales of the probes, as shares of the span.
_PROBES = 1, 1 / 4, 1 / 16
# Runs have begun to differ where their sd is this share of its largest.
_BEGUN = 0.1
# Of several outputs, the filters serve so many leading patterns, or so many curves.
_PATTERNS, _MOST_CURVES = 2, 4


def groups_by_path(inputs: Inputs, X: Array) -> Array | None:
    """Runs under one path are one trial of it. Of several series, the one with the fewest paths decides."""
    if not inputs.series:
        return None
    column = min(inputs.series, key=lambda j: len(inputs.levels[j]))
    return X[:, column].astype(int) if 1 < len(inputs.levels[column]) < len(X) else None


def with_forcings(task: Task) -> Task:
    inputs, runs, settings, curves = task.inputs, task.runs, task.settings, curves_of(task)
    has_begun = curves is None or _has_begun(runs.Y, curves)
    forcings = [_with_one_filter(task, column, curves, has_begun) for column in inputs.series]
    rows = np.sort(generator(0).permutation(len(runs))[: task.series_settings.search_runs])
    some = (Target(t, y[rows]) for t, y in _targets(task, curves))
    if targets := [target for target in some if len(np.unique(target.y[~np.isnan(target.y)])) > 2]:
        search = FilterSearch(
            runs=runs.only(rows),
            targets=targets,
            columns=task.columns,
            n_levels=np.where(np.isin(range(len(inputs.names)), list(inputs.series)), 0, inputs.n_levels),
            latest_start=(np.nanmin(curves.t) if curves else np.inf) if has_begun else -np.inf,
            settings=settings,
            series_settings=task.series_settings,
            workers=task.workers,
        )
        forcings = search.run(forcings)
    return replace(task, forcings=[_with_probes(forcing, has_begun) for forcing in forcings])


def _has_begun(Y: Array, curves: CurvesInFields) -> bool:
    """Whether the runs differ much at the first time already, and so may have felt the forcing before it."""
    sds = pd.DataFrame(Y).std().fillna(0).groupby(curves.owners)
    shares = (sds.transform(lambda sd: sd / (sd.max() or 1))).to_numpy()
    return bool((shares[curves.t == np.nanmin(curves.t)] > _BEGUN).any())


def _with_one_filter(task: Task, column: int, curves: CurvesInFields | None, has_begun: bool) -> Forcing:
    paths, name = task.inputs.series[column][0].table, task.inputs.describe(column)
    first, end = (float(function(curves.t if curves else paths.t)) for function in (np.nanmin, np.nanmax))
    require_span(paths, first, end, name, slack=1.001)
    require_no_gaps(paths, needed := paths.t <= max(end, paths.t[0]), name)
    if not np.ptp(paths.values[:, needed], axis=0).any():
        raise ValueError(
            f"All the runs have the same path of input {name}, so they cannot show what it does. Drop it, or add runs."
        )
    require_one_baseline(paths, needed, name)
    start = min(first, float(paths.t[0]), end - paths.step) if has_begun or first == end else first
    codes, filters = task.runs.X[:, column].astype(int), [Filter(end - start)]
    forcing = Forcing(
        column,
        paths,
        codes,
        history=start,
        start=start,
        end=end,
        filters=filters,
        probes=[],
        spread=1.0,
        novelty_rate=task.series_settings.novelty_rate,
    )
    return starting_at(forcing, start)


def _with_probes(forcing: Forcing, has_begun: bool) -> Forcing:
    """The spread is the largest sd between the paths, of any probe at any time."""
    levels = (Filter(share * (forcing.end - forcing.start)) for share in _PROBES)
    probes = list(dict.fromkeys([*levels, *(filter for filter in forcing.filters if filter.form != "square")]))
    # The runs may show no effect of what came before the start only because their paths agree then.
    probes += [Filter(1.0, form="prelude")] if has_begun and forcing.start > forcing.paths.t[0] else []
    times = np.linspace(forcing.start, forcing.end, 17)
    spread = max(forcing.filtered(probes, forcing.paths, t).std(axis=0).max() for t in times)
    return replace(forcing, probes=probes, spread=float(spread) or 1.0)


def _targets(task: Task, curves: CurvesInFields | None) -> list[Target]:
    Y = task.runs.Y
    if Y.ndim == 1:
        return [Target(None, Y)]
    if curves is None:
        standard = np.nan_to_num((Y - np.nanmean(Y, axis=0)) / np.maximum(np.nanstd(Y, axis=0), 1e-300))
        return [Target(None, scores) for scores in leading_directions(standard)[1].T[:_PATTERNS]]
    t, targets = np.nan_to_num(curves.t, nan=np.nanmax(curves.t)), []
    for number in range(min(len(curves.names), _MOST_CURVES)):
        places = curves.places(number)
        anchors = places[anchor_columns(Y[:, places], max(task.series_settings.n_anchors // len(curves.names), 1))]
        targets += [Target(float(t[at]), Y[:, at]) for at in anchors]
    return targets
