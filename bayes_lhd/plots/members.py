"""Figures of the subsamples and their members."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from .._runtime.types import Array
from ..predictive.distribution import Predictive, normals_of
from .arguments import one_point, with_members
from .fonts import with_fonts
from .slices import as_shown, label_levels
from .style import BLUE, GREEN, GREY, ORANGE, PALE, SKY, VERMILION, axes, legend, text

_MOST_RUNS = 5000
# The probability that a drawn density leaves out on each side.
_TAIL = 0.0005
_ABOVE = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2}


@with_fonts
def blocks(model: Any, member: int = 0, inputs: Sequence[int | str] | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the runs, the blocks' edges and one member's subsample, in two inputs.

    With one input, the second axis is the output. Behind the subsample, at most 5,000 runs are drawn.

    Parameters
    ----------
    model : LHDGP or ExactGP
        A fitted model.
    member : int, default 0
        The member's position in ``model.members_``.
    inputs : pair of int or str, optional
        The inputs to show, by position or name. By default, two that are blocked.
    ax : matplotlib.axes.Axes, optional
        Where to draw. By default, on a new figure.

    Returns
    -------
    matplotlib.axes.Axes
        The axes that were drawn on.

    Examples
    --------
    >>> import bayes_lhd as bl
    >>> X, Y = bl.datasets.toy_ice_sheet(30, 0)
    >>> gp = bl.LHDGP.published(2, 3, block_on=[0, 1], random_state=0).fit(X, Y[2300])
    >>> bl.plots.blocks(gp, member=1, inputs=["melt", "warming"]).get_xlabel()
    'melt'
    """
    emulator = with_members(model, "blocks")[0]
    runs, space, subsample = emulator.runs, emulator.inputs, model.members_[member]
    blocked_first = list(
        dict.fromkeys([*(j for j in subsample.block_on if j < len(space.names)), *range(len(space.names))])
    )
    shown = [space.position(name) for name in inputs] if inputs else blocked_first[:2]
    # With one input, the output is the second axis.
    points = np.column_stack([*(as_shown(space, j, runs.X[:, j]) for j in shown), runs.y])[:, :2]
    ax = axes(ax, space.names[shown[0]], space.names[shown[1]] if len(shown) > 1 else emulator.output.name)
    thinned = np.random.default_rng(0).permutation(len(points))[:_MOST_RUNS]
    ax.plot(*points[thinned].T, ".", color="#BBBBBB", markersize=3, label="runs")
    in_subsample = np.isin(runs.positions, subsample.index)
    ax.plot(*points[in_subsample].T, ".", color=VERMILION, markersize=5, label=f"subsample {member}")
    for position, line, axis in zip(shown, (ax.axvline, ax.axhline), (ax.xaxis, ax.yaxis), strict=False):
        label_levels(axis, space, position)
        if position in subsample.block_on and position not in space.categories:
            for edge in np.linspace(space.low[position], space.high[position], subsample.n_bins + 1):
                line(edge, color=GREY, linewidth=0.6)
    return legend(ax, **_ABOVE, markerscale=2)


@with_fonts
def mixture(model: Any, x: Any, actual: float | None = None, *, ax: Axes | None = None) -> Axes:
    """Plot the members' predictive densities at one point, their mixture, and its normal approximation.

    Under an ``output_range``, the curves are the densities between the limits. The mixture's probability of sitting
    on a floor or a ceiling is a bar there, which takes that share of the axes' height, and the legend gives it.

    Parameters
    ----------
    model : LHDGP or ExactGP
        A fitted model.
    x : array-like of shape (n_inputs,), Series or dict
        One point. A Series or a dict is matched to the inputs by name.
    actual : float, optional
        A value to mark, such as the simulator's output at that point.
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
    >>> gp = bl.LHDGP(kernel="matern52", n_subsamples=3, random_state=0).fit(X, Y[2300])
    >>> ax = bl.plots.mixture(gp, X.median(), actual=Y[2300].median())
    >>> ax.get_ylabel()
    'density'
    """
    emulator, members = with_members(model, "mixture")
    point = one_point(emulator, x)
    mixed, normal = (model.predictive(point, pooling) for pooling in ("mixture", "normal"))
    ax, grid = axes(ax, emulator.output.name, "density"), _density_grid(mixed)
    if len(grid):
        density, by_component = np.exp(mixed.logpdf(grid)), np.exp(normals_of(mixed).log_densities(grid))
        by_member = by_component.reshape(members.count or len(mixed.means), -1, len(grid)).mean(axis=1)
        ax.plot(grid, by_member.T, color=SKY, linewidth=0.7)[0].set_label("members" if members.count else "components")
        ax.plot(grid, density, color=BLUE, linewidth=2.2, label="mixture")
        ax.plot(grid, np.exp(normal.logpdf(grid)), color=VERMILION, linestyle="--", label="normal approximation")
        ax.set_ylim(0, min(ax.get_ylim()[1], 4 * density.max()))
    else:
        ax.set_yticks([])
    _point_masses(ax, mixed)
    if actual is not None:
        ax.axvline(actual, color="black", linestyle=":", label="actual")
    ax.locator_params(axis="x", nbins=5)
    return legend(ax)


