"""The summary and the PyMC model of an emulator of curves, named values or maps."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.types import Array
from ...data.outputs.curves_in_fields import curves_in
from ...data.outputs.layouts import FieldLayout
from ...fitting.estimates import Estimates
from ...fitting.states.emulator import FittedEmulator, ThesisFit, thesis_coordinates
from ...fitting.states.gp import Fitted
from ...fitting.structure_report import structure_in_words
from ...outputs.causal import CausalCurves
from ...outputs.forecast import Forecast
from ...outputs.separable import Curves
from ...outputs.several_curves import SeveralCurves
from .table import Summary, category_facts, run_facts, series_facts, study_facts


def summarise(state: FittedEmulator, model: str) -> Summary:
    runs, predictor, axis = state.runs, state.predictor, state.layout.axis
    assert axis is not None
    missing, forecast = np.isnan(runs.Y), predictor if isinstance(predictor, Forecast) else None
    facts: dict[str, Any] = {
        "model": model + (", as in the thesis" if state.thesis else ""),
        "runs": f"{len(runs):,} of {runs.X.shape[1]} input(s)",
        **category_facts(state.inputs),
        **series_facts(state),
        **study_facts(state),
        **state.layout.facts,
        **({"basis functions": len(forecast.coefficients[0].mean)} if forecast and axis.labels is None else {}),
        "runs with gaps": f"{missing.any(axis=1).sum()}, lacking {missing.sum():,} values",
        **({} if runs.noise is None else {"noise": "known"}),
        **run_facts(_range_in_words(state), runs.groups, state.among_given(state.outliers)),
    }
    if state.thesis:
        return _of_thesis(state.thesis, facts)
    for number, gp in enumerate(state.gps):
        for member, fit in enumerate(gp.members):
            if fit.chains:
                facts[f"NUTS, factor {number}" + f", member {member}" * (len(gp.members) > 1)] = fit.chains.describe()
    if state.is_causal:
        facts["plan"] = "members are fitted at the times below, and given the runs at each time"
    elif state.gps and axis.labels is None:
        facts["coefficient GPs"] = f"{len(state.gps)} {'ExactGP' if state.gps[0].whole else 'LHDGP'}"
    facts["not converged"] = sum(not fit.estimate.converged for gp in state.gps for fit in gp.members)
    index = pd.RangeIndex(len(state.gps), name="factor") if forecast else axis.labels
    index = _anchors(state) if state.is_causal else index
    kernels = {"kernel": [gp.kernel_name for gp in state.gps]} | (
        {"share": _shares(state, forecast)} if forecast else {}
    )
    estimates = [_estimates_row(gp, values) for gp, values in zip(state.gps, reported(state), strict=True)]
    table = pd.concat([pd.DataFrame(kernels, index), pd.DataFrame(estimates, index)], axis=1)
    table["warps" if axis.labels is None else "shape"] = [
        ", ".join(output.input_map.words(gp.inputs.names)) if output.input_map else "; ".join(structure_in_words(gp))
        for gp, output in zip(state.gps, predictor.gps, strict=True)
    ]
    return Summary.of(table, facts)


def _curves_by_name(state: FittedEmulator, predictor: SeveralCurves) -> dict[str, CausalCurves]:
    assert isinstance(state.layout, FieldLayout)
    names = curves_in(state.layout.fields)
    assert names is not None
    return dict(zip(names.names, predictor.curves, strict=True))


def _anchors(state: FittedEmulator) -> pd.Index:
    """The time at which each GP's members were fitted."""
    if isinstance(predictor := state.predictor, CausalCurves):
        return pd.Index(predictor.by_time.anchor_times, name="time")
    assert isinstance(predictor, SeveralCurves)
    pairs = [(name, t) for name, curve in _curves_by_name(state, predictor).items() for t in curve.by_time.anchor_times]
    return pd.MultiIndex.from_tuples(pairs, names=["output", "time"])


