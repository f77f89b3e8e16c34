"""The summary of a GP with one output."""

from collections import Counter
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.types import Array
from ..data.categories import listed as listed_rows
from ..data.inputs import Inputs
from ..fitting.estimates import Estimates, selection_frequency, unidentified_terms
from ..fitting.standard_errors import StandardErrors
from ..fitting.states.gp import Fitted
from ..predictive.limits import Limits
from .parameter_draws import parameter_draws
from .summary import Summary


def summarise_gp(
    state: Fitted, model: str, inert: tuple[Array, Array] | None, errors: StandardErrors | None, words: list[str]
) -> Summary:
    problem, names = state.problem, state.problem.inputs.names
    terms = problem.runs.space.term_names(names)
    labels = [f"beta[{t}]" for t in terms] + [f"lengthscale[{name}]" for name in names] + ["sigma2", "nugget"]
    found = Estimates.of_state(state, drawn=True)
    table = pd.DataFrame({"mean": np.hstack([found.mean(name) for name in found.values])}, labels)
    values = pd.DataFrame(np.column_stack([found.own(name) for name in found.values]), columns=labels)
    if len(values) > 1:
        with np.errstate(invalid="ignore"):  # an ignored input's length scale is infinite
            table["sd"] = table["spread"] = _sds(values.where(np.column_stack(list(found.counted.values()))))
            table = table.assign(median=values.median(), min=values.min(), max=values.max())
    if errors:
        draws = pd.DataFrame(np.column_stack(list(parameter_draws(state, found, errors).values())), columns=labels)
        table["sd"] = _sds(draws) if np.isfinite(errors.inflation) else np.nan
        table.loc[labels[: len(terms)], "sd"] = errors.beta
        if errors.nugget is not None:
            table.loc["nugget", "sd"] = errors.nugget
    table.iloc[np.flatnonzero(unidentified_terms(state))] = np.nan
    if problem.penalty:
        table["frequency"] = pd.Series(selection_frequency(state)[1:], labels[1 : len(terms)])
        table["selected"] = pd.Series(state.in_user_terms(state.selected)[1:], labels[1 : len(terms)])
    return Summary.of(table, {"model": model} | _facts(state, inert, words))


def _sds(values: pd.DataFrame) -> pd.Series:
    unit = 2.0 ** np.frexp(values.abs().max().to_numpy())[1]  # a variance's square can overflow
    with np.errstate(invalid="ignore"):
        return (values / unit).std() * unit


def category_facts(inputs: Inputs) -> dict[str, str]:
    counts = [f"{inputs.names[j]} ({len(own)} levels)" for j, own in inputs.categories.items() if j not in inputs.ids]
    facts = {"categories": ", ".join(counts), "ids, ignored": ", ".join(inputs.names[j] for j in inputs.ids)}
    return {name: words for name, words in facts.items() if words}


def run_facts(limits: Limits | None, groups: Array | None, outliers: Array) -> dict[str, str]:
    facts = {
        "output range": limits.words if limits else "",
        "groups": "" if groups is None else f"{len(np.unique(groups))}; predictions are for a new one",
        "outliers, set aside": f"row(s) {listed_rows(outliers.tolist())}, counting from 0" if len(outliers) else "",
    }
    return {name: words for name, words in facts.items() if words}


def _facts(state: Fitted, inert: tuple[Array, Array] | None, words: list[str]) -> dict[str, Any]:
    problem, posterior, space = state.problem, state.posterior, state.problem.runs.space
    sizes = [len(fit.subsample.index) for fit in state.members]
    span = " to ".join(f"{size:,}" for size in sorted({min(sizes), max(sizes)}))

    def listed(mask: Array) -> str:
        return ", ".join(np.array(problem.inputs.names)[mask]) or "none"

    idle = [listed(mask) for mask in (*inert, inert[0] & inert[1])] if inert else ["too few runs to tell"] * 3
    facts = {
        "runs": f"{len(problem.all_rows):,} of {space.n_inputs} input(s)",
        **category_facts(problem.inputs),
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
    if len(kernels := Counter(own.name for own in getattr(posterior.conditioner, "kernels", []))) > 1:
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
    facts |= run_facts(posterior.limits, problem.runs.with_set_aside().groups, outliers)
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
