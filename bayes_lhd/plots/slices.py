"""Slices through the inputs, and the places of a category's levels on an axis."""

from typing import Any

import numpy as np

from .._runtime.types import Array
from ..data.inputs import Inputs
from ..distributions.derived import Derived
from ..distributions.marginals import over_the_runs
from ..emulator.protocol import Emulator
from .style import text

_MOST_PATHS = 20


def slice_through(emulator: Emulator, at: dict[Any, float] | None, varied: dict[int, Array]) -> Array:
    """Points along the `varied` inputs, with the others at `at` or else at the runs' medians or commonest levels.

    An input that follows from others moves with them.
    """
    inputs, X = emulator.inputs, emulator.runs.X
    points = np.tile(np.median(X, axis=0), (max((values.size for values in varied.values()), default=1), 1))
    for position in inputs.categories:
        points[:, position] = np.bincount(X[:, position].astype(int)).argmax()
    for position in (*inputs.two_levels, *inputs.whole_numbers):
        points[:, position] = np.quantile(X[:, position], 0.5, method="lower")
    for condition in inputs.conditions:  # a slice lies where the input exists
        exists = X[~condition.is_off(X)]
        typical = exists[np.argsort(exists[:, condition.column])[len(exists) // 2]]
        chosen = [condition.column, *[condition.switch] * (condition.column in varied)]
        points[:, chosen] = typical[chosen]
    for name, value in (at or {}).items():
        points[:, inputs.position(name)] = inputs.values(inputs.position(name), [value])
    for position, values in varied.items():
        points[:, position] = values.ravel()
    return Derived.of(inputs, {*varied, *map(inputs.position, at or {})}).filled(points)


def across(inputs: Inputs, position: int, count: int) -> tuple[Array, Array]:
    """Values across an input, and where each is drawn. A category has its levels, in their labels' order."""
    if position in inputs.categories:
        codes = np.array(inputs.shown_codes(position), dtype=float)
        return codes, np.arange(len(codes))
    values = over_the_runs(inputs, position).grid(count)
    values = np.linspace(values[0], values[-1], 2 if position in inputs.two_levels else count)
    return values, values


def as_shown(inputs: Inputs, position: int, values: Array) -> Array:
    return np.argsort(inputs.shown_codes(position))[values.astype(int)] if position in inputs.categories else values


def label_levels(axis: Any, inputs: Inputs, position: int) -> None:
    if (levels := inputs.categories.get(position)) and not (position in inputs.series and len(levels) > _MOST_PATHS):
        names = [text(levels[code]) for code in inputs.shown_codes(position)]
        crowded = axis.axis_name == "x" and sum(map(len, names)) > 40
        axis.set_ticks(range(len(names)), names, rotation=90 * crowded, fontsize="small" if len(names) > 8 else None)