def _range_in_words(state: FittedEmulator) -> str:
    if state.cheaper:
        return limits.words if (limits := state.cheaper.scaling.limits) else ""
    if isinstance(state.predictor, SeveralCurves):
        curves = _curves_by_name(state, state.predictor).items()
        return "; ".join(f"{name}: {curve.limits.words}" for name, curve in curves if curve.limits)
    if isinstance(state.predictor, Forecast | CausalCurves):
        return state.predictor.limits.words if state.predictor.limits else ""
    assert isinstance(state.layout, FieldLayout)
    by_output = zip(state.layout.fields.labels.tolist(), (gp.posterior.limits for gp in state.gps), strict=True)
    return "; ".join(f"{name}: {ends.words}" for name, ends in by_output if ends)


def _shares(state: FittedEmulator, forecast: Forecast) -> Array:
    """Each factor's, of the variance between the runs. Outputs with units of their own count alike."""
    sizes = np.square(forecast.coefficients[0].loadings @ forecast.basis(state.layout.places(None)).T)
    if not isinstance(state.layout, FieldLayout):
        return sizes.sum(axis=1) / sizes.sum()
    total = np.maximum(sizes.sum(axis=0) + forecast.noise[0], 1e-300)
    return (sizes / total).mean(axis=1) if state.layout.fields.are_named_values else sizes.sum(axis=1) / total.sum()


def _of_thesis(fit: ThesisFit, facts: dict[str, Any]) -> Summary:
    names = [f"{name}[{j}]" for name in ("b0", "B0") for j in range(len(fit.prior.b0))] + ["range", "noise"]
    values = pd.DataFrame([np.hstack(list(vars(prior).values())) for prior in fit.drawn or [fit.prior]], columns=names)
    table = pd.DataFrame({"mean": values.mean()} | ({"sd": values.std()} if fit.drawn else {}))
    table["estimated"] = [name.split("[")[0] in fit.free for name in names]
    chains = {"NUTS": fit.chains.describe()} if fit.chains else {}
    return Summary.of(table, facts | {"not converged": int(not fit.converged)} | chains)


def _estimates_row(gp: Fitted, values: dict[str, Array]) -> dict[str, Any]:
    scales = zip(gp.inputs.names, values["lengthscale"], strict=True)
    row = {name: float(values[name]) for name in ("sigma2", "nugget")}
    return row | {f"lengthscale[{name}]": scale for name, scale in scales if np.isfinite(scale)}


def reported(state: FittedEmulator) -> list[dict[str, Array]]:
    """Each GP's estimates, as the summary and the export both give them. A factor's are its members' medians."""
    if not isinstance(state.predictor, Forecast):
        return [{name: gp.mean(name) for name in gp.values} for gp in map(Estimates.of_state, state.gps)]
    rows = []
    for gp, units in zip(state.gps, lengthscale_units(state), strict=True):
        by_member = Estimates.of(gp.problem.runs, gp.kept, drawn=True).values
        medians = {name: np.median(values, axis=0) for name, values in by_member.items()}
        rows.append(medians | {"lengthscale": medians["lengthscale"] * units})
    return rows


def lengthscale_units(state: FittedEmulator) -> list[Array]:
    """By GP and input. One behind a map of the inputs sees each with a range of 1."""
    pairs = zip(state.gps, state.predictor.gps, strict=False)
    return [output.input_map.span if output.input_map else np.ones(len(gp.inputs.names)) for gp, output in pairs]


def _curves(state: FittedEmulator) -> Curves:
    assert isinstance(state.predictor, Forecast)
    assert state.ensemble is not None
    return Curves(
        thesis_coordinates(state.ensemble.X, state.columns, state.inputs),
        state.ensemble.Y,
        state.predictor.basis(state.layout.places(None)),
    )


def log_likelihood(state: FittedEmulator) -> float:
    if state.thesis:
        return _curves(state).log_likelihood(state.thesis.prior)[0]
    return sum(gp.members[0].estimate.log_likelihood for gp in state.gps)


def pymc_model(state: FittedEmulator, proper: Mapping[str, Any] | None = None) -> tuple[Any, dict[str, Array]]:
    """The thesis's model, or that of each GP's first member; and the estimates as a point of it."""
    from ...bayes.fitted_model import FittedModel
    from ...bayes.separable import SeparableModel

    if thesis := state.thesis:
        built = SeparableModel(
            _curves(state), thesis.prior, thesis.free, bool(thesis.drawn) or proper is not None, proper
        )
        return built.model, built.fitted_point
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
