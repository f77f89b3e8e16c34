"""The response to a series input."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes

from .._runtime.checks import is_number, require_level
from ..data.paths import Paths
from ..emulator.protocol import Emulator, with_points
from .arguments import with_curves
from .fonts import with_fonts
from .slices import slice_through
from .style import BLUE, GREY, SKY, axes, legend, text

_DRAWS = 400
# The default step comes this far through the times.
_ONSET = 0.25


@with_fonts
def step_response(
    model: Any,
    series: str | None = None,
    *,
    size: float | None = None,
    time: float | None = None,
    at: dict[Any, Any] | None = None,
    level: float = 0.9,
    ax: Axes | None = None,
) -> Axes:
    """Plot how the curve changes when a series input steps up and stays there, from the mean of the runs' paths.

    The band holds the emulator's uncertainty about the difference. Runs that all rise smoothly say little about a
    step, and it then shows that.

    Parameters
    ----------
    model : SplineEmulator
        A model with a series among its inputs.
    series : str, optional
        Needed where it has several. The others keep to their means.
    size : float, optional
        By default, about a quarter of the largest sd between the runs' paths.
    time : float, optional
        When the step comes. By default, a quarter of the way through the curve.
    at : dict, optional
        Values of the other inputs. By default, the runs' medians or commonest levels.
    level : float, default 0.9
        The probability that the band holds.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> ice = bl.SplineEmulator().fit(*bl.datasets.toy_glacier(24, random_state=0))
    >>> ax = bl.plots.step_response(ice, size=0.5, time=2040)
    """
    require_level(level)
    emulator, axis = with_curves(model, "step_response")
    column, times = _series(emulator, series), axis.values
    name, paths = emulator.inputs.names[column], emulator.inputs.series[column][0].table
    size = float(f"{np.nanmax(paths.values.std(axis=0)) / 4:.1g}") if size is None else size
    time = times[int(_ONSET * len(times))] if time is None else time
    if not (is_number(size) and is_number(time) and times[0] <= time <= times[-1]):
        raise ValueError(f"size must be a number, and time one from {times[0]:g} to {times[-1]:g}; got {size}, {time}.")
    times = np.union1d(times, paths.t[(paths.t > times[0]) & (paths.t < time)][-1:])  # or the line would rise too soon
    table = emulator.inputs.labelled(slice_through(emulator, at, {}).repeat(2, axis=0))
    for j, levels in emulator.inputs.series.items():
        own = levels[0].table
        values = own.values.mean(axis=0) + np.outer([0, size * (j == column)], own.t >= time)
        table[emulator.inputs.names[j]] = pd.Series(Paths(own.t, values, np.array(["the mean", "the step"])).each)
    emulator, points = with_points(emulator, table)
    change = np.diff(emulator.predict(points, times), axis=0)[0]
    draws = np.diff(
        emulator.without_tails().draws(points, _DRAWS, np.random.default_rng(0), times, noise=False), axis=1
    )[:, 0]
    ax = axes(ax, axis.name, f"change in {emulator.output.name}")
    band = np.quantile(draws, [(1 - level) / 2, (1 + level) / 2], axis=0)
    ax.fill_between(times, *band, color=SKY, alpha=0.35, linewidth=0, label=f"{100 * level:g}%")
    ax.plot(times, change, color=BLUE, label="mean")
    ax.axvline(time, color=GREY, linestyle=":", label=text(f"{name} {size:+g} from {time:g}"))
    return legend(ax)


def _series(emulator: Emulator, name: str | None) -> int:
    inputs = emulator.inputs
    columns = list(inputs.series) if name is None else [j for j in inputs.series if j == inputs.position(name)]
    if len(columns) != 1:
        names = [inputs.names[j] for j in inputs.series]
        raise ValueError(f"plots.step_response needs the name of one series among the inputs. The model has {names}.")
    return columns[0]
