"""Describing a model that is made of several GPs: their estimates, and the PyMC model that nests them."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.types import Array
from ..fitting.estimates import Estimates
from ..fitting.states.curves import FittedSpline
from ..fitting.states.gp import Fitted
from ..fitting.states.outputs import FittedOutputs
from ..fitting.structure_report import structure_in_words
from ..outputs.expansion import Expansion
from ..outputs.separate import Separate
from .gp_summary import category_facts, run_facts
from .summary import Summary
from .view import outlying_runs


def estimates_row(gp: Fitted, found: dict[str, Array]) -> dict[str, Any]:
    scales = zip(gp.problem.inputs.names, found["lengthscale"], strict=True)
    row = {name: float(found[name]) for name in ("sigma2", "nugget")}
    return row | {f"lengthscale[{name}]": scale for name, scale in scales if np.isfinite(scale)}


def reported(state: FittedSpline | FittedOutputs) -> list[dict[str, Array]]:
    """Each GP's estimates, as the summary and the export both give them. A factor's are its members' medians."""
    own = state.forecast if isinstance(state, FittedSpline) else state.predictor
    if isinstance(own, Separate):
        return [{name: each.mean(name) for name in each.values} for each in map(Estimates.of_state, state.gps)]
    found = []
    for gp, unit in zip(state.gps, lengthscale_units(state), strict=True):
        values = Estimates.of(gp.problem.runs, gp.kept, drawn=True).values
        medians = {name: np.median(each, axis=0) for name, each in values.items()}
        found.append(medians | {"lengthscale": medians["lengthscale"] * unit})
    return found


def lengthscale_units(state: FittedSpline | FittedOutputs) -> list[Array]:
    """By GP and input. The first release's factors saw each input stretched to a range of 1."""
    expansion = state.forecast.coefficients[0] if isinstance(state, FittedSpline) else None
    stretches = [own.warp for own in expansion.factors] if isinstance(expansion, Expansion) else [None] * len(state.gps)
    return [own.span if own else np.ones(len(gp.inputs.names)) for gp, own in zip(state.gps, stretches, strict=False)]


def summarise_outputs(state: FittedOutputs) -> Summary:
    fields, missing, own = state.fields, np.isnan(state.Y), state.predictor
    facts: dict[str, Any] = {
        "model": "MultiOutputEmulator",
        "runs": f"{len(state.X):,} of {state.X.shape[1]} input(s)",
        **category_facts(state.inputs),
        "outputs": f"{len(fields.labels):,}" + ("" if fields.kept.all() else f", and {(~fields.kept).sum():,} masked"),
        "runs with gaps": f"{missing.any(axis=1).sum()}, lacking {missing.sum():,} values",
        "not converged": sum(not fit.estimate.converged for gp in state.gps for fit in gp.members),
    }
    if isinstance(own, Separate):
        index, shares = fields.labels, {}
        limited = ((name, gp.posterior.limits) for name, gp in zip(index.tolist(), state.gps, strict=True))
        ranges = "; ".join(f"{name}: {limits.words}" for name, limits in limited if limits)
        facts |= ({"output range": ranges} if ranges else {}) | run_facts(None, state.groups, outlying_runs(state))
    else:
        assert isinstance(expansion := own.coefficients[0], Expansion)
        facts |= run_facts(own.limits, state.groups, outlying_runs(state))
        index = pd.RangeIndex(len(state.gps), name="factor")
        sizes = np.square(expansion.loadings)
        total = np.maximum(sizes.sum(axis=0) + own.noise[0], 1e-300)
        shares = {"share": (sizes / total).mean(axis=1) if fields.are_named_values else sizes.sum(axis=1) / total.sum()}
    rows = [estimates_row(gp, each) for gp, each in zip(state.gps, reported(state), strict=True)]
    first = pd.DataFrame({"kernel": [gp.kernel_name for gp in state.gps]} | shares, index)
    words = ["; ".join(structure_in_words(gp)) for gp in state.gps]
    return Summary.of(pd.concat([first, pd.DataFrame(rows, index)], axis=1).assign(shape=words), facts)


def log_likelihood(state: FittedSpline | FittedOutputs) -> float:
    return sum(gp.members[0].estimate.log_likelihood for gp in state.gps)


def pymc_model(
    state: FittedSpline | FittedOutputs, proper: Mapping[str, Any] | None = None
) -> tuple[Any, dict[str, Array]]:
    """The model of each GP's first member, and the estimates as a point of it."""
    from ..bayes.fitted_model import FittedModel

    fits = [gp.members[0] for gp in state.gps]
    with FittedModel(model=None) as model:
        parts = [
            gp.problem.pymc_model(fit.subsample.index, fit.estimate.parameters.jitter, f"factor{k}", proper, fit.kernel)
            for k, (gp, fit) in enumerate(zip(state.gps, fits, strict=True))
        ]
    point: dict[str, Array] = {}
    for part, fit in zip(parts, fits, strict=True):
        point |= part.full_point(part.values_of(fit.estimate.parameters))
    return model, point
