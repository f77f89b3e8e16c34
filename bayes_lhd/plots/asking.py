"""What the figures ask of a model."""

from typing import Any

import numpy as np
import pandas as pd

from .._runtime.types import Array
from ..calibration.result import Calibration, require_evidence
from ..calibration.study import Draws, Study
from ..data.inputs import Inputs
from ..distributions.derived import Derived
from ..emulator.protocol import Axis, Emulator, Members, as_emulator, is_emulator
from .style import text


def _wrong_kind(model: Any, plot: str, described: str) -> ValueError:
    return ValueError(f"plots.{plot} needs {described}; got {type(model).__name__}.")


def with_members(model: Any, plot: str) -> tuple[Emulator, Members]:
    if is_emulator(model) and (members := (emulator := as_emulator(model)).members):
        return emulator, members
    raise _wrong_kind(model, plot, "an LHDGP or an ExactGP")


def with_curves(model: Any, plot: str) -> tuple[Emulator, Axis]:
    if is_emulator(model) and (axis := (emulator := as_emulator(model)).output.axis) and axis.labels is None:
        return emulator, axis
    raise _wrong_kind(model, plot, "a SplineEmulator")


def evidence(calibration: Any, plot: str) -> tuple[Study, Draws]:
    if not isinstance(calibration, Calibration):
        raise _wrong_kind(calibration, plot, "the result of calibrate")
    return require_evidence(calibration)


def one_point(emulator: Emulator, x: Any) -> Array:
    """One input, given as a row, a Series or a dict by name, as a 1 × n_inputs matrix."""
    if isinstance(x, dict | pd.Series):
        x = pd.DataFrame([x])
    point = emulator.points(x if np.ndim(x) == 2 else np.array(x, dtype=object).reshape(1, -1))
    if len(point) != 1:
        raise ValueError(f"x must be a single point; got {len(point)}.")
    return point


def slice_through(emulator: Emulator, at: dict[Any, float] | None, varied: dict[int, Array]) -> Array:
    """Points along the `varied` inputs, with the others at `at` or else at the runs' medians or commonest levels.

    An input that follows from others moves with them.
    """
    known, X = emulator.inputs, emulator.runs.X
    points = np.tile(np.median(X, axis=0), (max((values.size for values in varied.values()), default=1), 1))
    for position in known.categories:
        points[:, position] = np.bincount(X[:, position].astype(int)).argmax()
    for position in known.two_levels:
        points[:, position] = np.quantile(X[:, position], 0.5, method="lower")
    for name, value in (at or {}).items():
        points[:, known.position(name)] = known.values(known.position(name), [value])
    for position, values in varied.items():
        points[:, position] = values.ravel()
    return Derived.of(known, {*varied, *map(known.position, at or {})}).filled(points)


def across(known: Inputs, position: int, count: int) -> tuple[Array, Array]:
    """Values across an input, and where each is drawn. A category has its levels, in their labels' order."""
    if position in known.categories:
        codes = np.array(known.shown_codes(position), dtype=float)
        return codes, np.arange(len(codes))
    values = np.linspace(known.low[position], known.high[position], 2 if position in known.two_levels else count)
    return values, values


def as_shown(known: Inputs, position: int, values: Array) -> Array:
    return np.argsort(known.shown_codes(position))[values.astype(int)] if position in known.categories else values


def label_levels(axis: Any, known: Inputs, position: int) -> None:
    if levels := known.categories.get(position):
        names = [text(levels[code]) for code in known.shown_codes(position)]
        crowded = axis.axis_name == "x" and sum(map(len, names)) > 40
        axis.set_ticks(range(len(names)), names, rotation=90 * crowded, fontsize="small" if len(names) > 8 else None)
