"""Describing a fitted spline emulator: its parameters, its summary and its PyMC model."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.types import Array
from ..fitting.states.curves import FittedSpline
from ..fitting.structure_report import structure_in_words
from ..outputs.expansion import Expansion
from . import factor_report
from .gp_summary import category_facts, run_facts
from .summary import Summary
from .view import outlying_runs


def summarise(state: FittedSpline) -> Summary:
    series, forecast = state.series, state.forecast
    missing = np.isnan(series.Y)
    facts: dict[str, Any] = {
        "model": "SplineEmulator" + (", as in the thesis" if state.thesis else ""),
        "runs": f"{len(state.X):,} of {state.X.shape[1]} input(s)",
        **category_facts(state.inputs),
        "times": f"{len(series.t):,} from {series.t[0]:g} to {series.t[-1]:g}"
        + (f", means of {state.window} steps" if state.window > 1 else ""),
        "basis functions": forecast.basis(series.t[:1]).shape[1],
        "runs with gaps": f"{missing.any(axis=1).sum()}, lacking {missing.sum():,} values",
        **run_facts(forecast.limits, state.groups, outlying_runs(state)),
    }
    if state.thesis is None:
        return _of_default(state, facts)
    fit = state.thesis
    sets = fit.drawn or [fit.prior]
    names = [f"{name}[{j}]" for name in ("b0", "B0") for j in range(len(fit.prior.b0))] + ["range", "noise"]
    values = pd.DataFrame([np.hstack(list(vars(prior).values())) for prior in sets], columns=names)
    table = pd.DataFrame({"mean": values.mean()} | ({"sd": values.std()} if fit.drawn else {}))
    table["estimated"] = [name.split("[")[0] in fit.free for name in names]
    facts["not converged"] = int(not fit.converged)
    if fit.chains:
        facts["NUTS"] = fit.chains.describe()
    return Summary.of(table, facts)


def _of_default(state: FittedSpline, facts: dict[str, Any]) -> Summary:
    expansion, rows = state.forecast.coefficients[0], []
    assert isinstance(expansion, Expansion)
    reported = factor_report.reported(state)
    sizes = np.square(expansion.loadings @ state.forecast.basis(state.series.t).T).mean(axis=1)
    for number, (gp, factor, own) in enumerate(zip(state.gps, expansion.factors, reported, strict=True)):
        words = ", ".join(factor.warp.words(gp.inputs.names)) if factor.warp else "; ".join(structure_in_words(gp))
        found = factor_report.estimates_row(gp, own)
        rows.append({"kernel": gp.kernel_name, "share": sizes[number] / sizes.sum()} | found | {"warps": words})
        for member, fit in enumerate(gp.members):
            if fit.chains:
                facts[f"NUTS, factor {number}" + (f", member {member}" if len(gp.members) > 1 else "")] = (
                    fit.chains.describe()
                )
    if state.gps:
        facts["coefficient GPs"] = f"{len(state.gps)} {'ExactGP' if state.gps[0].whole else 'LHDGP'}"
    facts["not converged"] = sum(not fit.estimate.converged for gp in state.gps for fit in gp.members)
    return Summary.of(pd.DataFrame(rows).rename_axis("factor"), facts)


def log_likelihood(state: FittedSpline) -> float:
    if state.thesis:
        return state.curves.log_likelihood(state.thesis.prior)[0]
    return factor_report.log_likelihood(state)


def pymc_model(state: FittedSpline, proper: Mapping[str, Any] | None = None) -> tuple[Any, dict[str, Array]]:
    """The model, and the estimates as a point of it."""
    if not state.thesis:
        return factor_report.pymc_model(state, proper)
    from ..bayes.separable import SeparableModel

    fit = state.thesis
    built = SeparableModel(state.curves, fit.prior, fit.free, bool(fit.drawn) or proper is not None, proper)
    return built.model, built.fitted_point
