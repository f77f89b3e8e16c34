"""The box of inputs that a question about a model ranges over."""

from collections.abc import Mapping
from typing import Any

import numpy as np
from scipy.stats import qmc

from .._runtime.types import Array
from ..protocol import InputAxes

Bounds = Mapping[Any, tuple[float, float]] | None


def box(inputs: InputAxes, bounds: Bounds) -> tuple[Array, Array]:
    """(low, high): the runs' ranges, except for the inputs that `bounds` gives by name or position."""
    low, high = inputs.low.copy(), inputs.high.copy()
    if bounds is not None and not isinstance(bounds, Mapping):
        raise ValueError(f"bounds must be a dict from an input's name or position to (low, high); got {bounds!r}.")
    for name, ends in (bounds or {}).items():
        if np.shape(ends) != (2,) or not np.isfinite(ends).all() or ends[0] > ends[1]:
            raise ValueError(f"bounds[{name!r}] must be (low, high); got {ends!r}.")
        low[inputs.position(name)], high[inputs.position(name)] = ends
    return low, high


def space_filling(low: Array, high: Array, n: int, rng: np.random.Generator) -> Array:
    """n scrambled Sobol points in the box."""
    return low + (high - low) * qmc.Sobol(len(low), rng=rng).random_base2(int(np.ceil(np.log2(n))))[:n]
