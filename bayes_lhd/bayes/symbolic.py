"""`to_pytensor`: an emulator at symbolic points."""

from collections.abc import Callable, Hashable, Mapping, Sequence
from functools import partial
from typing import Any, NamedTuple

import numpy as np
import pandas as pd
import pytensor.tensor as pt
from pytensor.graph.basic import Variable

from .._runtime.checks import require_noise_flag
from .._runtime.types import Array
from ..data.categories import listed, matched_names
from ..data.inputs import Inputs
from ..data.labels import as_table, column_names
from ..emulator.protocol import Emulator
from ..predictive.factored import Factored
from .op import Differentiable, EmulatorValues


class _Points(NamedTuple):
    """`X` is points × inputs, with codes for labels. The `free` inputs may move."""

    X: Any
    free: list[int]
    is_single: bool


def applied(
    function: Callable[[Array, bool], Array],
    *,
    size: int,
    axes: Inputs,
    factored: Factored,
    X: Any,
    free: list[int],
    meaning: Hashable,
    further: Sequence[float] = (),
) -> Any:
    """`function`, as `Differentiable` takes it, at a symbolic matrix. It is differentiated by the `free` columns.

    Any columns after the inputs have the typical sizes `further`.
    """
    spans = np.where(axes.high > axes.low, axes.high - axes.low, np.maximum(np.abs(axes.low), 1.0))
    low, spans = np.append(axes.low, np.zeros(len(further))), np.append(spans, further)
    return EmulatorValues(Differentiable(function, size, low, spans, free, factored.warps, axes, meaning))(X)


def mean_and_sd(emulator: Emulator, x: Any, t: Any, noise: bool) -> tuple[Any, Any]:
    require_noise_flag(noise)
    emulator, x = _with_paths(emulator, x)
    factored = emulator.factored(t, bool(noise))
    points, size = _points(emulator, x, t), len(factored.offset)
    moments = applied(
        partial(_side_by_side, factored),
        size=2 * size,
        axes=emulator.inputs,
        factored=factored,
        X=points.X,
        free=points.free,
        meaning=(*np.asarray(emulator.places(t)).ravel().tolist(), bool(noise)),
    )
    one_value = emulator.output.axis is None or (size == 1 and t is not None and not isinstance(t, list | np.ndarray))
    rows = 0 if points.is_single else slice(None)
    return (moments[rows, 0], moments[rows, 1]) if one_value else (moments[rows, :size], moments[rows, size:])


def _side_by_side(factored: Factored, X: Array, stencil: bool) -> Array:
    mean, variance = factored.moments(X, stencil)
    return np.hstack([mean, np.sqrt(np.maximum(variance, 0))])


def _with_paths(emulator: Emulator, x: Any) -> tuple[Emulator, Any]:
    """A series is fixed, as one path or as one for each point."""
    axes = emulator.inputs
    if not axes.series:
        return emulator, x
    entries = _entries(x, axes)
    for j in axes.series:
        axes, codes = axes.with_paths(j, entries[j])
        paths = np.array(axes.series[j])[codes.astype(int)]
        entries[j] = paths[0] if len(paths) == 1 else paths
    return emulator.with_paths_of(axes), dict(enumerate(entries))


def _points(emulator: Emulator, x: Any, t: Any) -> _Points:
    axes = emulator.inputs
    if isinstance(x, Variable) and not axes.categories:
        x = _whole(x, axes)
        return _Points(pt.atleast_2d(x), list(range(len(axes.names))), x.ndim == 1)
    entries = [pt.stack(list(entry)) if _holds_symbols(entry) else entry for entry in _entries(x, axes)]
    if deep := [axes.names[j] for j, entry in enumerate(entries) if _rank(entry) > 1]:
        raise ValueError(f"Each input must be one value, or a vector with one per point; {deep} have more axes.")
    symbolic = [j for j, entry in enumerate(entries) if isinstance(entry, Variable)]
    columns = list(_fixed(emulator, {j: entry for j, entry in enumerate(entries) if j not in symbolic}, t).T)
    for j in symbolic:
        columns[j] = pt.atleast_1d(_coded(entries[j], axes, j) if j in axes.categories else entries[j])
    X = pt.stack(pt.broadcast_arrays(*(pt.as_tensor_variable(column).astype("float64") for column in columns)), axis=1)
    return _Points(X, [j for j in symbolic if j not in axes.categories], max(map(_rank, entries)) == 0)


