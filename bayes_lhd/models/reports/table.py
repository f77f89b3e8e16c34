"""The table that `summary()` returns, and the facts that every model states in it."""

from typing import Any

import numpy as np
import pandas as pd

from ..._runtime.display import as_html
from ..._runtime.types import Array
from ...data.categories import listed
from ...data.inputs import Inputs
from ...fitting.states.emulator import FittedEmulator


class Summary(pd.DataFrame):
    """A DataFrame that prints the facts in its `attrs` above itself."""

    @classmethod
    def of(cls, table: pd.DataFrame, facts: dict[str, Any]) -> "Summary":
        summary = cls(table)
        summary.attrs = facts
        return summary

    def __repr__(self) -> str:
        width = max(map(len, self.attrs), default=0)
        facts = [f"{name:<{width}}  {value}" for name, value in self.attrs.items()]
        return "\n".join([*facts, "", self.to_string(float_format="{:.4g}".format, na_rep="", max_rows=120)])

    def _repr_html_(self) -> str:
        return as_html(self.attrs, self)


def category_facts(inputs: Inputs) -> dict[str, str]:
    counts = [
        f"{inputs.names[j]} ({len(levels)} levels)"
        for j, levels in inputs.categories.items()
        if j not in (*inputs.ids, *inputs.series)
    ]
    ids = [inputs.names[j] for j in inputs.ids if j != inputs.fidelity]
    facts = {"categories": ", ".join(counts), "ids, ignored": ", ".join(ids)}
    return {name: words for name, words in facts.items() if words}


def series_facts(state: FittedEmulator) -> dict[str, str]:
    facts = {}
    for forcing in state.forcings:
        name, t = state.inputs.names[forcing.column], forcing.paths.t
        facts[f"series {name}"] = f"{len(forcing.paths.values):,} paths from {t[0]:g} to {t[-1]:g}"
        facts[f"memory of {name}"] = "; ".join(filter.words(name) for filter in forcing.filters)
    return facts


def study_facts(state: FittedEmulator) -> dict[str, str]:
    """Of failed runs, and levels of fidelity."""
    facts, n_failed = {}, len(state.failures.X) if state.failures else 0
    if state.failures:
        facts["failed runs"] = f"{n_failed:,} of {state.failures.n_runs:,}"
    if state.level is None:
        return facts
    counts = [len(level.runs) if level.used is None else int(level.used.sum()) for level in state.levels]
    words = [
        f"{level.level} ({count:,} runs{_rho_in_words(level)})"
        for level, count in zip(state.levels, counts, strict=True)
    ]
    facts["fidelity"] = " → ".join(words) + "; the estimates are of the last one's discrepancy" * bool(state.cheaper)
    if state.used is not None and (unused := len(state.used) - sum(counts) - n_failed):
        facts["runs not used"] = f"{unused:,}, at levels with fewer runs than {state.level}"
    return facts


def _rho_in_words(level: FittedEmulator) -> str:
    if not level.cheaper:
        return ""
    rho = level.cheaper.scaling.rho
    return ", ρ " + " to ".join(dict.fromkeys(f"{end:.3g}" for end in (rho.min(), rho.max())))


def run_facts(output_range: str, groups: Array | None, outliers: Array) -> dict[str, str]:
    facts = {
        "output range": output_range,
        "groups": "" if groups is None else f"{len(np.unique(groups))}; predictions are for a new one",
        "outliers, set aside": f"row(s) {listed(outliers.tolist())}, counting from 0" if len(outliers) else "",
    }
    return {name: words for name, words in facts.items() if words}
