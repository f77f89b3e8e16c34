"""Figures of the subsamples and their members."""

from collections.abc import Sequence
from typing import Any

import numpy as np
from matplotlib.axes import Axes

from ..predictive.distribution import normals_of
from .asking import as_shown, label_levels, one_point, with_members
from .style import BLUE, GREY, PALE, SKY, VERMILION, axes, legend, text

_MOST_RUNS = 5000
_ABOVE = {"loc": "lower center", "bbox_to_anchor": (0.5, 1), "ncols": 2}


def blocks(model: Any, member: int = 0, inputs: Sequence[int | str] | None = None, *, ax: Axes | None = None) -> Axes:
    """The runs, the blocks' edges and one member's subsample, in two inputs (by default, two blocked ones)."""
    emulator = with_members(model, "blocks")[0]
    (X, y, positions, *_), known, chosen = emulator.runs, emulator.inputs, model.members_[member]
    shown = (
        [known.position(name) for name in inputs]
        if inputs
        else list(dict.fromkeys([*chosen.block_on, *range(X.shape[1])]))[:2]
    )
    pair = np.column_stack([*(as_shown(known, j, X[:, j]) for j in shown), y])[
        :, :2
    ]  # with one input, the output is the second axis
    ax = axes(ax, known.names[shown[0]], known.names[shown[1]] if len(shown) > 1 else emulator.output.name)
    ax.plot(
        *pair[np.random.default_rng(0).permutation(len(X))[:_MOST_RUNS]].T,
        ".",
        color="#BBBBBB",
        markersize=3,
        label="runs",
    )
    ax.plot(
        *pair[np.isin(positions, chosen.index)].T,
        ".",
        color=VERMILION,
        markersize=5,
        label=f"subsample {member}",
    )
    for position, line, axis in zip(shown, (ax.axvline, ax.axhline), (ax.xaxis, ax.yaxis), strict=False):
        label_levels(axis, known, position)
        for edge in (
            np.linspace(known.low[position], known.high[position], chosen.n_bins + 1)
            if position in chosen.block_on and position not in known.categories
            else ()
        ):
            line(edge, color=GREY, linewidth=0.6)
    return legend(ax, **_ABOVE, markerscale=2)


def mixture(model: Any, x: Any, actual: float | None = None, *, ax: Axes | None = None) -> Axes:
    """The members' predictive densities at one point x, their mixture, and the normal approximation."""
    emulator, members = with_members(model, "mixture")
    point = emulator.inputs.labelled(one_point(emulator, x))
    mixed, normal = (model.predictive(point, pooling) for pooling in ("mixture", "normal"))
    grid = np.linspace(mixed.ppf(0.0005)[0], mixed.ppf(0.9995)[0], 400)
    ax = axes(ax, emulator.output.name, "density")
    densities = np.exp(normals_of(mixed).log_densities(grid)).reshape(members.count or len(mixed.means), -1, len(grid))
    ax.plot(grid, densities.mean(axis=1).T, color=SKY, linewidth=0.7)[0].set_label(
        "members" if members.count else "components"
    )
    ax.plot(grid, np.exp(mixed.logpdf(grid)), color=BLUE, linewidth=2.2, label="mixture")
    ax.plot(grid, np.exp(normal.logpdf(grid)), color=VERMILION, linestyle="--", label="normal approximation")
    if actual is not None:
        ax.axvline(actual, color="black", linestyle=":", label="actual")
    ax.set_ylim(0, min(ax.get_ylim()[1], 4 * np.exp(mixed.logpdf(grid)).max()))
    ax.locator_params(axis="x", nbins=5)
    return legend(ax)


def _rows(ax: Axes, names: list[str]) -> None:
    ax.set_yticks(range(len(names)), [text(name) for name in names])
    ax.set_ylim(len(names) - 0.5, -0.5)


def estimates(model: Any, parameter: str = "lengthscale", *, ax: Axes | None = None) -> Axes:
    """Each subsample's estimate of "lengthscale" (over the input's range), "beta", "sigma2" or "nugget"."""
    emulator, members = with_members(model, "estimates")
    by_parameter, known = members.estimates(), emulator.inputs
    if parameter not in by_parameter:
        raise ValueError(f"parameter must be one of {list(by_parameter)}; got {parameter!r}.")
    values, names, label = by_parameter[parameter].reshape(len(by_parameter[parameter]), -1), [parameter], "estimate"
    if parameter == "lengthscale":
        used = np.flatnonzero(np.isfinite(values[0]) & (known.high > known.low))
        values, names, label = (
            values[:, used] / np.where(np.isin(used, list(known.categories)), 1, (known.high - known.low)[used]),
            [known.names[j] for j in used],
            "length scale ÷ the input's range",
        )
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


def selection(model: Any, *, ax: Axes | None = None) -> Axes:
    """How often the subsamples kept each trend term, and which terms the pooled fit selects."""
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
