"""A model's predictions as ArviZ's groups."""

import copy
from typing import Any

import numpy as np
import pandas as pd
import xarray as xr

from ..._runtime.types import Array
from ...bayes.groups import dataset, plain_labels
from ...data.labels import row_labels
from ...data.series_inputs import as_inputs
from ...emulator import cross_validation
from ...emulator.protocol import Emulator


def predicted_groups(
    emulator: Emulator, X: Any, *, t: Any, draws: int, rng: np.random.Generator, observed: Array | None
) -> dict[str, xr.Dataset]:
    """The `draws` are of the whole mixture. Its components are no posterior sample that importance weights could leave
    a run out of, so there is no `log_likelihood`.

    Curves are laid along one `point` axis with `run` and `time` coordinates, less any gaps, because ArviZ's PIT
    functions take neither two axes nor NaN.
    """
    axes, points = emulator.inputs.widened(X, "the model")
    emulator = emulator.with_paths_of(axes)
    start = copy.deepcopy(rng)  # so that runs are hidden as `check` hides them under the same seed
    predictive, samples = emulator.predictive(points, t), emulator.draws(points, draws, rng, t)
    if observed is not None:
        _hold_out_training_runs(emulator, points, observed, samples, start)
    axis, labels = emulator.output.axis, dict(predictive.coords)
    dims = predictive.dims if axis is None else ("run", axis.key)
    run_dim, labels[dims[0]] = dims[0], row_labels(as_inputs(X), len(points))
    if axis and axis.labels is not None:
        labels[axis.key] = plain_labels(axis.labels)
    kept = np.ones(predictive.shape, dtype=bool) if observed is None else ~np.isnan(observed)
    coords: dict[str, Any] = {"point": np.arange(kept.sum())}
    coords |= {dim: ("point", labels[dim][at]) for dim, at in zip(dims, np.nonzero(kept), strict=True)}
    name = emulator.output.name.replace("/", "_")  # netCDF reserves the slash
    name = "y" if name in (*coords, "chain", "draw") else name
    numeric = [j for j in range(points.shape[1]) if j not in axes.categories]
    inputs: dict[str, Any] = {"X": ((run_dim, "input"), points[:, numeric])}
    for j, levels in axes.categories.items():
        names = list(map(str, levels)) if j in axes.series else levels
        inputs[f"X_{axes.names[j]}".replace("/", "_")] = run_dim, np.array(names)[points[:, j].astype(int)]
    groups = {
        "posterior_predictive": dataset({name: (("point",), samples[:, kept])}, coords, 1),
        "constant_data": xr.Dataset(inputs, {run_dim: labels[run_dim], "input": [axes.names[j] for j in numeric]}),
    }
    if observed is not None:
        groups["observed_data"] = xr.Dataset({name: ("point", observed[kept])}, coords)
    return groups


def _hold_out_training_runs(
    emulator: Emulator, points: Array, observed: Array, samples: Array, rng: np.random.Generator
) -> None:
    """Their `samples` are replaced."""
    rows = cross_validation.among_the_runs(emulator, points, observed)
    for hidden, held_out in cross_validation.as_if_new(emulator, rows[rows >= 0], rng) if (rows >= 0).any() else ():
        places = pd.Index(hidden).get_indexer(rows)
        if (among := places >= 0).any():
            samples[:, among] = held_out.rvs(len(samples), rng)[:, places[among]]
