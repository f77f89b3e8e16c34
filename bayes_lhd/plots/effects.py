"""Figures of how the inputs move the output."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .. import sensitivity
from .._runtime.checks import require_choice
from ..emulator.protocol import as_emulator
from .fonts import with_fonts
from .slices import across, label_levels, slice_through
from .style import BLUE, COLOUR_MAP, ORANGE, axes, legend, line_style, text

_NAMED_LEVELS, _UNEVEN = 8, 4


def _at_time(table: pd.DataFrame, t: Any) -> tuple[pd.DataFrame, str]:
    """The rows of one time or output, by default the last, and any output's name."""
    if (key := table.index.names[0]) not in ("time", "output"):
        return table, ""
    places = table.index.get_level_values(key)
    if t is not None and t not in places:
        raise ValueError(f"The table has no {key} {t!r}. It has {places.unique().tolist()}.")
    chosen = places[-1] if t is None else t
    return table[places.isin([chosen])].droplevel(key), str(chosen) if key == "output" else ""


def _level_effects(ax: Axes, name: str, effect: pd.DataFrame, colour: str, below: bool) -> None:
    """From the lowest effect to the highest. Of many levels, only those two are named."""
    effect, along = effect.sort_values("mean"), (np.arange(len(effect)) + 0.5) / len(effect)
    ax.vlines(along, effect["low"], effect["high"], color=colour, alpha=0.4, linewidth=3)
    ax.plot(along, effect["mean"], "o", color=colour, markersize=4, label=text(name))
    for at in range(len(effect)) if len(effect) <= _NAMED_LEVELS else (0, -1):
        label, point = text(effect.index.get_level_values("value")[at]), (along[at], effect["mean"].iloc[at])
        side = 1 if (below or at == 0) and at not in (-1, len(effect) - 1) else -1  # the points rise to the right
        style: dict[str, Any] = {"ha": "left", "va": "top"} if side > 0 else {"ha": "right", "va": "bottom"}
        ax.annotate(label, point, (4 * side, -3 * side), textcoords="offset points", color=colour, size=7, **style)


@with_fonts
def main_effects(source: Any, t: Any = None, *, ax: Axes | None = None) -> Axes:
    """Each input's main effect, with its interval. A category's levels stand in the order of their effects.

    Parameters
    ----------
    source : fitted model or DataFrame
        A model, or the result of `sensitivity.main_effects`.
    t : time or name of an output, optional
        The last by default.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        Those that were drawn on.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
    >>> ax = bl.plots.main_effects(bl.sensitivity.main_effects(gp, n_values=4, draws=10))
    >>> ax.get_ylabel()
    'mean rise'
    """
    table = source if isinstance(source, pd.DataFrame) else sensitivity.main_effects(source, t=t)
    rows, output = _at_time(table, t)
    output = output or table.attrs.get("output", "output")
    ax = axes(ax, "input, from its lowest value (0) to its highest (1)", f"mean {output}")
    for number, (name, effect) in enumerate(rows.groupby(level="input", sort=False)):
        style = line_style(number)
        if len(effect) == 1:  # a fixed input
            continue
        if name in table.attrs.get("categories", ()):
            _level_effects(ax, str(name), effect, style["color"], table.attrs["categories"].index(name) % 2 == 1)
            continue
        values = effect.index.get_level_values("value").to_numpy(dtype=float)
        along = (values - values[0]) / np.ptp(values) if np.ptp(values) else np.linspace(0, 1, len(values))
        ax.fill_between(along, effect["low"], effect["high"], color=style["color"], alpha=0.2, linewidth=0)
        ax.plot(along, effect["mean"], label=text(name), **style)
    return legend(ax, loc="center left", bbox_to_anchor=(1, 0.5))


