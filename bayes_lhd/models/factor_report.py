"""Describing a model that is made of several GPs: their estimates, and the PyMC model that nests them."""

from typing import Any

import numpy as np
import pandas as pd

from .._runtime.types import Array
from ..fitting.estimates import Estimates
from ..fitting.shape_report import shape_in_words
from ..fitting.states.curves import FittedSpline
from ..fitting.states.gp import Fitted
from ..fitting.states.outputs import FittedOutputs
from ..outputs.expansion import Expansion
from ..outputs.separate import Separate
from .gp_summary import category_facts
from .summary import Summary


def estimates_row(gp: Fitted, found: dict[str, Array], unit: Array | float = 1.0) -> dict[str, Any]:
    scales = zip(gp.problem.inputs.names, found["lengthscale"] * unit, strict=True)
    row = {name: float(found[name]) for name in ("sigma2", "nugget")}
    return row | {f"lengthscale[{name}]": scale for name, scale in scales if np.isfinite(scale)}


def members_medians(gp: Fitted) -> dict[str, Array]:
    found = Estimates.of(gp.problem.runs, gp.kept, drawn=True).values
    return {name: np.median(values, axis=0) for name, values in found.items()}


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
        estimates = map(Estimates.of_state, state.gps)
        found = [{name: each.mean(name) for name in each.values} for each in estimates]
        index, shares = fields.labels, {}
    else:
        assert isinstance(expansion := own.coefficients[0], Expansion)
        found, index = list(map(members_medians, state.gps)), pd.RangeIndex(len(state.gps), name="factor")
        sizes = np.square(expansion.loadings)
        total = np.maximum(sizes.sum(axis=0) + own.noise[0], 1e-300)
        shares = {"share": (sizes / total).mean(axis=1) if fields.are_named_values else sizes.sum(axis=1) / total.sum()}
    rows = [estimates_row(gp, each) for gp, each in zip(state.gps, found, strict=True)]
    first = pd.DataFrame({"kernel": [gp.kernel_name for gp in state.gps]} | shares, index)
    words = ["; ".join(shape_in_words(gp)) for gp in state.gps]
    return Summary.of(pd.concat([first, pd.DataFrame(rows, index)], axis=1).assign(shape=words), facts)


def log_likelihood(state: FittedSpline | FittedOutputs) -> float:
    return sum(gp.members[0].estimate.log_likelihood for gp in state.gps)


def pymc_model(state: FittedSpline | FittedOutputs) -> tuple[Any, dict[str, Array]]:
    """The model of each GP's first member, and the estimates as a point of it."""
    import pymc as pm

    fits = [gp.members[0] for gp in state.gps]
    with pm.Model() as model:
        parts = [
            gp.problem.pymc_model(fit.subsample.index, fit.estimate.parameters.jitter, f"factor{k}")
            for k, (gp, fit) in enumerate(zip(state.gps, fits, strict=True))
        ]
    point: dict[str, Array] = {}
    for part, fit in zip(parts, fits, strict=True):
        point |= part.point_of(part.values_of(fit.estimate.parameters))
    return model, point
