"""Figures of an output's distribution over uncertain inputs."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._runtime.checks import require_level
from .._runtime.messages import in_python, option
from ..calibration import Calibration
from ..calibration.result import study_and_draws
from ..projection.propagation import Projection
from .arguments import with_curves
from .fonts import with_fonts
from .observed import STAGES, fan, mark
from .style import BLUE, GREY, SKY, VERMILION, axes, legend, text

_SHOWN_DRAWS, _MOST_ROWS = 5, 40


@with_fonts
def projection(
    calibration: Calibration | Projection,
    emulator: Any = None,
    t: Any = None,
    *,
    level: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Plot an output's distribution over uncertain inputs.

    The result of `project` gives a fan chart for curves, a histogram for one value, and intervals for up to 40 named
    outputs. A calibration gives the fans before and after it, with any observations of those curves.

    Parameters
    ----------
    calibration : Projection or Calibration
        The result of `project`, which takes no ``emulator`` or ``t``, or of `calibrate`.
    emulator : SplineEmulator, optional
        The curves to project under a calibration. By default, those of its last observation.
    t : array-like of shape (n_times,), optional
        The times under a calibration. By default, 60 across the fitted ones.
    level : float, default 0.9
        The probability that the outer interval holds.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(15, 0)
    >>> emulator = bl.SplineEmulator(random_state=0).fit(X, Y.iloc[:, ::5])
    >>> ax = bl.plots.projection(bl.project(emulator, draws=64))
    >>> calibration = bl.calibrate(emulator, value=Y[2100].median(), sd=0.1, t=2100, draws=1024)
    >>> ax = bl.plots.projection(calibration, t=[2000, 2150, 2300])
    """
    require_level(level)
    if isinstance(calibration, Calibration):
        return _before_and_after(calibration, emulator, t, level, ax)
    if not isinstance(projected := calibration, Projection):
        raise ValueError(f"plots.projection needs the result of calibrate or project; got {type(projected).__name__}.")
    if emulator is not None or t is not None:
        raise ValueError("The result of project has its own emulator and times. Pass it alone.")
    ends = {mass: projected.quantiles([(1 - mass) / 2, (1 + mass) / 2]) for mass in sorted({level, 0.5}, reverse=True)}
    if len(projected.index) == 1:
        return _histogram(projected, level, ends[level], ax)
    return (_fan if projected.index.name == "time" else _intervals)(projected, ends, ax)


def _fan(projected: Projection, ends: dict[float, pd.DataFrame], ax: Axes | None) -> Axes:
    ax, times = axes(ax, projected.time_name, projected.output), projected.index
    for (level, table), colour in zip(ends.items(), (SKY, BLUE), strict=False):
        ax.fill_between(times, *table.to_numpy().T, color=colour, alpha=0.35, linewidth=0, label=f"{100 * level:g}%")
    ax.plot(times, projected.quantiles(0.5), color="black", label="median")
    ax.plot(times, projected.draws[:_SHOWN_DRAWS].T, color=GREY, linewidth=0.5)[0].set_label("single draws")
    return legend(ax, loc="best")


def _histogram(projected: Projection, level: float, ends: pd.DataFrame, ax: Axes | None) -> Axes:
    (row,), is_time = projected.index, projected.index.name == "time"
    ax = axes(ax, f"{projected.output} at {row:g}" if is_time else row, "density")
    ax.hist(
        projected.draws.ravel(), 50, range=tuple(np.quantile(projected.draws, [0.001, 0.999])), density=True, color=SKY
    )
    ax.axvline(np.median(projected.draws), color="black", label="median")
    lines = [ax.axvline(end, color=VERMILION, linestyle="--") for end in ends.iloc[0]]
    lines[0].set_label(f"{100 * level:g}%")
    return legend(ax)


def _intervals(projected: Projection, ends: dict[float, pd.DataFrame], ax: Axes | None) -> Axes:
    if len(projected.index) > _MOST_ROWS:
        raise ValueError(
            f"The projection has {len(projected.index):,} outputs. Pick a few with "
            + in_python("project's ")
            + option("t")
            + "."
        )
    # Outputs may have any units, so each row has its own scale, and its numbers beside it.
    ax, rows = axes(ax, "each output on its own scale", ""), np.arange(len(projected.index))
    (low, high), median = next(iter(ends.values())).to_numpy().T, projected.quantiles(0.5).to_numpy()[:, 0]
    span = np.where(high > low, high - low, 1)
    for (level, table), colour in zip(ends.items(), (SKY, BLUE), strict=False):
        ax.hlines(rows, *((table.to_numpy().T - low) / span), color=colour, linewidth=8, label=f"{100 * level:g}%")
    ax.plot((median - low) / span, rows, "k|", markersize=14, label="median")
    for values, shift in ((low, (0, -15)), (median, (0, 9)), (high, (0, -15))):
        for row, value, place in zip(rows, values, (values - low) / span, strict=True):
            ax.annotate(f"{value:.3g}", (place, row), shift, textcoords="offset points", ha="center", size="small")
    ax.set(xticks=[], xlim=(-0.2, 1.2))
    ax.set_yticks(rows, [text(name) for name in projected.index])
    ax.set_ylim(len(rows) - 0.5, -0.5)
    return legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=3)


def _before_and_after(calibration: Calibration, model: Any, t: Any, level: float, ax: Axes | None) -> Axes:
    observations = study_and_draws(calibration)[0].observations
    model = observations[-1].model if model is None and observations else model
    emulator, axis = with_curves(model, "projection")
    ax = axes(ax, axis.name, emulator.output.name)
    times = np.linspace(axis.values[0], axis.values[-1], 60) if t is None else t
    for prior, stage in zip((True, False), STAGES, strict=True):
        ends = calibration.project(model, [(1 - level) / 2, 0.5, (1 + level) / 2], times, prior=prior)
        fan(ax, ends.index.to_numpy(), ends.to_numpy().T, level, stage)
    same = [
        other
        for other in observations
        if not other.settings and np.array_equal(other.emulator.runs.y, emulator.runs.y, equal_nan=True)
    ]
    shown = ax.get_xlim()
    for observation in (other for other in same if np.isfinite([other.low, other.high]).all()):
        mark(ax, observation, level, labelled=observation is same[0])
    ax.set_xlim(shown)
    return legend(ax, loc="upper left")