@with_fonts
def sobol(source: Any, t: Any = None, *, ax: Axes | None = None) -> Axes:
    """First-order and total Sobol indices as bars, with their intervals.

    Parameters
    ----------
    source : fitted model or DataFrame
        A model, or the result of `sensitivity.sobol`.
    t : time or name of an output, optional
        Without it, curves get their total indices over time, and several outputs those of the last.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        Those that were drawn on.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
    >>> ax = bl.plots.sobol(bl.sensitivity.sobol(gp, 64, draws=10))
    >>> len(ax.get_yticks())
    3
    """
    table = source if isinstance(source, pd.DataFrame) else sensitivity.sobol(source, t=t)
    if t is None and "time" in table.index.names:
        ax = axes(ax, table.attrs.get("time", "time"), "total Sobol index")
        for number, (name, rows) in enumerate(table.groupby(level="input", sort=False)):
            times, style = rows.index.get_level_values("time"), line_style(number)
            ax.fill_between(times, rows["total_low"], rows["total_high"], color=style["color"], alpha=0.2, linewidth=0)
            ax.plot(times, rows["total"], label=text(name), **style)
        return legend(ax, loc="center left", bbox_to_anchor=(1, 0.5))
    table, output = _at_time(table, t)
    ax = axes(ax, f"share of the variance of {output}" if output else "share of the output's variance", "")
    for kind, shift, colour, label in (("first", -0.2, BLUE, "first order"), ("total", 0.2, ORANGE, "total")):
        rows = np.arange(len(table)) + shift
        ax.barh(rows, table[kind], 0.4, color=colour, label=label)
        ax.hlines(rows, table[f"{kind}_low"], table[f"{kind}_high"], color="black", linewidth=1)
    ax.set_yticks(range(len(table)), [text(name) for name in table.index])
    ax.set_ylim(len(table) + 0.2, -0.6)  # which leaves the legend a row of its own
    return legend(ax, loc="lower right", ncols=2)


@with_fonts
def heatmap(
    model: Any,
    inputs: Sequence[int | str] = (0, 1),
    at: dict[Any, float] | None = None,
    *,
    show: str = "mean",
    t: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The predictive mean or sd over two inputs.

    Parameters
    ----------
    model : fitted model
        Any of the emulators.
    inputs : pair of names or positions, default (0, 1)
        The inputs along x and y.
    at : dict, optional
        Values of the other inputs, by name or position. By default, the runs' medians or commonest levels.
    show : {"mean", "std"}, default "mean"
        What the colours stand for.
    t : time or name of an output, optional
        The last by default.
    ax : Axes, optional
        Where to draw.

    Returns
    -------
    Axes
        Those that were drawn on.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(25, random_state=0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(X, Y[2300].rename("rise"))
    >>> ax = bl.plots.heatmap(gp, ["warming", "melt"], show="std")
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('warming', 'melt')
    """
    require_choice("show", show, ["mean", "std"])
    emulator = as_emulator(model)
    model_inputs, (label, axis) = emulator.inputs, emulator.output
    pair = [model_inputs.position(name) for name in inputs]
    if len(set(pair)) != 2 or len(pair) != 2:
        raise ValueError(f"inputs must name two different inputs; got {inputs!r}.")
    values, positions = zip(*(across(model_inputs, j, 40) for j in pair), strict=True)
    grids = np.meshgrid(*values)
    if axis and axis.labels is not None:
        t = axis.labels[-1] if t is None else t
        label = str(t)
    elif axis:
        t = axis.values[-1] if t is None else t
        label += f" at {t:g}"
    points = slice_through(emulator, at, dict(zip(pair, grids, strict=True)))
    mean, std = emulator.predict(points, t if axis else None, return_std=True)
    ax = axes(ax, *(model_inputs.names[j] for j in pair))
    # An sd can be far larger in one corner, which would leave the rest black.
    norm = "log" if show == "std" and std.min() > 0 and std.max() > _UNEVEN * np.median(std) else "linear"
    shown = (mean if show == "mean" else std).reshape(grids[0].shape)
    mesh = ax.pcolormesh(*positions, shown, cmap=COLOUR_MAP, norm=norm, rasterized=True)
    for side, position in zip((ax.xaxis, ax.yaxis), pair, strict=True):
        label_levels(side, model_inputs, position)
    ax.figure.colorbar(mesh, ax=ax, label=text(label if show == "mean" else f"sd of {label}"))
    return ax
