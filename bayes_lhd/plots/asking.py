"""What the figures ask of a model."""

from typing import Any

import numpy as np
import pandas as pd

from .._runtime.types import Array
from ..protocol import Axis, Emulator, Members, as_emulator, is_emulator


def _wrong_kind(model: Any, plot: str, described: str) -> ValueError:
    return ValueError(f"plots.{plot} needs {described}; got {type(model).__name__}.")


def with_members(model: Any, plot: str) -> tuple[Emulator, Members]:
    if is_emulator(model) and (members := (emulator := as_emulator(model)).members):
        return emulator, members
    raise _wrong_kind(model, plot, "an LHDGP or an ExactGP")


def with_curves(model: Any, plot: str) -> tuple[Emulator, Axis]:
    if is_emulator(model) and (axis := (emulator := as_emulator(model)).output.axis):
        return emulator, axis
    raise _wrong_kind(model, plot, "a SplineEmulator")


def one_point(emulator: Emulator, x: Any) -> Array:
    """One input, given as a row, a Series or a dict by name, as a 1 × n_inputs matrix."""
    if isinstance(x, dict | pd.Series):
        x = pd.DataFrame([x])
    point = emulator.points(x if np.ndim(x) == 2 else np.reshape(x, (1, -1)))
    if len(point) != 1:
        raise ValueError(f"x must be a single point; got {len(point)}.")
    return point


def slice_through(emulator: Emulator, at: dict[Any, float] | None, varied: dict[int, Array]) -> Array:
    """Points along the `varied` inputs, with the others at `at` or else at the runs' medians."""
    points = np.tile(np.median(emulator.runs.X, axis=0), (next(iter(varied.values())).size, 1))
    for name, value in (at or {}).items():
        points[:, emulator.inputs.position(name)] = value
    for position, values in varied.items():
        points[:, position] = values.ravel()
    return points
