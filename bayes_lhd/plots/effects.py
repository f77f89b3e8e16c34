"""Figures of how the inputs move the output."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .. import sensitivity
from .._runtime.checks import require_choice
from ..emulator.protocol import as_emulator
from .asking import across, label_levels, slice_through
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
        label, place = text(effect.index.get_level_values("value")[at]), (along[at], effect["mean"].iloc[at])
        side = 1 if (below or at == 0) and at not in (-1, len(effect) - 1) else -1  # the points rise to the right
        style: dict[str, Any] = {"ha": "left", "va": "top"} if side > 0 else {"ha": "right", "va": "bottom"}
        ax.annotate(label, place, (4 * side, -3 * side), textcoords="offset points", color=colour, size=7, **style)


def main_effects(source: Any, t: Any = None, *, ax: Axes | None = None) -> Axes:
    """Main effects with their intervals, from a model or from `sensitivity.main_effects`; at the time or
    output t, or the last. A category's levels stand in the order of their effects.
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


def sobol(source: Any, t: Any = None, *, ax: Axes | None = None) -> Axes:
    """Sobol indices as bars, from a model or from `sensitivity.sobol`.

    For curves without t, total indices over time. For several outputs, those of output t, or the last.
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


def heatmap(
    model: Any,
    inputs: Sequence[int | str] = (0, 1),
    at: dict[Any, float] | None = None,
    *,
    show: str = "mean",
    t: Any = None,
    ax: Axes | None = None,
) -> Axes:
    """The "mean" or "std" over two inputs, with the others at `at` or their medians; at the time or output
    t, or the last.
    """
    require_choice("show", show, ["mean", "std"])
    emulator = as_emulator(model)
    known, (label, axis) = emulator.inputs, emulator.output
    pair = [known.position(name) for name in inputs]
    if len(set(pair)) != 2 or len(pair) != 2:
        raise ValueError(f"inputs must name two different inputs; got {inputs!r}.")
    values, places = zip(*(across(known, j, 40) for j in pair), strict=True)
    grids = np.meshgrid(*values)
    if axis and axis.labels is not None:
        t = axis.labels[-1] if t is None else t
        label = str(t)
    elif axis:
        t = axis.values[-1] if t is None else t
        label += f" at {t:g}"
    points = slice_through(emulator, at, dict(zip(pair, grids, strict=True)))
    mean, std = emulator.predict(points, t if axis else None, return_std=True)
    ax = axes(ax, *(known.names[j] for j in pair))
    # An sd can be far larger in one corner, which would leave the rest black.
    norm = "log" if show == "std" and std.min() > 0 and std.max() > _UNEVEN * np.median(std) else "linear"
    shown = (mean if show == "mean" else std).reshape(grids[0].shape)
    mesh = ax.pcolormesh(*places, shown, cmap=COLOUR_MAP, norm=norm, rasterized=True)
    for side, position in zip((ax.xaxis, ax.yaxis), pair, strict=True):
        label_levels(side, known, position)
    ax.figure.colorbar(mesh, ax=ax, label=text(label if show == "mean" else f"sd of {label}"))
    return ax
