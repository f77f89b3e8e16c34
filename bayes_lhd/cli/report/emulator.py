"""The sections on the emulator and its inputs."""

from collections import Counter
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from ... import plots, sensitivity
from ...distributions.joint import Distribution
from ...emulator.protocol import Emulator, as_emulator
from ..places import output_names
from . import html

_KERNELS = {"matern12": "Matérn 1/2", "matern32": "Matérn 3/2", "matern52": "Matérn 5/2", "matern72": "Matérn 7/2"}
_MOST_LEVELS, _FEW_VALUES, _MOST_STRUCTURES, _MOST_BARS = 12, 8, 8, 15
# Sobol indices rest on so many base points and draws, at up to so many times or outputs.
_BASE_POINTS, _DRAWS, _PLACES = 512, 10, 12


def _output(emulator: Emulator) -> str:
    (name, axis), y = emulator.output, emulator.runs.y
    span = f"from {np.nanmin(y):.4g} to {np.nanmax(y):.4g}"
    if axis is None:
        return f"{name}, {span}"
    if axis.labels is None:
        return f"{name}, {span}; a curve at {len(axis.values):,} times from {axis.values[0]:g} to {axis.values[-1]:g}"
    if names := output_names(axis):
        return _some(names)
    return f"{name}, {span}; {len(axis.values):,} cells"


def _some(words: list[str]) -> str:
    return ", ".join(words[:_MOST_LEVELS]) + (
        f" and {len(words) - _MOST_LEVELS} more" if len(words) > _MOST_LEVELS else ""
    )


def description(model: Any) -> list[str]:
    emulator, summary = as_emulator(model), model.summary()
    facts, by_pattern = summary.attrs, summary.index.name == "factor"
    kernels = Counter(summary["kernel"] if "kernel" in summary else [facts.get("kernel", "")])
    words = summary.get("shape", summary.get("warps", pd.Series({"": facts.get("shape", "")})))
    if by_pattern:
        kind = f"The output is split into {len(summary)} uncorrelated pattern(s), with a Gaussian process for each"
        structures = [
            f"Pattern {k + 1} ({summary['share'][k]:.0%} of the variance): {text}"
            for k, text in words[:2].items()
            if text
        ]
    else:
        kind = (
            "A Gaussian process"
            + " for each output" * ("shape" in summary)
            + " for each time" * (summary.index.name == "time")
        )
        structures = [f"{name}: {text}" if name != "" else text for name, text in words.items() if text][
            :_MOST_STRUCTURES
        ]
    rows = {
        "Output": _output(emulator),
        "Training runs": f"{emulator.runs.n_given:,}",
        "Method": f"{kind} ({type(model).__name__})",
        "Correlation function": ", ".join(_KERNELS.get(name, name.capitalize()) for name, _ in kernels.most_common()),
        "Learned structure": "\n".join(structures) or "None: the inputs and the output are used on their own scales",
    }
    rows |= {
        name[0].upper() + name[1:]: text
        for name, text in facts.items()
        if name.startswith(("memory of", "failed runs", "fidelity"))
    }
    if np.ndim(nugget := getattr(model, "nugget_", ())) == 0 and not any(warp.is_output for warp in emulator.warps()):
        rows["Noise"] = facts.get("noise") or f"standard deviation {np.sqrt(nugget):.2g}"
    return [html.heading("The emulator"), html.facts(rows)]


def _values(emulator: Emulator, column: int) -> str:
    inputs, runs = emulator.inputs, emulator.runs
    values = np.unique(np.concatenate([X[:, column] for X in (runs.X, runs.failed, runs.cheapest) if X is not None]))
    if column == inputs.fidelity:
        return f"the fidelity; predictions are for {inputs.levels[column][0]}"
    if column in inputs.ids:
        return "an id, which is ignored"
    if paths := inputs.series.get(column):
        return f"a series, with {len(paths):,} paths from {paths[0].table.t[0]:g} to {paths[0].table.t[-1]:g}"
    if levels := inputs.categories.get(column):
        return f"{len(levels)} levels: {_some([str(levels[code]) for code in inputs.shown_codes(column)])}"
    if len(values) <= _FEW_VALUES:
        return f"{len(values)} value(s): {', '.join(f'{value:.4g}' for value in values)}"
    digits = int(np.clip(3 + np.log10(np.abs(values).max() / np.ptp(values)), 4, 12))
    return f"{values[0]:.{digits}g} to {values[-1]:.{digits}g}"