def _density_grid(predictive: Predictive) -> Array:
    """Without the limits, on which `logpdf` is a probability. Empty where the prediction sits on one for certain."""
    grid = np.linspace(predictive.ppf(_TAIL)[0], predictive.ppf(1 - _TAIL)[0], 400)
    limits = normals_of(predictive).limits
    return grid[limits.sides(grid) == 0] if limits else grid


def _point_masses(ax: Axes, predictive: Predictive) -> None:
    """A probability has no place on an axis of density, so its bar takes that share of the axes' height."""
    if not (limits := normals_of(predictive).limits):
        return
    for name, limit, colour in (("floor", limits.floor[0], GREEN), ("ceiling", limits.ceiling[0], ORANGE)):
        if np.isfinite(limit) and (probability := np.exp(predictive.logpdf(limit)[0])) >= _TAIL:
            label = f"probability of the {name}: {probability:.1%}"
            ax.axvline(limit, ymax=probability, color=colour, linewidth=6, solid_capstyle="butt", label=label)


def _rows(ax: Axes, names: list[str]) -> None:
    ax.set_yticks(range(len(names)), [text(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)


@with_fonts
def estimates(model: Any, parameter: str = "lengthscale", *, ax: Axes | None = None) -> Axes:
    """Plot each subsample's estimate of a parameter, and their median.

    Parameters
    ----------
    model : LHDGP or ExactGP
        A fitted model.
    parameter : {"lengthscale", "beta", "sigma2", "nugget"}, default "lengthscale"
        Length scales are divided by their inputs' ranges. "beta" has a row for each trend term.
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
    >>> gp = bl.LHDGP(kernel="matern52", n_subsamples=3, random_state=0).fit(X, Y[2300])
    >>> bl.plots.estimates(gp, "beta").get_xlabel()
    'trend coefficient'
    """
    members = with_members(model, "estimates")[1]
    by_parameter, inputs = members.estimates(), members.inputs
    if parameter not in by_parameter:
        raise ValueError(f"parameter must be one of {list(by_parameter)}; got {parameter!r}.")
    values = by_parameter[parameter].reshape(len(by_parameter[parameter]), -1)
    names, label = [parameter], "estimate"
    if parameter == "lengthscale":
        used = np.flatnonzero(np.isfinite(values[0]) & (inputs.high > inputs.low))
        ranges = np.where(inputs.n_levels > 0, 1, inputs.high - inputs.low)
        values = values[:, used] / ranges[used]
        names, label = [inputs.names[j] for j in used], "length scale ÷ the input's range"
    elif parameter == "beta":
        names, label = members.term_names, "trend coefficient"
    ax, rows = axes(ax, label, ""), np.arange(len(names))
    ax.plot(
        values.ravel(),
        (rows + np.linspace(-0.2, 0.2, len(values))[:, None]).ravel(),
        ".",
        color=BLUE,
        label="subsamples",
    )
    ax.plot(
        np.nanmedian(values, axis=0),
        rows,
        "|",
        color=VERMILION,
        markersize=16,
        markeredgewidth=2,
        label="median",
    )
    ax.set_xscale("log" if parameter != "beta" and (values > 0).all() else "linear")
    _rows(ax, names)
    return legend(ax, **_ABOVE)


@with_fonts
def selection(model: Any, *, ax: Axes | None = None) -> Axes:
    """Plot how often the subsamples kept each trend term, and which terms the pooled fit selects.

    Parameters
    ----------
    model : LHDGP or ExactGP
        A model that was fitted with a ``penalty``.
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
    >>> gp = bl.LHDGP(kernel="matern52", penalty="scad", n_subsamples=3, random_state=0)
    >>> ax = bl.plots.selection(gp.fit(X, Y[2300]))
    """
    members = with_members(model, "selection")[1]
    frequency = members.selection_frequency()
    if frequency is None:
        raise ValueError("plots.selection needs a model fitted with a penalty, such as penalty='scad'.")
    frequency, ax = frequency[1:], axes(ax, "share of subsamples that keep the term", "")
    for mask, colour, label in ((model.selected_, BLUE, "selected"), (~model.selected_, PALE, "dropped")):
        if mask.any():
            ax.barh(np.flatnonzero(mask), frequency[mask], color=colour, edgecolor=GREY, label=label)
    ax.set_xlim(0, 1)
    _rows(ax, members.term_names[1:])
    return legend(ax, **_ABOVE)
