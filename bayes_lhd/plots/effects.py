"""Figures of how the inputs move the output."""

from collections.abc import Sequence
from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .. import sensitivity
from .._runtime.checks import require_choice
from ..protocol import as_emulator
from .asking import slice_through
from .style import BLUE, COLOUR_MAP, ORANGE, axes, legend, line_style, text


def _at_time(table: pd.DataFrame, t: float | None) -> pd.DataFrame:
    if "time" not in table.index.names:
        return table
    times = table.index.unique("time")
    if t is not None and t not in times:
        raise ValueError(f"The table has no time {t}. It has {times.tolist()}.")
    return table.xs(times[-1] if t is None else t, level="time")


def main_effects(source: Any, t: float | None = None, *, ax: Axes | None = None) -> Axes:
    """Main effects with their intervals, from a model or from `sensitivity.main_effects`; for curves, at time t or
    the last.
    """
    table = source if isinstance(source, pd.DataFrame) else sensitivity.main_effects(source, t=t)
    ax = axes(
        ax,
        "input, from its lowest value (0) to its highest (1)",
        f"mean {table.attrs.get('output', 'output')}",
    )
    for number, (name, effect) in enumerate(_at_time(table, t).groupby(level="input", sort=False)):
        along, style = np.linspace(0, 1, len(effect)), line_style(number)
        ax.fill_between(along, effect["low"], effect["high"], color=style["color"], alpha=0.2, linewidth=0)
        ax.plot(along, effect["mean"], label=text(name), **style)
    return legend(ax, loc="center left", bbox_to_anchor=(1, 0.5))


def sobol(source: Any, t: float | None = None, *, ax: Axes | None = None) -> Axes:
    """Sobol indices as bars, from a model or from `sensitivity.sobol`.

    For curves without t, total indices over time.
    """
    table = source if isinstance(source, pd.DataFrame) else sensitivity.sobol(source, t=t)
    if t is None and "time" in table.index.names:
        ax = axes(ax, table.attrs.get("time", "time"), "total Sobol index")
        for number, (name, rows) in enumerate(table.groupby(level="input", sort=False)):
            times, style = rows.index.get_level_values("time"), line_style(number)
            ax.fill_between(times, rows["total_low"], rows["total_high"], color=style["color"], alpha=0.2, linewidth=0)
            ax.plot(times, rows["total"], label=text(name), **style)
        return legend(ax, loc="center left", bbox_to_anchor=(1, 0.5))
    table, ax = _at_time(table, t), axes(ax, "share of the output's variance", "")
    for kind, shift, colour, label in (("first", -0.2, BLUE, "first order"), ("total", 0.2, ORANGE, "total")):
        rows = np.arange(len(table)) + shift
        ax.barh(rows, table[kind], 0.4, color=colour, label=label)
        ax.hlines(rows, table[f"{kind}_low"], table[f"{kind}_high"], color="black", linewidth=1)
    ax.set_yticks(range(len(table)), [text(name) for name in table.index])
    ax.invert_yaxis()
    return legend(ax)


def heatmap(
    model: Any,
    inputs: Sequence[int | str] = (0, 1),
    at: dict[Any, float] | None = None,
    *,
    show: str = "mean",
    t: float | None = None,
    ax: Axes | None = None,
) -> Axes:
    """The "mean" or "std" over two inputs, with the others at `at` or their medians; for curves, at time t or the
    last.
    """
    require_choice("show", show, ["mean", "std"])
    emulator = as_emulator(model)
    known, (label, axis) = emulator.inputs, emulator.output
    pair = [known.position(name) for name in inputs]
    if len(set(pair)) != 2 or len(pair) != 2:
        raise ValueError(f"inputs must name two different inputs; got {inputs!r}.")
    grids = np.meshgrid(*(np.linspace(known.low[j], known.high[j], 40) for j in pair))
    if axis:
        t = axis.values[-1] if t is None else t
        label += f" at {t:g}"
    points = slice_through(emulator, at, dict(zip(pair, grids, strict=True)))
    mean, std = emulator.predict(points, t if axis else None, return_std=True)
    ax = axes(ax, *(known.names[j] for j in pair))
    mesh = ax.pcolormesh(
        *grids, (mean if show == "mean" else std).reshape(grids[0].shape), cmap=COLOUR_MAP, rasterized=True
    )
    ax.figure.colorbar(mesh, ax=ax, label=text(label if show == "mean" else f"sd of {label}"))
    return ax
