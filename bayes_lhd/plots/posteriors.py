"""Figures of the inputs, before and after a calibration."""

from collections.abc import Sequence
from dataclasses import dataclass
from itertools import combinations

import numpy as np
from matplotlib.axes import Axes
from matplotlib.ticker import MaxNLocator
from scipy.ndimage import gaussian_filter

from .._runtime.types import Array
from ..calibration import Calibration
from ..calibration.priors import FewValues
from .arguments import evidence
from .fonts import with_fonts
from .style import BLUE, GREY, PALE, axes, legend, text

_BINS, _MOST_PAIRED = 40, 6


@dataclass(frozen=True)
class _Marginal:
    """One input's draws before and after, from 0 to 1 across its panel, with their weights."""

    name: str
    before: tuple[Array, Array]
    after: tuple[Array, Array]
    ends: tuple[float, float]
    discrete: FewValues | None

    @property
    def bins(self) -> int:
        return len(self.discrete.values) if self.discrete else _BINS

    @property
    def ticks(self) -> tuple[Array, list[str]]:
        if self.discrete:
            labels = [f"{label:g}" if isinstance(label, float) else text(label) for label in self.discrete.labels]
            return (np.arange(self.bins) + 0.5) / self.bins, labels
        return np.array([0.0, 1.0]), [f"{end:.6g}" for end in self.ends]

    @property
    def round_ticks(self) -> tuple[Array, list[str]]:
        """For a wide panel."""
        if self.discrete:
            return self.ticks
        low, high = self.ends
        values = [value for value in MaxNLocator(7).tick_values(low, high) if low <= value <= high]
        return (np.array(values) - low) / (high - low), [f"{value:.6g}" for value in values]

    def heights(self) -> Array:
        return np.array(
            [np.histogram(at, self.bins, (0, 1), weights=weights)[0] for at, weights in (self.before, self.after)]
        )

    @property
    def ks_distance(self) -> float:
        """Between the prior and the posterior."""
        return float(np.abs(np.diff(self.heights().cumsum(axis=1), axis=0)).max())


def _marginals(calibration: Calibration, plot: str, names: Sequence[int | str] | int | str | None) -> list[_Marginal]:
    study, draws = evidence(calibration, plot)
    prior, marginals = study.prior, []
    asked = range(len(prior.axes.names)) if names is None else [names] if isinstance(names, int | str) else names
    for column in map(prior.axes.position, asked):
        discrete = prior.few_values(column)
        stages = [(stage.points[:, column], stage.weights) for stage in (prior, draws)]
        if discrete and len(discrete.values) == 1 and names is None:
            continue
        ends = [
            np.quantile(values, [0.001, 0.999], weights=weights, method="inverted_cdf") for values, weights in stages
        ]
        low, high = _rounded(float(np.min(ends)), float(np.max(ends)))
        before, after = ((_to_unit(values, discrete, low, high), weights) for values, weights in stages)
        marginals.append(
            _Marginal(prior.axes.names[column], before=before, after=after, ends=(low, high), discrete=discrete)
        )
    if not marginals:
        raise ValueError(f"plots.{plot} has nothing to show: every input is fixed.")
    return marginals


def _rounded(low: float, high: float) -> tuple[float, float]:
    """Outwards, to about a fiftieth of the range."""
    step = 10 ** np.round(np.log10((high - low or 1) / 50))
    return float(np.floor(low / step) * step), float(np.ceil(high / step) * step)


def _to_unit(values: Array, discrete: FewValues | None, low: float, high: float) -> Array:
    if discrete is None:
        return (values - low) / (high - low)
    return (np.abs(values[:, None] - discrete.values).argmin(axis=1) + 0.5) / len(discrete.values)


