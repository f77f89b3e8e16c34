"""What the figures share."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._runtime.types import Array

# Okabe & Ito's palette, whose colours stay apart under each kind of colour blindness.
BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY = "#0072B2", "#D55E00", "#009E73", "#E69F00", "#CC79A7", "#56B4E9"
GREY, PALE = "#777777", "#DDDDDD"
COLOUR_MAP = "viridis"
_COLOURS = (BLUE, VERMILION, GREEN, ORANGE, PURPLE, SKY, "black")
_LINES = ("-", "--", ":", "-.")


def line_style(number: int) -> dict[str, Any]:
    return {
        "color": _COLOURS[number % len(_COLOURS)],
        "linestyle": _LINES[number // len(_COLOURS) % len(_LINES)],
    }


def text(name: Any) -> str:
    """A user's name, safe from Matplotlib's reading of $…$ as mathematics and of a leading _ as "no label"."""
    safe = str(name).replace("$", r"\$")
    return f" {safe}" if safe.startswith("_") else safe


def axes(ax: Axes | None, xlabel: Any, ylabel: Any) -> Axes:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(figsize=(6, 4), layout="constrained")[1]
    ax.set(xlabel=text(xlabel), ylabel=text(ylabel))
    ax.spines[["top", "right"]].set_visible(False)
    return ax


def legend(ax: Axes, **options: Any) -> Axes:
    ax.legend(frameon=False, fontsize="small", **options)
    return ax


def require_kind(model: Any, kind: type, plot: str, described: str) -> None:
    if not isinstance(model, kind):
        raise ValueError(f"plots.{plot} needs {described}; got {type(model).__name__}.")


def one_point(model: Any, x: Any) -> Array:
    """One input, given as a row, a Series or a dict by name, as a 1 × n_inputs matrix."""
    if isinstance(x, dict | pd.Series):
        x = pd.DataFrame([x])
    point = model._inputs.matrix(x if np.ndim(x) == 2 else np.reshape(x, (1, -1)), type(model).__name__)
    if len(point) != 1:
        raise ValueError(f"x must be a single point; got {len(point)}.")
    return point


def slice_through(model: Any, at: dict[Any, float] | None, varied: dict[int, Array]) -> Array:
    """Points along the `varied` inputs, with the others at `at` or else at the runs' medians."""
    points = np.tile(np.median(model._training()[0], axis=0), (next(iter(varied.values())).size, 1))
    for name, value in (at or {}).items():
        points[:, model._inputs.position(name)] = value
    for position, values in varied.items():
        points[:, position] = values.ravel()
    return points
