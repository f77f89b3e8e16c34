"""A calibration as ArviZ data."""

from typing import Any

import numpy as np
import xarray as xr

from .._runtime.types import Array
from ..bayes.groups import Variables, assembled, dataset, plain_labels
from ..distributions.weights import systematic_resample
from .marginal_likelihood import Unknowns
from .priors import Prior, as_variables
from .reality import replicates
from .study import Draws, Study
from .unknowns import by_name

_RESAMPLED = "Resampled draws, not a Markov chain. Dependent ones lie side by side, for the effective sample size."
# The replicates of a large map are thinned to this many numbers.
_MOST_VALUES = 2**25


def inference_data(study: Study, draws: Draws, count: int, rng: np.random.Generator) -> Any:
    prior, chains = study.prior, draws.chains
    if chains:
        points = draws.points.reshape(*next(iter(chains.statistics.values())).shape, -1)
    else:
        points = draws.as_chain(count, rng)[None]
    prior_points = prior.points[systematic_resample(prior.weights, points[..., 0].size, rng)][None]
    flat = points.reshape(-1, points.shape[-1])
    unknowns = [one.unknowns_at(prior.points_of(one.emulator, flat), rng) for one in study.observations]
    named: Variables = {
        name: ((), values)
        for prefix, one, drawn in zip(as_variables(study.names, ()), study.observations, unknowns, strict=True)
        for name, values in by_name(one, prefix, drawn).items()
    }
    posterior = _inputs(prior, points).merge(dataset(named, {}, len(points)))
    groups = {"posterior": posterior, "prior": _inputs(prior, prior_points)} | _observed(study, points, unknowns, rng)
    if chains:
        statistics: Variables = {name: ((), values.ravel()) for name, values in chains.statistics.items()}
        return assembled(groups | {"sample_stats": dataset(statistics, {}, len(points))}, "nuts", "NUTS draws.")
    method = "history matching" if study.waves else "importance weights"
    return assembled(groups, "sequential Monte Carlo" if draws.sampled else method, _RESAMPLED)


def _inputs(prior: Prior, points: Array) -> xr.Dataset:
    """Those that are not fixed. ArviZ takes no text, so such a label is a position among the variable's `levels`."""
    variables: Variables = {}
    texts = {}
    for column, name in enumerate(prior.variable_names):
        values, few = points[..., column].ravel(), prior.few_values(column)
        if few is not None and len(few.values) == 1:
            continue
        if few is not None and column in prior.axes.categories:
            index, labels = (values[..., None] == few.values).argmax(axis=-1), few.labels
            if any(isinstance(label, str) for label in labels):
                values, texts[name] = index, list(map(str, labels))
            else:
                values = (np.array(labels) + 0)[index]
        variables[name] = (), values
    group = dataset(variables, {}, len(points))
    return group.assign({name: group[name].assign_attrs(levels=levels) for name, levels in texts.items()})


def _observed(study: Study, points: Array, unknowns: list[Unknowns], rng: np.random.Generator) -> dict[str, xr.Dataset]:
    """A range has replicates, but no one observed value."""
    size = points[..., 0].size * sum(len(observation.places) for observation in study.observations)
    rows = np.arange(points[..., 0].size).reshape(points.shape[:2])[:, :: 1 + size // _MOST_VALUES].ravel()
    flat = points.reshape(-1, points.shape[-1])[rows]
    names = as_variables(study.names, tuple(study.prior.variable_names))
    observed, coords = {}, {}
    replicated: Variables = {}
    for name, observation, drawn in zip(names, study.observations, unknowns, strict=True):
        values = replicates(observation, study.prior.points_of(observation.emulator, flat), drawn.at(rows), rng)
        if len(observation.places) == 1 or observation.t is None:
            dim, labels = f"{name}_value", np.zeros(1, dtype=int)
        else:
            dim = f"{name}_{observation.t.name if observation.t.name == 'time' or observation.settings else 'output'}"
            labels = plain_labels(observation.t)
        coords[dim], replicated[name] = labels, ((dim,), values)
        if (observation.low == observation.high).all():
            observed[name] = xr.DataArray(observation.low, {dim: labels}, [dim])
    return {"posterior_predictive": dataset(replicated, coords, len(points))} | (
        {"observed_data": xr.Dataset(observed)} if observed else {}
    )
