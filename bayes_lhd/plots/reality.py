"""The figure of the simulator, its discrepancy and reality, side by side."""

from typing import Any

import numpy as np
import pandas as pd
from matplotlib.axes import Axes
from matplotlib.colors import CenteredNorm, Normalize

from .._runtime.checks import generator, require_level
from .._runtime.types import Array
from ..calibration import Calibration
from ..calibration.discrepancy import GivenDiscrepancy, Locations
from ..calibration.observations import Observation
from ..calibration.reality import Parts, Targets, parts_of_reality
from ..predictive.distribution import Predictive
from .arguments import evidence
from .fonts import with_fonts
from .observed import Stage, bars, fan
from .style import BLUE, COLOUR_MAP, GREEN, GREY, VERMILION, axes, legend, text

_DRAWS, _ALONG, _MOST_LINES = 200, 100, 6
_PARTS = Stage("simulator", GREY, "-"), Stage("discrepancy", GREEN, "-"), Stage("reality", BLUE, "-")


@with_fonts
def reality(
    calibration: Calibration,
    at: Any = None,
    t: Any = None,
    *,
    which: int | str = -1,
    level: float = 0.9,
    ax: Any = None,
) -> Array:
    """Plot the calibrated simulator, its discrepancy, and their sum, which is reality.

    Along one setting or time, each is a fan beside the observed values; or a fan for each of a few other settings.
    Over two coordinates, each is a map of its
    mean. Otherwise, each has an interval for every row.

    Parameters
    ----------
    calibration : Calibration
        The result of `calibrate`.
    at, t : optional
        Where to predict, as in `Calibration.predictive`. With one control input, by default across its observed range.
    which : int or str, default -1
        The observation, by position or name. By default, the last.
    level : float, default 0.9
        The intervals' probability.
    ax : sequence of three matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    array of three matplotlib.axes.Axes
        Those of the simulator, the discrepancy and reality.

    Examples
    --------
    >>> import numpy as np, bayes_lhd as bl
    >>> runs = bl.design.initial({"x": np.linspace(0, 1, 99), "rate": np.linspace(0, 4, 99)}, 20, random_state=0)
    >>> gp = bl.ExactGP(kernel="matern52").fit(runs, np.exp(-runs["rate"] * runs["x"]))
    >>> x = np.linspace(0.1, 0.9, 9)
    >>> fit = bl.calibrate(gp, value=np.exp(-2 * x) + 0.3 * x**2, sd=0.01, at={"x": x}, draws=1024)
    >>> [ax.get_title() for ax in bl.plots.reality(fit)]
    ['simulator', 'discrepancy', 'reality']
    """
    require_level(level)
    study, draws = evidence(calibration, "reality")
    observation = study.observation(which)
    targets = Targets.of(observation, _across(observation) if at is None and t is None else at, t)
    parts = parts_of_reality(study, draws, observation, targets, _DRAWS, generator(0))
    where, panels = targets.locations, _panels(ax)
    counts = np.array([len(np.unique(column)) for column in where.values.T])
    along = int(np.argmax(np.where(where.are_labels, 0, counts)))
    _, lines = np.unique(np.delete(where.values, along, axis=1), axis=0, return_inverse=True)
    is_line = not where.are_labels[along] and lines.max() < min(_MOST_LINES, len(lines) // 2)
    if not is_line and np.count_nonzero(counts > 1) == 2 and not where.are_labels[counts > 1].any():
        _maps(panels, where, np.flatnonzero(counts > 1), parts, observation.whole_emulator.output.name)
        return panels
    for panel, part, stage in zip(panels, parts, _PARTS, strict=True):
        ends = Predictive(*part).quantiles([(1 - level) / 2, 0.5, (1 + level) / 2])
        if is_line:
            _fans(axes(panel, where.names[along], ""), where.values[:, along], lines.ravel(), ends, level, stage)
        else:
            _intervals(axes(panel, targets.labels.name or "", ""), targets.labels, ends, level, stage)
        if is_line and along in observation.warps and observation.warps[along].kind == "log":
            panel.set_xscale("log")
    for panel in panels[::2]:
        _mark(panel, observation, where, along if is_line else None, level)
    panels[0].set_ylabel(text(observation.whole_emulator.output.name))
    panels[1].axhline(0, color="black", linewidth=0.6, zorder=0)
    panels[2].sharey(panels[0])
    panels[0].autoscale(axis="y")
    return np.array([legend(panel, loc="best") for panel in panels])


def _across(observation: Observation) -> pd.DataFrame | None:
    """A grid, where there is one control input, whose values are any numbers."""
    settings = observation.settings
    if not settings or isinstance(observation.discrepancy, GivenDiscrepancy):
        return None
    if len(settings.columns) > 1 or (settings.places is not None and np.ptp(settings.places) > 0):
        return None
    if settings.columns[0] in (*settings.axes.categories, *settings.axes.whole_numbers):
        return None
    seen = np.unique(settings.values)  # as dense as they are, on any scale
    return pd.DataFrame({settings.names[0]: np.quantile(seen, np.linspace(0, 1, _ALONG))})


def _panels(ax: Any) -> Array:
    if ax is None:
        import matplotlib.pyplot as plt

        ax = plt.subplots(1, 3, figsize=(11, 3.6), layout="constrained")[1]
    if np.size(ax) != len(_PARTS):
        raise ValueError(f"plots.reality needs three axes, as from plt.subplots(1, 3); got {np.size(ax)}.")
    for panel, stage in zip(panels := np.ravel(ax), _PARTS, strict=True):
        panel.set_title(stage.label)
    return panels


def _maps(panels: Array, where: Locations, columns: Array, parts: Parts, name: str) -> None:
    """A map's dimensions come as rows and then columns."""
    y, x = columns[::-1] if where.names[columns[0]] in ("x", "lon", "longitude") else columns
    means = [part[0].mean(axis=0) for part in parts]
    shared = {"cmap": COLOUR_MAP, "norm": Normalize(np.min(means[::2]), np.max(means[::2]))}
    styles: tuple[dict[str, Any], ...] = shared, {"cmap": "RdBu_r", "norm": CenteredNorm()}, shared
    for panel, mean, style in zip(panels, means, styles, strict=True):
        size = min(25_000 / len(mean), 80)
        cells = axes(panel, where.names[x], where.names[y]).scatter(
            where.values[:, x], where.values[:, y], size, mean, marker="s", linewidths=0, rasterized=True, **style
        )
        panel.figure.colorbar(cells, ax=panel, label=text(name))


def _fans(ax: Axes, x: Array, lines: Array, ends: Array, level: float, stage: Stage) -> None:
    """One for each of the other coordinates' values."""
    for line in range(lines.max() + 1):
        rows = np.flatnonzero(lines == line)[np.argsort(x[lines == line])]
        fan(ax, x[rows], ends[:, rows], level, stage._replace(label="_" * (line > 0) + stage.label))


def _intervals(ax: Axes, labels: pd.Index, ends: Array, level: float, stage: Stage) -> None:
    rows = np.arange(len(labels))
    ax.vlines(rows, ends[0], ends[2], stage.colour, linewidth=3, alpha=0.5, label=f"{stage.label}, {100 * level:g}%")
    ax.plot(rows, ends[1], "_", color=stage.colour)
    ticks = rows[:: 1 + len(rows) // 8]
    ax.set_xticks(ticks, [text(label) for label in labels[ticks]])


def _mark(ax: Axes, observation: Observation, where: Locations, along: int | None, level: float) -> None:
    """The observed values that lie among the places drawn, or on the line through them."""
    seen, others = observation.locations(observation.places).values, np.arange(len(where.names)) != along
    matches = (seen[:, None, others] == where.values[:, others]).all(axis=2)
    middle, half = bars(observation, level)
    if len(rows := np.flatnonzero(matches.any(axis=1) & np.isfinite(half))):
        places = matches[rows].argmax(axis=1) + 0.2 if along is None else seen[rows, along]
        style: dict[str, Any] = {"fmt": "o", "color": VERMILION, "markersize": 3, "linewidth": 0.8}
        ax.errorbar(places, middle[rows], half[rows], label=f"observed, {100 * level:g}%", **style)
