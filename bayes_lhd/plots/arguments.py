"""Checks of what a figure is given: the kind of model or result, and a single point."""

from typing import Any

import numpy as np
import pandas as pd

from ..calibration.result import Calibration, study_and_draws
from ..calibration.study import Draws, Study
from ..data.series_inputs import as_inputs
from ..emulator.protocol import Axis, Emulator, Members, as_emulator, is_emulator, with_points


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
    return study_and_draws(calibration)


def one_point(emulator: Emulator, x: Any) -> Any:
    """One input, given as a row, a Series or a dict by name, as a table or a matrix that a model takes."""
    if isinstance(x, dict | pd.Series):
        x = as_inputs(dict(x)) if emulator.inputs.series else pd.DataFrame([x])
    emulator, point = with_points(emulator, x if np.ndim(x) == 2 else np.array(x, dtype=object).reshape(1, -1))
    if len(point) != 1:
        raise ValueError(f"x must be a single point; got {len(point)}.")
    return emulator.inputs.labelled(point)