class _SobolIndices(NamedTuple):
    by_place: pd.DataFrame
    mean: pd.DataFrame
    how_averaged: str


def _indices(emulator: Emulator, seed: int) -> _SobolIndices:
    axis, y, t, words = emulator.output.axis, emulator.runs.y, None, ""
    if axis is not None:
        variances = np.nanvar(y, axis=0)
        named = bool(output_names(axis))
        weights = (variances > 0) * 1.0 if named or axis.labels is None else variances
        places = np.searchsorted(np.cumsum(weights), (np.arange(_PLACES) + 0.5) / _PLACES * weights.sum())
        places, counts = np.unique(places, return_counts=True)
        t = axis.index(axis.values[places])
        shares = variances[places] if axis.labels is None else np.ones(len(places)) if named else counts
        words = (
            f" They are averaged over {len(t)} {'outputs' if named else 'times' if axis.labels is None else 'cells'}"
        )
        words += "." if named else ", by the variance there."
    indices = sensitivity.sobol(emulator, _BASE_POINTS, t=t, draws=_DRAWS, random_state=seed)
    if t is None:
        return _SobolIndices(indices, indices, words)
    mean = np.average(indices.to_numpy().reshape(len(t), -1, indices.shape[1]), axis=0, weights=shares)
    by_input = pd.DataFrame(mean, pd.Index(emulator.inputs.names, name="input"), indices.columns)
    return _SobolIndices(indices, by_input, words)


def inputs(emulator: Emulator, seed: int) -> list[str]:
    names, y = emulator.inputs.names, emulator.runs.y
    without_shares = [
        html.heading("Inputs"),
        html.table(
            ["Input", "Range or levels in the runs"], ([name, _values(emulator, j)] for j, name in enumerate(names))
        ),
    ]
    if not np.any(np.nanmax(y, axis=0) > np.nanmin(y, axis=0)):
        return without_shares
    if not Distribution.of(emulator, None, rng := np.random.default_rng(seed)).stays_within_the_runs(rng):
        return [*without_shares, html.paragraph("The inputs depend on one another, so they have no Sobol indices.")]
    by_place, mean, how_averaged = _indices(emulator, seed)
    order, shares = np.argsort(-mean["total"].to_numpy(), kind="stable").tolist(), mean.clip(0, 1)
    header = "Input", "Range or levels in the runs", "Share alone", "With interactions"
    rows = (
        [names[j], _values(emulator, j), *(f"{shares[kind].iloc[j]:.0%}" for kind in ("first", "total"))] for j in order
    )
    lead = (
        "The shares are first-order and total Sobol indices: the parts of the output's variance that each input "
        f"explains, if the inputs are independent, and uniform over these ranges or levels.{how_averaged}"
    )
    chief = mean.iloc[order[:_MOST_BARS]]
    shown = [
        html.figure(
            plots.sobol, chief, "Which inputs matter. The lines are 90% intervals.", height=max(3.4, 0.3 * len(chief))
        )
    ]
    if by_place.index.names[0] == "time":
        over_time = by_place[by_place.index.isin(chief.index[:7], level="input")]
        shown.append(
            html.figure(plots.sobol, over_time, "The share of each chief input over time, with its interactions.")
        )
    if emulator.output.axis is None:
        effects = sensitivity.main_effects(emulator, draws=_DRAWS, random_state=seed)
        effects = effects[effects.index.isin(chief.index[:7], level="input")]
        shown.append(html.figure(plots.main_effects, effects, "The mean output as each chief input moves."))
    if emulator.warps():
        first = " of the first pattern or output" * (emulator.output.axis is not None)
        shown.append(
            html.figure(
                plots.warps, emulator, f"The learned scales{first}. Where one is steep, the emulator looks closely."
            )
        )
    return [
        html.heading("Inputs, and which matter"),
        html.paragraph(lead),
        html.table(header, rows),
        html.figures(shown),
    ]
