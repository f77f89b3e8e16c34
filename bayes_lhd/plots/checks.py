"""Figures of a `diagnostics.check`. Each takes its report, or a model with optional test data."""

from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..data.outputs.field_values import FEW_OUTPUTS
from ..diagnostics import Report, check
from .fonts import with_fonts
from .style import BLUE, GREY, PALE, SKY, VERMILION, axes, legend, line_style

_MOST_POINTS = 1500


def _report(source: Any, X: Any, y: Any) -> Report:
    return source if isinstance(source, Report) else check(source, X, y)


@with_fonts
def predicted_vs_actual(source: Any, X: Any = None, y: Any = None, *, ax: Axes | None = None) -> Axes:
    """Plot predictions against actual values, with the widest checked interval.

    At most 1,500 points are drawn, chosen at random. A few named outputs are each standardised, since their units
    may differ.

    Parameters
    ----------
    source : Report or fitted model
        The result of `diagnostics.check`, or a model, which is then checked.
    X : array-like of shape (n_runs, n_inputs), optional
        Test inputs for a model. Without them, its training runs are held out in turn.
    y : array-like of shape (n_runs,) or (n_runs, ...), optional
        The test runs' outputs, in the form that the model was fitted to.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(20, 0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300])
    >>> ax = bl.plots.predicted_vs_actual(gp)  # the training runs, held out
    >>> new, truth = bl.datasets.toy_ice_sheet(20, 1)
    >>> ax = bl.plots.predicted_vs_actual(gp, new, truth[2300])
    """
    report = _report(source, X, y)
    points = report.points.sample(min(len(report.points), _MOST_POINTS), random_state=0)
    level = report.levels[-1]
    low, high = points[f"low_{level:g}"], points[f"high_{level:g}"]
    inside = points["observed"].between(low, high)
    name = report.output
    if report.by_output is not None and 1 < len(report.by_output) <= FEW_OUTPUTS:  # which may have any units
        by_output, name = points.groupby("output", observed=True)["observed"], "outputs, each standardised"
        centre, sd = by_output.transform("mean"), by_output.transform("std").where(lambda sds: sds > 0, 1)
        low, high = (low - centre) / sd, (high - centre) / sd
        points = points[["observed", "mean"]].sub(centre, axis=0).div(sd, axis=0)
    ax = axes(ax, f"actual {name}", f"predicted {name}")
    ax.vlines(points["observed"], low, high, color=SKY, linewidth=0.6, label=f"{100 * level:g}% interval")
    for chosen, colour, marker, label in (
        (inside, BLUE, ".", "inside it"),
        (~inside, VERMILION, "x", "outside it"),
    ):
        ax.plot(
            points["observed"][chosen],
            points["mean"][chosen],
            marker,
            color=colour,
            markersize=4,
            label=label,
        )
    ax.axline((points["observed"].median(),) * 2, slope=1, color=GREY, linewidth=0.8, zorder=0)
    return legend(ax)


@with_fonts
def coverage(source: Any, X: Any = None, y: Any = None, *, ax: Axes | None = None) -> Axes:
    """Plot the intervals' actual coverage against their stated coverage.

    Below the diagonal, intervals are too narrow. At each checked level, a bar shows what chance allows.

    Parameters
    ----------
    source : Report or fitted model
        The result of `diagnostics.check`, or a model, which is then checked.
    X : array-like of shape (n_runs, n_inputs), optional
        Test inputs for a model. Without them, its training runs are held out in turn.
    y : array-like of shape (n_runs,) or (n_runs, ...), optional
        The test runs' outputs, in the form that the model was fitted to.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(20, 0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300])
    >>> report = bl.diagnostics.check(gp)
    >>> bl.plots.coverage(report).get_xlabel()
    'stated coverage'
    """
    report = _report(source, X, y)
    table, levels = report.coverage, np.linspace(0, 1, 101)
    needed = np.sort(np.abs(2 * report.points["pit"] - 1))
    ax = axes(ax, "stated coverage", "actual coverage")
    ax.plot([0, 1], [0, 1], color=GREY, linewidth=0.8)
    ax.vlines(table.index, table["band_low"], table["band_high"], color=PALE, linewidth=9, label="allowed by chance")
    ax.plot(levels, np.searchsorted(needed, levels, side="right") / len(needed), color=BLUE)
    ax.plot(table.index, table["coverage"], "o", color=BLUE, markersize=4, label="checked levels")
    return legend(ax, loc="upper left")


@with_fonts
def pit(source: Any, X: Any = None, y: Any = None, *, ax: Axes | None = None) -> Axes:
    """Plot how far the probability integral transform (PIT) is from uniform.

    The line is the PIT values' empirical CDF less the uniform one. A calibrated model stays within the 95%
    simultaneous band.

    Parameters
    ----------
    source : Report or fitted model
        The result of `diagnostics.check`, or a model, which is then checked.
    X : array-like of shape (n_runs, n_inputs), optional
        Test inputs for a model. Without them, its training runs are held out in turn.
    y : array-like of shape (n_runs,) or (n_runs, ...), optional
        The test runs' outputs, in the form that the model was fitted to.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(20, 0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300])
    >>> ax = bl.plots.pit(gp)
    """
    table = _report(source, X, y).pit_ecdf
    excess = table.sub(table.index, axis=0)
    ax = axes(ax, "probability integral transform (PIT)", "ECDF − uniform")
    ax.fill_between(table.index, excess["band_low"], excess["band_high"], color=PALE, label="95% simultaneous band")
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.plot(table.index, excess["ecdf"], color=BLUE)
    ax.margins(y=0.2)
    return legend(ax, loc="upper right")


@with_fonts
def coverage_by_time(source: Any, X: Any = None, y: Any = None, *, ax: Axes | None = None) -> Axes:
    """Plot the coverage of the narrowest and the widest checked interval at each time of a curve.

    Parameters
    ----------
    source : Report or SplineEmulator
        The result of `diagnostics.check`, or a model, which is then checked.
    X : array-like of shape (n_runs, n_inputs), optional
        Test inputs for a model. Without them, its training runs are held out in turn.
    y : array-like of shape (n_runs, n_times), optional
        The test runs' outputs, in the form that the model was fitted to.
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
    >>> bl.plots.coverage_by_time(emulator).get_ylabel()
    'actual coverage'
    """
    report = _report(source, X, y)
    if report.by_time is None:
        raise ValueError("plots.coverage_by_time needs a SplineEmulator, or its report.")
    ax = axes(ax, report.time_name, "actual coverage")
    for number, level in enumerate(sorted({report.levels[0], report.levels[-1]}, reverse=True)):
        ax.plot(report.by_time[f"coverage_{level:g}"], label=f"{100 * level:g}% intervals", **line_style(number))
        ax.axhline(level, color=GREY, linewidth=0.8, zorder=0)
    ax.set_ylim(0, 1.02)
    return legend(ax, loc="lower left")
