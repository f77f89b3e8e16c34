"""Figures of the spline emulator."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from .._runtime.checks import require_level
from ..calibration import Calibration
from ..models.spline import SplineEmulator
from .style import (
    BLUE,
    COLOUR_MAP,
    GREY,
    axes,
    legend,
    line_style,
    one_point,
    require_kind,
    slice_through,
    text,
)

_MOST_CURVES = 300


def _over_time(model: Any, plot: str, ax: Axes | None, prefix: str = "") -> Axes:
    require_kind(model, SplineEmulator, plot, "a SplineEmulator")
    return axes(ax, model._learned.series.time_name, prefix + model._target)


def coefficients(
    model: Any,
    index: int = 0,
    along: int | str = 0,
    at: dict[Any, float] | None = None,
    *,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """One spline coefficient β_index(x) with its band, as the input `along` moves and the others stay `at`."""
    require_kind(model, SplineEmulator, "coefficients", "a SplineEmulator")
    known = model._inputs
    position = known.position(along)
    grid = np.linspace(known.low[position], known.high[position], 100)
    posterior = model.coefficients(slice_through(model, at, {position: grid}))
    if not 0 <= index < posterior.shape[1]:
        raise ValueError(f"index must lie from 0 to {posterior.shape[1] - 1}; got {index}.")
    ax = axes(ax, known.names[position], f"β{index}")
    ax.fill_between(grid, *(end[:, index] for end in posterior.interval(level)), color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(grid, posterior.mean()[:, index], color=BLUE)
    return ax


def cumulative_basis(model: Any, x: Any, *, ax: Axes | None = None) -> Axes:
    """The curve at one input x, built up one basis function at a time."""
    ax = _over_time(model, "cumulative_basis", ax)
    sums = np.cumsum(model.basis() * model.coefficients(one_point(model, x)).mean(), axis=1)
    last = sums.shape[1] - 1
    for count in np.unique(np.linspace(0, last, 8).round().astype(int))[:-1]:
        ax.plot(
            model.t_,
            sums[:, count],
            color=colormaps[COLOUR_MAP](count / last),
            linewidth=1,
            label=f"up to β{count}",
        )
    ax.plot(model.t_, sums[:, -1], color="black", linewidth=2.2, label="all terms")
    return legend(ax, loc="center left", bbox_to_anchor=(1, 0.5))


def loo_bands(model: Any, runs: Sequence[int] | None = None, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Leave-one-out predictions and bands against the actual curves, for some runs by position (five by default)."""
    ax = _over_time(model, "loo_bands", ax)
    by_size = np.argsort(np.nanmean(model.y_, axis=1))
    rows = by_size[np.unique(np.linspace(0, len(by_size) - 1, 5).astype(int))] if runs is None else np.asarray(runs)
    held_out, every = model._held_out(rows), 1 + len(model.t_) // 40
    for number, (row, mean, low, high) in enumerate(zip(rows, held_out.mean(), *held_out.interval(level), strict=True)):
        style = line_style(number)
        ax.fill_between(model.t_, low, high, color=style["color"], alpha=0.25, linewidth=0)
        ax.plot(model.t_, mean, linewidth=1, label=text(f"run {model._learned.run_labels[row]}"), **style)
    ax.plot(model.t_[::every], model.y_[rows, ::every].T, "k.", markersize=3)[0].set_label("actual")
    return legend(ax)


def residuals(model: Any, colour_by: int | str = 0, *, ax: Axes | None = None) -> Axes:
    """Actual less fitted curves at the training inputs, coloured by one input."""
    ax = _over_time(model, "residuals", ax, "residual of ")
    X, Y, _ = model._training()
    rows, position = slice(None, None, 1 + len(X) // _MOST_CURVES), model._inputs.position(colour_by)
    segments = [np.column_stack([model.t_, row]) for row in Y[rows] - model.predict(X[rows])]
    lines = LineCollection(segments, array=X[rows, position], cmap=COLOUR_MAP, linewidths=0.9)
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.add_collection(lines)
    ax.autoscale_view()
    ax.figure.colorbar(lines, ax=ax, label=text(model._inputs.names[position]))
    return ax


def projection(
    calibration: Calibration, emulator: Any, t: Any = None, *, level: float = 0.9, ax: Axes | None = None
) -> Axes:
    """The fan of an emulator's curves before and after a calibration: medians and central bands."""
    require_kind(calibration, Calibration, "projection", "the result of calibrate")
    require_level(level)
    ax = _over_time(emulator, "projection", ax)
    times = np.linspace(emulator.t_[0], emulator.t_[-1], 60) if t is None else t
    for prior, colour, line, label in ((True, GREY, "--", "before"), (False, BLUE, "-", "after")):
        fan = calibration.project(emulator, [(1 - level) / 2, 0.5, (1 + level) / 2], times, prior=prior)
        low, median, high = fan.to_numpy().T
        ax.fill_between(
            fan.index,
            low,
            high,
            color=colour,
            alpha=0.25,
            linewidth=0,
            label=f"{label} calibration, {100 * level:g}%",
        )
        ax.plot(fan.index, median, color=colour, linestyle=line)
    return legend(ax, loc="upper left")