def _rank(entry: Any) -> int:
    return entry.ndim if isinstance(entry, Variable) else np.ndim(entry)


def _holds_symbols(entry: Any) -> bool:
    return isinstance(entry, list | tuple) and any(isinstance(item, Variable) for item in entry)


def _whole(x: Any, axes: Inputs) -> Any:
    count = len(axes.names)
    x = x[None] if x.ndim == 0 and count == 1 else x
    if x.ndim not in (1, 2) or x.type.shape[-1] not in (None, count):
        raise ValueError(
            f"x must be a vector of the {count} input(s) {listed(axes.names)}, or a matrix with a row per point; "
            f"its shape is {x.type.shape}."
        )
    return pt.specify_shape(x, (*[None] * (x.ndim - 1), count))


def _entries(x: Any, axes: Inputs) -> list[Any]:
    """One for each input."""
    count = len(axes.names)
    if isinstance(x, Variable):
        x = _whole(x, axes)
        return [x[..., j] for j in range(count)]
    x = as_table(x)
    if (isinstance(x, pd.DataFrame) and column_names(x)) or (
        isinstance(x, pd.Series) and x.index.dtype.kind not in "iu"
    ):
        x = dict(x.items()) if axes.named else x.to_numpy()
    if isinstance(x, Mapping):
        return _by_name(x, axes)
    if isinstance(x, list | tuple) and x and all(isinstance(row, list | tuple) and len(row) == count for row in x):
        return [list(column) for column in zip(*x, strict=True)]
    entries = list(x) if _holds_symbols(x) else list(np.atleast_1d(np.array(x, dtype=object)).T)
    if len(entries) != count:
        raise ValueError(f"x must have the {count} input(s) {listed(axes.names)}, but has {len(entries)}.")
    return entries


def _by_name(x: Mapping[Any, Any], axes: Inputs) -> list[Any]:
    """As in a table, other names are left aside, so that one dict serves several emulators."""
    names = [key for key in x if isinstance(key, str)]
    matched = {j: names[at] for j, at in matched_names(axes.names, names).items()}
    keys = [name if name in x else j if j in x else matched.get(j) for j, name in enumerate(axes.names)]
    if missing := [axes.names[j] for j, key in enumerate(keys) if key is None and j not in axes.ids]:
        raise ValueError(f"x lacks the input(s) {missing}. It has {list(x)}.")
    return [axes.categories[j][0] if j in axes.ids else x[key] for j, key in enumerate(keys)]


def _fixed(emulator: Emulator, given: dict[int, Any], t: Any) -> Array:
    """The given columns, checked as `predict` checks them. The first run's values stand in for the rest."""
    axes = emulator.inputs
    lengths = {axes.names[j]: len(entry) for j, entry in given.items() if np.ndim(entry) and len(entry) != 1}
    if len(set(lengths.values())) > 1:
        raise ValueError(f"The inputs have different numbers of points: {lengths}.")
    rows = np.repeat(emulator.runs.X[:1], max(lengths.values(), default=1), axis=0)
    table = pd.DataFrame(axes.labelled(rows)).set_axis(axes.names, axis=1)
    for j, value in given.items():
        table[axes.names[j]] = np.broadcast_to(np.array(value, dtype=object), len(table))
    points = emulator.points(table)
    emulator.check(points, t)
    return points


def _coded(label: Any, axes: Inputs, column: int) -> Any:
    """NaN for a label that no run has."""
    levels = axes.categories[column]
    if column in axes.ids:
        return pt.zeros(label.shape)
    if any(isinstance(level, str) for level in levels):
        raise ValueError(
            f"Input {axes.describe(column)} has the labels {listed(levels)}, which a PyTensor variable cannot hold. "
            "Pass a dict, with one label for it; or with a list of all, and index the results by a pm.Categorical."
        )
    same = pt.eq(label[..., None], np.array(levels, dtype=float))
    return pt.switch(same.any(axis=-1), (same * np.arange(len(levels), dtype=float)).sum(axis=-1), np.nan)
