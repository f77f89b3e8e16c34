"""Figures of an observation beside the emulator's output, before and after a calibration."""

from typing import NamedTuple

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import ScalarFormatter
from scipy.special import ndtri

from .._runtime.checks import generator, require_level
from .._runtime.types import Array
from ..calibration import Calibration
from ..calibration.observations import Observation
from ..distributions.weights import systematic_resample
from .arguments import evidence
from .fonts import with_fonts
from .style import BLUE, GREY, VERMILION, axes, legend, text

_DRAWS, _MOST_CELLS = 1000, 400


class Stage(NamedTuple):
    label: str
    colour: str
    line: str


STAGES = BEFORE, AFTER = Stage("before calibration", GREY, "--"), Stage("after calibration", BLUE, "-")


@with_fonts
def observations(
    calibration: Calibration, which: int | str = -1, *, level: float = 0.9, ax: Axes | None = None
) -> Axes:
    """Plot an observation over the emulator's output, before and after calibration.

    A series lies over two fans, and a single value over two histograms. Named outputs get a row each, and a map's
    calibrated cells are set against the observed ones. The bars show the observations' own error, without any
    discrepancy; `reality` shows that.

    Parameters
    ----------
    calibration : Calibration
        The result of `calibrate`.
    which : int or str, default -1
        The observation, by position or name. By default, the last.
    level : float, default 0.9
        The probability that the intervals and the bars hold.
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
    >>> calibration = bl.calibrate(gp, value=Y[2300].median(), sd=0.5, draws=1024)
    >>> bl.plots.observations(calibration).get_ylabel()
    'density'
    """
    require_level(level)
    study, draws = evidence(calibration, "observations")
    observation, rng = study.observation(which), generator(0)
    shown = np.arange(len(observation.places))[:: 1 + len(observation.places) // _MOST_CELLS]
    t, outputs = None if observation.t is None else observation.t[shown], []
    for stage in (study.prior, draws):
        points = study.prior.points_of(
            observation.emulator, stage.points[systematic_resample(stage.weights, _DRAWS, rng)]
        )
        outputs.append(observation.emulator.separate_draws(points, rng, t).reshape(_DRAWS, -1))
    if observation.t is None or len(observation.t) == 1:
        return _histograms(observation, outputs, level, ax)
    ends = np.quantile(outputs, [(1 - level) / 2, 0.5, (1 + level) / 2], axis=1).transpose(1, 0, 2)
    if observation.t.name == "time":
        return _fans(observation, observation.places[shown], ends, level, ax)
    return (
        _rows(observation, ends, level, ax) if observation.is_apart else _cells(observation, shown, ends[1], level, ax)
    )


def bars(observation: Observation, level: float) -> tuple[Array, Array]:
    """Their middles, and half their lengths."""
    return (observation.low + observation.high) / 2, (observation.high - observation.low) / 2 + ndtri(
        (1 + level) / 2
    ) * observation.measurement_sds


def mark(ax: Axes, observation: Observation, level: float, labelled: bool = True) -> None:
    """On axes of time."""
    label = f"observed, {100 * level:g}%" if labelled else None
    ax.errorbar(
        observation.places,
        *bars(observation, level),
        fmt="o",
        color=VERMILION,
        markersize=3,
        linewidth=0.8,
        label=label,
    )


def fan(ax: Axes, times: Array, ends: Array, level: float, stage: Stage) -> None:
    label, colour, line = stage
    ax.fill_between(times, ends[0], ends[2], color=colour, alpha=0.25, linewidth=0, label=f"{label}, {100 * level:g}%")
    ax.plot(times, ends[1], color=colour, linestyle=line)
    if isinstance(formatter := ax.xaxis.get_major_formatter(), ScalarFormatter):
        formatter.set_useOffset(False)


def _fans(observation: Observation, times: Array, ends: Array, level: float, ax: Axes | None) -> Axes:
    name, axis = observation.emulator.output
    ax, order = axes(ax, axis and axis.name, name), np.argsort(times)
    for quantiles, stage in zip(ends, STAGES, strict=True):
        fan(ax, times[order], quantiles[:, order], level, stage)
    mark(ax, observation, level)
    return legend(ax, loc="best")


def _histograms(observation: Observation, outputs: list[Array], level: float, ax: Axes | None) -> Axes:
    ax, span = axes(ax, observation.name, "density"), tuple(np.quantile(outputs, [0.002, 0.998]))
    ax.hist(
        outputs[0][:, 0], 30, range=span, density=True, histtype="step", color=GREY, linestyle="--", label=BEFORE.label
    )
    ax.hist(outputs[1][:, 0], 30, range=span, density=True, color=BLUE, alpha=0.6, label=AFTER.label)
    reach = ndtri((1 + level) / 2) * observation.measurement_sds[0]
    ends = np.array([observation.low[0] - reach, observation.high[0] + reach])
    ends = np.where(np.isfinite(ends), ends, span)
    ax.axvspan(*ends, color=VERMILION, alpha=0.15, linewidth=0, zorder=0, label=f"observed, {100 * level:g}%")
    if observation.low[0] == observation.high[0]:
        ax.axvline(observation.low[0], color=VERMILION)
    return legend(ax)


def _rows(observation: Observation, ends: Array, level: float, ax: Axes | None) -> Axes:
    (middle, half), rows = bars(observation, level), np.arange(len(observation.places))
    low, high = np.minimum(ends.min(axis=(0, 1)), middle - half), np.maximum(ends.max(axis=(0, 1)), middle + half)
    ax, span = axes(ax, "each output on its own scale", ""), np.where(high > low, high - low, 1)
    for quantiles, stage, shift in zip((ends - low) / span, STAGES, (-0.2, 0), strict=True):
        ax.hlines(
            rows + shift,
            quantiles[0],
            quantiles[2],
            stage.colour,
            linewidth=6,
            label=f"{stage.label}, {100 * level:g}%",
        )
    places = (middle - low) / span
    ax.errorbar(places, rows + 0.2, xerr=half / span, fmt="o", color=VERMILION, markersize=4, label="observed")
    digits = np.clip(2 + np.log10(np.abs(middle) / np.where(half > 0, half, span) + 1), 3, 10).astype(int)
    labels = zip(observation.column_names, middle, digits, strict=True)
    ax.set_yticks(rows, [f"{text(name)} = {value:.{count}g}" for name, value, count in labels])
    ax.set(xticks=[], ylim=(len(rows) - 0.5, -0.5))
    return legend(ax, loc="lower center", bbox_to_anchor=(0.5, 1), ncols=2)


def _cells(observation: Observation, shown: Array, ends: Array, level: float, ax: Axes | None) -> Axes:
    ax, seen = axes(ax, f"observed {observation.name}", f"calibrated {observation.name}"), observation.low[shown]
    ax.vlines(seen, ends[0], ends[2], color=BLUE, alpha=0.4, linewidth=0.8, label=f"calibrated, {100 * level:g}%")
    half = bars(observation, level)[1][shown]
    ax.hlines(
        ends[1], seen - half, seen + half, VERMILION, alpha=0.3, linewidth=0.8, label=f"observed, {100 * level:g}%"
    )
    ax.plot(seen, ends[1], ".", color=BLUE, markersize=3, label="median")
    ax.axline((float(np.median(seen)),) * 2, slope=1, color=GREY, linewidth=0.8, zorder=0)
    return legend(ax)