@with_fonts
def posterior(
    calibration: Calibration, inputs: Sequence[int | str] | int | str | None = None, *, ax: Axes | None = None
) -> Axes:
    """Plot each input's prior and posterior.

    Several inputs get a row each, on its own scale. One input gets the axes to itself.

    Parameters
    ----------
    calibration : Calibration
        The result of `calibrate`.
    inputs : int, str or sequence of them, optional
        The inputs to show, by position or name. By default, all that are not fixed.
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
    >>> ax = bl.plots.posterior(calibration)
    >>> bl.plots.posterior(calibration, "melt").get_xlabel()
    'melt'
    """
    shown = _marginals(calibration, "posterior", inputs)
    if len(shown) == 1:
        return _alone(shown[0], ax)
    ax = axes(ax, "each input on its own scale", "", size=(6, max(4, 0.6 * len(shown) + 1)))
    for row, marginal in enumerate(shown):
        heights = marginal.heights()
        _outlines(
            ax, np.linspace(0, 1, marginal.bins + 1), 0.62 * heights / heights.max() - row, base=-row, labelled=row == 0
        )
        for place, label in zip(*marginal.round_ticks, strict=True):
            ax.annotate(label, (place, -row), (0, -2), textcoords="offset points", ha="center", va="top", size=7)
    ax.set_yticks(0.25 - np.arange(len(shown)), [text(marginal.name) for marginal in shown])
    ax.set(xticks=[], ylim=(0.6 - len(shown), 0.7))
    ax.spines[["left", "bottom"]].set_visible(False)
    return legend(ax, loc="lower right", bbox_to_anchor=(1, 0.98), ncols=2)


def _outlines(ax: Axes, edges: Array, heights: Array, *, base: float, labelled: bool) -> None:
    hidden = "" if labelled else "_"
    ax.stairs(heights[1], edges, baseline=base, fill=True, color=BLUE, alpha=0.6, label=f"{hidden}posterior")
    ax.stairs(heights[0], edges, baseline=base, color=GREY, linestyle="--", label=f"{hidden}prior")


def _alone(marginal: _Marginal, ax: Axes | None) -> Axes:
    ax = axes(ax, marginal.name, "probability" if marginal.discrete else "density")
    low, high = (0.0, 1.0) if marginal.discrete else marginal.ends
    edges = np.linspace(low, high, marginal.bins + 1)
    _outlines(ax, edges, marginal.heights() / (1 if marginal.discrete else edges[1] - edges[0]), base=0, labelled=True)
    if marginal.discrete:
        ax.set_xticks(*marginal.ticks)
    return legend(ax)


@with_fonts
def pairs(calibration: Calibration, inputs: Sequence[int | str] | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the posterior density of each pair of inputs, darker where it is higher.

    Parameters
    ----------
    calibration : Calibration
        The result of `calibrate`.
    inputs : sequence of int or str, optional
        Two or more inputs, by position or name. By default, the six or fewer that the observations moved most.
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
    >>> ax = bl.plots.pairs(calibration, ["melt", "warming"])
    """
    shown = _marginals(calibration, "pairs", inputs)
    if len(shown) < 2:
        raise ValueError("plots.pairs needs two inputs that are not fixed. For one, use plots.posterior.")
    if inputs is None:
        chosen = np.sort(np.argsort([-marginal.ks_distance for marginal in shown])[:_MOST_PAIRED])
        shown = [shown[k] for k in chosen]
    ax, side = axes(ax, "", "", size=(6, 5.5)), 0.86
    for (column, first), (row, second) in combinations(enumerate(shown), 2):
        (across, weights), both = first.after, (first, second)
        bins = [marginal.bins for marginal in both]
        mass = np.histogram2d(across, second.after[0], bins, [(0, 1)] * 2, weights=weights)[0]
        mass = gaussian_filter(mass, [0 if marginal.discrete else 1 for marginal in both])
        x, y = (start + np.linspace(0, side, count + 1) for start, count in zip((column, -row), bins, strict=True))
        ax.pcolormesh(x, y, mass.T, cmap="Blues", vmin=0, rasterized=True)
        ax.plot(x[[0, -1, -1, 0, 0]], y[[0, 0, -1, -1, 0]], color=PALE, linewidth=0.8)
    for axis, panels, starts in (
        (ax.xaxis, shown[:-1], range(len(shown))),
        (ax.yaxis, shown[1:], range(-1, -len(shown), -1)),
    ):
        placed = list(zip(starts, panels, strict=False))
        axis.set_ticks([start + side / 2 for start, _ in placed], [text(marginal.name) for marginal in panels])
        places = np.concatenate([start + side * np.clip(marginal.ticks[0], 0.06, 0.94) for start, marginal in placed])
        axis.remove_overlapping_locs = False
        axis.set_ticks(places, [label for marginal in panels for label in marginal.ticks[1]], minor=True, size=7)
    ax.tick_params(which="both", length=0)
    ax.tick_params(axis="x", which="minor", labelrotation=90)
    for name, panels in (("x", shown[:-1]), ("y", shown[1:])):
        longest = max(len(label) for marginal in panels for label in marginal.ticks[1])
        ax.tick_params(axis=name, which="major", pad=8 + 4.5 * longest)  # type: ignore[arg-type]
    ax.spines[:].set_visible(False)
    return ax
