"""The summary of a GP with one output."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.types import Array
from ...fitting.estimates import Estimates, selection_frequency, unidentified_terms
from ...fitting.relevance import inert_inputs
from ...fitting.states.emulator import FittedEmulator
from ...fitting.states.gp import Fitted
from ...fitting.structure_report import structure_in_words
from .parameter_draws import parameter_draws
from .standard_errors import StandardErrors
from .table import Summary, category_facts, run_facts, series_facts, study_facts


def summarise(emulator: FittedEmulator, model: str, errors: StandardErrors | None) -> Summary:
    state = emulator.gps[0]
    problem, names = state.problem, state.problem.inputs.names
    terms = problem.runs.space.term_names(names)
    labels = [f"beta[{t}]" for t in terms] + [f"lengthscale[{name}]" for name in names] + ["sigma2", "nugget"]
    estimates = Estimates.of_state(state, drawn=True)
    table = pd.DataFrame({"mean": np.hstack([estimates.mean(name) for name in estimates.values])}, labels)
    values = pd.DataFrame(np.column_stack([estimates.unpooled(name) for name in estimates.values]), columns=labels)
    if len(values) > 1:
        with np.errstate(invalid="ignore"):  # an ignored input's length scale is infinite
            table["sd"] = table["spread"] = _sds(values.where(np.column_stack(list(estimates.counted.values()))))
            table = table.assign(median=values.median(), min=values.min(), max=values.max())
    if errors:
        draws = pd.DataFrame(np.column_stack(list(parameter_draws(state, estimates, errors).values())), columns=labels)
        table["sd"] = _sds(draws) if np.isfinite(errors.inflation) else np.nan
        table.loc[labels[: len(terms)], "sd"] = errors.beta
        if errors.nugget is not None:
            table.loc["nugget", "sd"] = errors.nugget
    table.iloc[np.flatnonzero(unidentified_terms(state))] = np.nan
    if problem.penalty:
        table["frequency"] = pd.Series(selection_frequency(state)[1:], labels[1 : len(terms)])
        table["selected"] = pd.Series(state.in_user_terms(state.selected)[1:], labels[1 : len(terms)])
    return Summary.of(table, {"model": model} | _facts(state, emulator))


def _sds(values: pd.DataFrame) -> pd.Series:
    unit = 2.0 ** np.frexp(values.abs().max().to_numpy())[1]  # a variance's square can overflow
    with np.errstate(invalid="ignore"):
        return (values / unit).std() * unit


def _facts(state: Fitted, emulator: FittedEmulator) -> dict[str, Any]:
    inert, words = inert_inputs(state), structure_in_words(state)
    problem, posterior, space = state.problem, state.posterior, state.problem.runs.space
    sizes = [len(fit.subsample.index) for fit in state.members]
    span = " to ".join(f"{size:,}" for size in sorted({min(sizes), max(sizes)}))

    def listed(mask: Array) -> str:
        return ", ".join(np.array(problem.inputs.names)[mask]) or "none"

    idle = [listed(mask) for mask in (*inert, inert[0] & inert[1])] if inert else ["too few runs to tell"] * 3
    facts = {
        "runs": f"{len(problem.all_rows):,} of {len(emulator.inputs.names)} input(s)",
        **category_facts(problem.inputs),
        **series_facts(emulator),
        **study_facts(emulator),
        "subsamples": f"{len(sizes)}, each of {span} runs",
        **({"plan": "; ".join(state.plan)} if state.plan else {}),
        "kernel": state.kernel_name if isinstance(state.kernel_name, str) else "the user's",
        "trend": space.trend if isinstance(space.trend, str) else "the user's",
        "n_neighbors": posterior.conditioner.n_neighbors,
        "variance": "model",
        "not converged": sum(not fit.estimate.converged for fit in state.members),
        **dict(zip(("inert in trend", "inert in kernel", "inert inputs"), idle, strict=True)),
    }
    if state.estimate is not None:
        facts["mean"] = "the estimates that predict; spread, median, min and max are those of the members' MLEs"
    if words:
        facts["shape"] = "; ".join(words)
    if len(kernels := Counter(kernel.name for kernel in getattr(posterior.conditioner, "kernels", []))) > 1:
        facts["kernels mixed"] = ", ".join(
            f"{name} {count / kernels.total():.0%}" for name, count in kernels.most_common()
        )
    if noise := posterior.runs.noise:
        varies = (
            np.isin(np.arange(space.n_inputs), space.columns[noise.profile.values.any(axis=1)])
            if noise.profile
            else None
        )
        facts["noise"] = "known for each run" if varies is None else f"varies with {listed(varies)}"
    outliers = problem.all_rows[problem.runs.are_outliers(np.arange(len(problem.all_rows)))]
    limits = emulator.cheaper.scaling.limits if emulator.cheaper else posterior.limits
    facts |= run_facts(
        limits.words if limits else "", problem.runs.with_set_aside().groups, emulator.among_given(outliers)
    )
    if problem.n_merged:
        facts["repeated runs merged"] = problem.n_merged
    if state.left_out:
        facts["members left out"] = len(state.left_out)
    for transform in posterior.calibration:
        facts |= transform.facts
    if problem.penalty:
        facts["penalty"] = (
            f"{problem.penalty.name}, median λ {np.median([fit.estimate.alpha or 0 for fit in state.members]):.3g}"
        )
    for number, fit in enumerate(state.members):
        if fit.chains:
            facts[f"NUTS, member {number}"] = fit.chains.describe()
    return facts
