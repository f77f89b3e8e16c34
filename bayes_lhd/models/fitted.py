"""Everything that a fitted GP has learned, and its description."""

from dataclasses import dataclass
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.types import Array
from ..gp.kernels import Kernel
from ..gp.parameters import Parameters, pooled
from ..gp.posterior import Posterior
from ..gp.selection import covariance_for_selection, pooled_trend, select_terms
from .member import MemberFit
from .problem import Problem
from .summary import Summary

# An effect under 1% of y's sd is negligible; this is its variance.
_NEGLIGIBLE = 1e-4
_SELECTION_RUNS = 8000


@dataclass(frozen=True)
class Fitted:
    """`selected` masks the scaled trend terms. `whole` is `ExactGP`'s fit to all the runs."""

    problem: Problem
    members: list[MemberFit]
    posterior: Posterior
    selected: Array
    n_left_out: int = 0
    whole: MemberFit | None = None

    @property
    def kernel_name(self) -> Any:
        kernel = self.problem.correlation
        return kernel.name if isinstance(kernel, Kernel) else kernel.function  # type: ignore[attr-defined]

    def in_user_terms(self, values: Array) -> Array:
        """Per scaled term, spread over the user's terms, with zeros for those of ignored inputs."""
        space = self.problem.runs.space
        spread = np.zeros(len(space.beta_map[1]), dtype=values.dtype)
        spread[space.term_positions] = values
        return spread

    def estimates(self, drawn: bool = False) -> dict[str, Array]:
        """Each parameter in the user's units, a row per member, or per NUTS draw if `drawn`."""
        sets = [p for fit in self.members for p in (fit.drawn() if drawn else [fit.estimate.parameters])]
        user = [self.problem.runs.space.in_user_units(p) for p in sets]
        return {
            name: np.array([getattr(p, name) for p in user]) for name in ("beta", "lengthscale", "sigma2", "nugget")
        }

    def selection_frequency(self) -> Array:
        return self.in_user_terms(np.mean([fit.estimate.parameters.beta != 0 for fit in self.members], axis=0))

    def inert_inputs(self) -> tuple[Array, Array]:
        """Masks of the inputs that do nothing in the trend, and in the kernel."""
        problem, space = self.problem, self.problem.runs.space
        parameters = [fit.estimate.parameters for fit in self.members]
        active = self.selected
        if problem.penalty is None and space.n_terms > 1:
            terms, beta, covariance = pooled_trend(
                problem.runs, problem.correlation, pooled(parameters), _pooled_rows(self.members)
            )
            active = terms.copy()
            active[terms] = np.square(beta) > np.maximum(9 * covariance.diagonal(), 0.01 * _NEGLIGIBLE)
        in_trend = np.full(space.n_inputs, not (callable(space.trend) and active[1:].any()))
        for inputs, is_active in zip(space.term_inputs, self.in_user_terms(active)[1:], strict=True):
            in_trend[list(inputs)] &= not is_active
        in_kernel = np.ones(space.n_inputs, dtype=bool)
        in_kernel[space.columns] = np.quantile([self._kernel_effects(p) for p in parameters], 0.3, axis=0) < 1
        return in_trend, in_kernel

    def _kernel_effects(self, parameters: Parameters) -> Array:
        """The variance of the GP's change across each input's range, over what would be negligible."""
        space, inputs, kernel = self.problem.runs.space, self.problem.inputs, self.problem.correlation
        ends = np.diag((inputs.high - inputs.low)[space.columns] / space.span / 2)
        own = kernel.diagonal(ends, parameters.lengthscale) + kernel.diagonal(-ends, parameters.lengthscale)
        change = parameters.sigma2 * (own - 2 * kernel.between(ends, -ends, parameters.lengthscale).diagonal())
        return change / max(_NEGLIGIBLE, 0.1 * parameters.nugget)

    def summary(self, model: str) -> Summary:
        problem, names = self.problem, self.problem.inputs.names
        terms = problem.runs.space.term_names(names)
        labels = [f"beta[{t}]" for t in terms] + [f"lengthscale[{name}]" for name in names] + ["sigma2", "nugget"]
        values = pd.DataFrame(np.column_stack(list(self.estimates(drawn=True).values())), columns=labels)
        with np.errstate(invalid="ignore"):  # an ignored input's length scale is infinite
            table = pd.DataFrame(
                {
                    "mean": values.mean(),
                    "sd": values.std(),
                    "median": values.median(),
                    "min": values.min(),
                    "max": values.max(),
                }
            )
        if len(values) == 1:
            table = table[["mean"]]
        if problem.penalty:
            table["frequency"] = pd.Series(self.selection_frequency()[1:], labels[1 : len(terms)])
            table["selected"] = pd.Series(self.in_user_terms(self.selected)[1:], labels[1 : len(terms)])
        return Summary.of(table, {"model": model} | self._facts())

    def _facts(self) -> dict[str, Any]:
        problem, posterior, space = self.problem, self.posterior, self.problem.runs.space
        sizes = [len(fit.subsample.index) for fit in self.members]
        in_trend, in_kernel = self.inert_inputs()

        def listed(mask: Array) -> str:
            return ", ".join(np.array(problem.inputs.names)[mask]) or "none"

        facts = {
            "runs": f"{len(problem.runs):,} of {space.n_inputs} input(s)",
            "subsamples": f"{len(sizes)} of {min(sizes):,} to {max(sizes):,} runs",
            "kernel": self.kernel_name if isinstance(self.kernel_name, str) else "the user's",
            "trend": space.trend if isinstance(space.trend, str) else "the user's",
            "n_neighbors": posterior.conditioner.n_neighbors,
            "variance": "calibrated" if posterior.rules else "model",
            "not converged": sum(not fit.estimate.converged for fit in self.members),
            "inert in trend": listed(in_trend),
            "inert in kernel": listed(in_kernel),
            "inert inputs": listed(in_trend & in_kernel),
        }
        if problem.n_merged:
            facts["repeated runs merged"] = problem.n_merged
        if self.n_left_out:
            facts["members left out"] = self.n_left_out
        if posterior.gp_weight < 1:
            facts["weight on the GP"] = (
                f"{posterior.gp_weight:.2f}; the rest is on least squares, which predicts as well"
            )
        if problem.penalty:
            facts["penalty"] = (
                f"{problem.penalty.name}, median λ {np.median([fit.estimate.alpha or 0 for fit in self.members]):.3g}"
            )
        for number, fit in enumerate(self.members):
            if fit.chains:
                facts[f"NUTS, member {number}"] = fit.chains.describe()
        return facts


def _pooled_rows(members: list[MemberFit]) -> list[Array]:
    """The members' distinct subsamples, as many as are cheap to pool."""
    distinct = list({fit.subsample.index.tobytes(): fit.subsample.index for fit in members}.values())
    return distinct[: max(int((np.cumsum([len(rows) for rows in distinct]) <= _SELECTION_RUNS).sum()), 1)]


def selected_terms(problem: Problem, members: list[MemberFit]) -> Array:
    if problem.penalty is None:
        return problem.runs.term_spread > 0
    kernel, rows, estimates = problem.correlation, _pooled_rows(members), [fit.estimate.parameters for fit in members]
    assert isinstance(kernel, Kernel)
    parameters = covariance_for_selection(problem.runs, kernel, problem.spec, estimates, rows)
    return select_terms(problem.runs, kernel, parameters, rows, problem.penalty)
