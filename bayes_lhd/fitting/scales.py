"""Putting the runs on other scales: logarithms, logits and the output's asinh."""

from dataclasses import replace

import numpy as np

from .._runtime.types import Array
from ..gp.model.runs import Runs
from ..predictive.warps import Warp

# A learned output warp goes straight on from this many ranges beyond the runs, so that its tails stay finite.
_REACH = 2.0
# Beyond so many times, or so small a share of, the runs' values, a logarithm would be all about rounding.
_VAST = 1e12


def named_warp(kind: str, values: Array) -> Warp:
    low, high = float(values.min()), float(values.max())
    return Warp(kind, low, high, 0.0, 1.0 if kind == "logit" else _VAST * high)


def log_input(values: Array) -> Warp:
    """It goes straight on near 0, so that any point is allowed."""
    return replace(named_warp("log", values), least=float(values.min()) / _VAST)


def log_output(y: Array) -> Warp | None:
    if not y.min() > y.max() / _VAST > 0:
        return None
    return replace(named_warp("log", y), most=float(y.max() + _REACH * np.ptp(y)))


def asinh_output(runs: Runs, centre: float, width: float) -> Warp:
    """The centre and the width are in scaled units."""
    space, low, high = runs.space, float(runs.y.min()), float(runs.y.max())
    reach = _REACH * (high - low)
    return Warp(
        "asinh",
        low,
        high,
        least=low - reach,
        most=high + reach,
        centre=space.y_shift + space.y_scale * centre,
        width=space.y_scale * width,
    )


def with_output(runs: Runs, warp: Warp | None) -> Runs:
    return replace(runs, space=runs.space.with_output(runs.y, warp))


def with_inputs(runs: Runs, warps: dict[int, Warp]) -> Runs:
    """`warps` are by scaled input. One that the user named stays."""
    if not warps:
        return runs
    named = runs.space.input_warps or [None] * len(runs.space.columns)
    return replace(runs, space=runs.space.with_inputs(runs.X, [warp or warps.get(at) for at, warp in enumerate(named)]))
