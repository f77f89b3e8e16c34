"""Putting the runs on other scales: logarithms, logits and the output's bend."""

from dataclasses import replace

import numpy as np

from ...._runtime.types import Array
from ....warps import Warp
from ...model.runs import Runs

# A learned output warp goes straight on from this many ranges beyond the runs, and a user's from this many.
REACH, _OWN_REACH = 10.0, 1e12
# A learned logarithm of an input goes straight on below this share of its least value, so that any point is allowed.
_INPUT_REACH = 1e-12
_LEAST_RATIO, _MOST_RATIO = 10.0, 1e12


def own_warp(kind: str, values: Array) -> Warp:
    low, high = float(values.min()), float(values.max())
    return Warp(kind, low, high, 0.0, 1.0 if kind == "logit" else _OWN_REACH * high)


def suits_a_logarithm(y: Array) -> bool:
    """Over more decades, the fit would be all about values that are as good as 0."""
    return bool(y.min() > y.max() / _MOST_RATIO > 0)


def log_output(y: Array) -> Warp:
    return replace(own_warp("log", y), most=float(y.max() + REACH * np.ptp(y)))


def bent_output(y: Array, centre: float, width: float) -> Warp:
    low, high = float(y.min()), float(y.max())
    return Warp("asinh", low, high, low - REACH * (high - low), high + REACH * (high - low), centre, width)


def with_output(runs: Runs, warp: Warp | None) -> Runs:
    return replace(runs, space=runs.space.with_output(runs.y, warp))


def sampled_in_decades(runs: Runs, free: Array) -> dict[int, Warp]:
    """By scaled input, a logarithm for those of the `free` ones whose values it would spread more evenly."""
    found = {}
    for at in np.flatnonzero(free).tolist():
        values = np.unique(runs.X[:, runs.space.columns[at]])
        if values[-1] > _LEAST_RATIO * values[0] > 0 and _unevenness(np.log(values)) < _unevenness(values):
            found[at] = replace(own_warp("log", values), least=_INPUT_REACH * float(values[0]))
    return found


def _unevenness(ordered: Array) -> float:
    return float(np.abs((ordered - ordered[0]) / np.ptp(ordered) - np.linspace(0, 1, len(ordered))).mean())


def with_inputs(runs: Runs, warps: dict[int, Warp]) -> Runs:
    own = runs.space.input_warps or [None] * len(runs.space.columns)
    return replace(runs, space=runs.space.with_inputs(runs.X, [warps.get(at, warp) for at, warp in enumerate(own)]))
