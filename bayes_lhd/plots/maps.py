"""Figures of an emulator with a map per run."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import TwoSlopeNorm

from .._runtime.checks import require_choice
from ..diagnostics import Report, check
from ..emulator.protocol import as_emulator
from .arguments import one_point
from .fonts import with_fonts
from .slices import slice_through
from .style import COLOUR_MAP, axes, text

_CHECKED = ("coverage", "rmse")


@with_fonts
def output_map(
    source: Any, x: Any = None, *, show: str | None = None, variable: str | None = None, ax: Axes | None = None
) -> Axes:
    """Plot a map of the prediction at one point, or of a check's score in each cell.

    Parameters
    ----------
    source : MultiOutputEmulator or Report
        A model that was fitted to maps, or the result of `diagnostics.check` on it.
    x : array-like of shape (n_inputs,), Series or dict, optional
        The point, for "mean" and "std". By default, the runs' medians, or commonest levels.
    show : {"mean", "std", "coverage", "rmse"}, optional
        By default a model shows its "mean", and a report the "coverage" of its widest interval. A report has only
        "coverage" and "rmse"; a model is checked to get them.
    variable : str, optional
        Which of a Dataset's maps to show.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that hold the map. Its colour bar has axes of its own.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_maps(15, 0)
    >>> emulator = bl.MultiOutputEmulator(random_state=0).fit(X, Y[:, 18:30:4, 12:21:4])
    >>> ax = bl.plots.output_map(emulator, X.iloc[0], show="std")
    >>> ax.get_xlabel(), ax.get_ylabel()
    ('x', 'y')
    """
    is_report = isinstance(source, Report)
    show = show or ("coverage" if is_report else "mean")
    require_choice("show", show, _CHECKED if is_report else ["mean", "std", *_CHECKED])
    style: dict[str, Any] = {"cmap": COLOUR_MAP}
    if show in _CHECKED:
        report = source if is_report else check(source)
        level, name = report.levels[-1], variable or report.output
        column = "rmse" if show == "rmse" else f"coverage_{level:g}"
        grid = _as_grid(None if report.by_output is None else report.by_output[column], variable)
        label = f"RMSE of {name}" if show == "rmse" else f"coverage of {100 * level:g}% intervals"
        style = style if show == "rmse" else {"cmap": "RdBu", "norm": _around(level)}
    else:
        emulator = as_emulator(source)
        name, axis = emulator.output
        point = slice_through(emulator, None, {}) if x is None else one_point(emulator, x)
        values = emulator.predict(point, return_std=True)[show == "std"][0]
        grid = _as_grid(None if axis is None or axis.labels is None else pd.Series(values, axis.labels), variable)
        label = f"{'sd of' if show == 'std' else 'mean'} {variable or name}"
    ax = axes(ax, grid.columns.name, grid.index.name)
    mesh = ax.pcolormesh(grid.columns, grid.index, grid.to_numpy(), rasterized=True, **style)
    spans = [np.ptp(ends) for ends in (ax.get_xlim(), ax.get_ylim())]
    ax.set_aspect("equal" if max(spans) < 4 * min(spans) else "auto")
    ax.set_facecolor("#EEEEEE")
    bar = ax.figure.colorbar(mesh, ax=ax, label=text(label))
    if show == "coverage":
        bar.ax.set_ylim(top=1)
    return ax


def _around(level: float) -> TwoSlopeNorm:
    """Full coverage is only a pale blue, since a few test runs often give it."""
    return TwoSlopeNorm(level, max(level - 0.45, 0), level + 4 * (1 - level))


def _as_grid(values: pd.Series | None, variable: str | None) -> pd.DataFrame:
    if values is None:
        raise ValueError("plots.output_map needs a MultiOutputEmulator that was fitted to maps, or its report.")
    if values.index.nlevels > 1 and values.index.names[0] == "output":
        names = values.index.unique(0).tolist()
        require_choice("variable", variable, names)
        cells = values.xs(variable).index.to_frame(index=False)
        used = cells.loc[:, (cells != "").any()].infer_objects()
        values = values.xs(variable).set_axis(pd.MultiIndex.from_frame(used) if used.shape[1] else [variable])
    if values.index.nlevels != 2:
        raise ValueError(
            f"plots.output_map needs outputs along two dimensions, and these have {values.index.nlevels}. "
            "Fit a run × y × x array, or a table whose columns are a MultiIndex of (y, x)."
        )
    rows, columns = (
        coordinates.sort_values() for coordinates in values.index.levels
    )  # with any that are wholly masked
    return values.unstack().reindex(index=rows, columns=columns)
