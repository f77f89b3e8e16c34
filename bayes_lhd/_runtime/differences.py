"""Slopes of what has no derivative in closed form, such as a user's own function."""

from collections.abc import Callable

import numpy as np

from .types import Array

# As a share of the argument's range, this balances rounding against curvature.
STEP = 1e-5


def central_differences(function: Callable[[Array], Array], X: Array, steps: Array) -> Array:
    """`function` gives a row per row of X. The result has a further, last axis, for X's columns."""
    found, steps = [], np.broadcast_to(steps, X.shape)
    for column, unit in enumerate(np.eye(X.shape[1])):
        up, down = X + unit * steps, X - unit * steps
        width = (up - down)[:, column]
        found.append(((function(up) - function(down)).T / np.where(width > 0, width, np.inf)).T)
    return np.stack(found, axis=-1)
