"""Figures of an emulator with a curve per run."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib import colormaps
from matplotlib.axes import Axes
from matplotlib.collections import LineCollection

from ..subsampling.holdout import Holdout
from .arguments import one_point, with_curves
from .fonts import with_fonts
from .slices import across, as_shown, label_levels, slice_through
from .style import BLUE, COLOUR_MAP, GREY, axes, legend, line_style, text

_MOST_CURVES = 300


@with_fonts
def coefficients(
    model: Any,
    index: int = 0,
    along: int | str = 0,
    at: dict[Any, float] | None = None,
    *,
    level: float = 0.95,
    ax: Axes | None = None,
) -> Axes:
    """Plot one spline coefficient, with its interval, as one input moves.

    Parameters
    ----------
    model : SplineEmulator
        A fitted model.
    index : int, default 0
        The coefficient's position among the basis functions.
    along : int or str, default 0
        The input that moves, by position or name.
    at : dict, optional
        Values of the other inputs. By default they are at the runs' medians, or commonest levels. An input that
        follows from others moves with them.
    level : float, default 0.95
        The probability that the interval holds.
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
    >>> bl.plots.coefficients(emulator, 2, along="melt", at={"warming": 3}).get_xlabel()
    'melt'
    """
    emulator = with_curves(model, "coefficients")[0]
    inputs = emulator.inputs
    position = inputs.position(along)
    grid, positions = across(inputs, position, 100)
    posterior = model.coefficients(inputs.labelled(slice_through(emulator, at, {position: grid})))
    if not 0 <= index < posterior.shape[1]:
        raise ValueError(f"index must lie from 0 to {posterior.shape[1] - 1}; got {index}.")
    ax = axes(ax, inputs.names[position], f"β{index}")
    band = [end[:, index] for end in posterior.interval(level)]
    if is_discrete := position in (*inputs.categories, *inputs.two_levels):
        ax.vlines(positions, *band, color=BLUE, alpha=0.4, linewidth=4)
    else:
        ax.fill_between(positions, *band, color=BLUE, alpha=0.2, linewidth=0)
    ax.plot(positions, posterior.mean()[:, index], "o" if is_discrete else "-", color=BLUE)
    label_levels(ax.xaxis, inputs, position)
    return ax


@with_fonts
def cumulative_basis(model: Any, x: Any, *, ax: Axes | None = None) -> Axes:
    """Plot the predicted curve at one point, as partial sums of its basis functions.

    Up to eight sums are drawn, the last of which is the whole curve.

    Parameters
    ----------
    model : SplineEmulator
        A fitted model.
    x : array-like of shape (n_inputs,), Series or dict
        One point. A Series or a dict is matched to the inputs by name.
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
    >>> ax = bl.plots.cumulative_basis(emulator, X.median())
    """
    emulator, axis = with_curves(model, "cumulative_basis")
    times, ax = axis.values, axes(ax, axis.name, emulator.output.name)
    sums = np.cumsum(model.basis() * model.coefficients(one_point(emulator, x)).mean(), axis=1)
    last = sums.shape[1] - 1
    for count in np.unique(np.linspace(0, last, 8).round().astype(int))[:-1]:
        ax.plot(
            times,
            sums[:, count],
            color=colormaps[COLOUR_MAP](count / last),
            linewidth=1,
            label=f"up to β{count}",
        )
    ax.plot(times, sums[:, -1], color="black", linewidth=2.2, label="all terms")
    return legend(ax, loc="center left", bbox_to_anchor=(1, 0.5))


@with_fonts
def loo_bands(model: Any, runs: Sequence[int] | None = None, *, level: float = 0.95, ax: Axes | None = None) -> Axes:
    """Plot leave-one-out predictions and their intervals against the actual curves.

    Parameters
    ----------
    model : SplineEmulator
        A fitted model.
    runs : sequence of int, optional
        Training runs, by position. By default, five that span the curves' means.
    level : float, default 0.95
        The probability that the intervals hold.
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
    >>> ax = bl.plots.loo_bands(emulator, runs=[0, 7], level=0.9)
    """
    emulator, axis = with_curves(model, "loo_bands")
    times, ax = axis.values, axes(ax, axis.name, emulator.output.name)
    by_size = np.argsort(np.nanmean(emulator.runs.y, axis=1))
    rows = by_size[np.unique(np.linspace(0, len(by_size) - 1, 5).astype(int))] if runs is None else np.asarray(runs)
    held_out, every = emulator.held_out(Holdout(rows)), 1 + len(times) // 40
    for number, (row, mean, low, high) in enumerate(zip(rows, held_out.mean(), *held_out.interval(level), strict=True)):
        style = line_style(number)
        ax.fill_between(times, low, high, color=style["color"], alpha=0.25, linewidth=0)
        ax.plot(times, mean, linewidth=1, label=text(f"run {emulator.runs.labels[row]}"), **style)
    ax.plot(times[::every], emulator.runs.y[rows, ::every].T, "k.", markersize=3)[0].set_label("actual")
    return legend(ax)


@with_fonts
def residuals(model: Any, colour_by: int | str = 0, *, ax: Axes | None = None) -> Axes:
    """Plot the actual less the fitted curves at the training inputs.

    At most 300 runs are drawn.

    Parameters
    ----------
    model : SplineEmulator
        A fitted model.
    colour_by : int or str, default 0
        The input that colours the curves, by position or name.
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
    >>> ax = bl.plots.residuals(emulator, colour_by="melt")
    """
    emulator, axis = with_curves(model, "residuals")
    times, ax = axis.values, axes(ax, axis.name, f"residual of {emulator.output.name}")
    X, Y = emulator.runs.X, emulator.runs.y
    rows, position = slice(None, None, 1 + len(X) // _MOST_CURVES), emulator.inputs.position(colour_by)
    segments = [np.column_stack([times, row]) for row in Y[rows] - emulator.predict(X[rows])]
    lines = LineCollection(
        segments, array=as_shown(emulator.inputs, position, X[rows, position]), cmap=COLOUR_MAP, linewidths=0.9
    )
    ax.axhline(0, color=GREY, linewidth=0.8)
    ax.add_collection(lines)
    ax.autoscale_view()
    bar = ax.figure.colorbar(lines, ax=ax, label=text(emulator.inputs.names[position]))
    label_levels(bar.ax.yaxis, emulator.inputs, position)
    return ax
