"""Finite differences, for what has no derivative in closed form, such as a user's function.

A forward-difference *stencil* is a point, followed by points a tiny step from it. Kriging is nearly singular, so its
rounding would swamp such steps: at a stencil it is linearised about the first point. All that follows it can then be
differenced as it is.
"""

from collections.abc import Callable

import numpy as np

from .types import Array

# As a share of the argument's range, this balances rounding against curvature.
STEP = 1e-5
STENCIL_STEP = 1e-7


def as_changes(rows: Array) -> Array:
    """The first row, and each later one less the first."""
    changes = rows - rows[0]
    changes[0] = rows[0]
    return changes


def from_changes(changes: Array, positive: bool = False) -> Array:
    """The reverse, along the last axis."""
    later = changes.copy()
    later[..., 0] = 0
    return moved_by(changes[..., :1], later, positive)


def moved_by(first: Array, changes: Array, positive: bool) -> Array:
    """What is `positive` stays so, to the same order."""
    return first * np.exp(np.tanh(changes / (first + 1e-300))) if positive else first + changes


def central_differences(function: Callable[[Array], Array], X: Array, steps: Array) -> Array:
    """`function` gives a row per row of X. The result has a further, last axis, for X's columns."""
    derivatives, steps = [], np.broadcast_to(steps, X.shape)
    for column, unit in enumerate(np.eye(X.shape[1])):
        up, down = X + unit * steps, X - unit * steps
        width = (up - down)[:, column]
        derivatives.append(((function(up) - function(down)).T / np.where(width > 0, width, np.inf)).T)
    return np.stack(derivatives, axis=-1)
