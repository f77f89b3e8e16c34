"""Cross-validation picks the full-data GP's solver: inducing points, or each point's nearest runs."""

from collections.abc import Callable
from dataclasses import dataclass, replace
from functools import partial
from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...gp.estimate.objective import GP, Objective
from ...gp.model.kernels import Correlation, Kernel
from ...gp.model.parameters import Parameters
from ...gp.model.runs import Runs
from ...gp.predict.inducing import InducingConditioner, InducingPoints
from ...gp.predict.local import MEMBER_NEIGHBOURS, LocalConditioner
from ...gp.predict.neighbourhoods import FADING, Near
from ...gp.predict.neighbours import NeighbourSearch
from ..design import Design
from ..plan import Plan, Solver
from ..scales import with_output
from ..search import moves
from ..search.greedy import Search, SearchResult
from ..states.problem import Problem
from .inducing import InducingPointSearch, first_inducing_points
from .validation import Validation, ratio

# Neighbourhoods and groups are costly to validate, so they get so many runs.
_COSTLY_RUNS = 400


@dataclass(frozen=True)
class FullDataGP:
    """With `inducing` points, those predict, and the `search` only finds the members' neighbours."""

    search: NeighbourSearch
    kernel: Correlation
    parameters: Parameters
    n_neighbors: int = MEMBER_NEIGHBOURS
    inducing: InducingPoints | None = None

    def among(self, components: list[Parameters]) -> LocalConditioner | InducingConditioner:
        beta = np.mean([member.beta for member in components], axis=0)
        parameters = self.inducing.solution().parameters if self.inducing else replace(self.parameters, beta=beta)
        k = min(self.n_neighbors, len(self.search.runs))
        local = LocalConditioner(self.search, self.kernel, components, k, parameters, fading=FADING)
        return InducingConditioner(self.inducing, local) if self.inducing else local


def choose_solver(
    problem: Problem,
    kernel: Correlation,
    parameters: Parameters,
    *,
    plan: Plan,
    rng: np.random.Generator,
    workers: Workers,
) -> FullDataGP:
    runs, settings = problem.runs, plan.settings
    full_data = FullDataGP(_search(runs, kernel, parameters, plan.splitter.design), kernel, parameters)
    whole = InducingPoints(runs, kernel, parameters, np.arange(len(runs)))
    if plan.solver is Solver.EXACT:
        return replace(full_data, inducing=whole)
    validation = Validation(plan.splitter.holdouts(full_data.search, settings.validation_runs, rng), workers)
    few = validation.first(_COSTLY_RUNS)
    validation = few if any(holdout.groups for holdout in few.holdouts) else validation
    first = first_inducing_points(whole, validation, settings, rng)
    inducing = InducingPointSearch(first, validation, problem.spec, settings, rng)
    inducing.grow(settings.negligible_error / inducing.errors.max())
    if inducing.errors.max() > settings.negligible_error:
        local, errors = _best_neighbourhoods(problem, full_data, few, plan)
        if validation is not few:  # as they would be on all the validation runs
            errors = errors * inducing.errors / few.of_inducing(inducing.best)
        inducing.grow(ratio(errors, inducing.errors))
        # Under noise, runs that are dropped would have averaged some of it away, which few errors cannot show.
        drops_noise = inducing.best.fitted is None and inducing.best.parameters.nugget > 0.01
        if ratio(errors, inducing.errors) < 1 - settings.harmless_loss * (not drops_noise):
            return local
    return replace(full_data, inducing=inducing.best)


def _search(runs: Runs, kernel: Correlation, parameters: Parameters, design: Design) -> NeighbourSearch:
    """In the kernel's metric. On a grid, the runs nearest in that may all share a level, so it goes by steps."""
    if design.is_grid:
        return NeighbourSearch(runs, np.where(design.widest_gaps > 0, design.widest_gaps, 1.0))
    search = NeighbourSearch.suited_to(runs, kernel, parameters)
    if not (isinstance(kernel, Kernel) and kernel.structure and kernel.structure.n_extra):
        return search
    jacobian, weights = kernel.structure.typical_jacobian(parameters.lengthscale)
    _, sizes, axes = np.linalg.svd(np.sqrt(weights)[:, None] * jacobian, full_matrices=False)
    return replace(search, axes=sizes[:, None] * axes * search.metric)


class _Validated(NamedTuple):
    """`nearest` and `errors` have an entry for each holdout."""

    full_data: FullDataGP
    nearest: list[Near]
    errors: Array


def _best_neighbourhoods(
    problem: Problem, start: FullDataGP, validation: Validation, plan: Plan
) -> tuple[FullDataGP, Array]:
    """With the fewest neighbours that lose nothing, and its errors."""
    counts, workers = plan.settings.neighbour_counts, validation.workers

    def errors_of(full_data: FullDataGP, nearest: list[Near], k: int) -> Array:
        return validation.of_neighbours(full_data.search.runs, full_data.kernel, full_data.parameters, nearest, k)

    def validated(full_data: FullDataGP) -> _Validated:
        nearest = [full_data.search.around(holdout, counts[-1], workers) for holdout in validation.holdouts]
        return _Validated(full_data, nearest, errors_of(full_data, nearest, counts[-1]))

    best = validated(start)
    if plan.with_priors and isinstance(start.kernel, Kernel):
        refits = _refits(problem, GP(start.kernel, start.parameters), best.nearest[0].rows, plan)
        for runs, gp in workers.run(refits, "Fitting neighbourhoods"):
            search = _search(runs, gp.kernel, gp.parameters, plan.splitter.design)
            other = validated(FullDataGP(search, gp.kernel, replace(gp.parameters, trend_variance=None)))
            # A structure that a few hundred runs chose must be clearly better than none.
            if ratio(other.errors, best.errors) < 1 + plan.settings.least_improvement * gp.is_plain:
                best = other
    full_data, nearest, errors = best
    for k in counts[:-1]:
        if ratio(fewer := errors_of(full_data, nearest, k), errors) < 1 + plan.settings.harmless_loss:
            return replace(full_data, n_neighbors=k), fewer
    return replace(full_data, n_neighbors=counts[-1]), errors


def _refits(problem: Problem, gp: GP, neighbourhoods: Array, plan: Plan) -> list[Callable[[], SearchResult]]:
    """Scattered runs cannot show how the output behaves between close ones, but these composite likelihoods can.

    One is on whole neighbourhoods, which lack the far runs that the ANOVA kernel gains from. The other is a plain GP on
    the subsamples, whose pairs lie at every distance, as they do around a gap.
    """
    settings, candidates, runs = plan.settings, plan.candidates, problem.runs
    near = Objective(runs, neighbourhoods[: settings.n_blocks], problem.spec, settings, candidates.least_width)
    size = min(len(subsample.index) for subsample in plan.subsamples)
    blocks = np.array([subsample.index[:size] for subsample in plan.subsamples[: settings.n_blocks // 2]])
    unwarped = with_output(runs, None) if "asinh" in candidates.moves else runs
    plain = replace(near, runs=replace(unwarped, noise=None) if runs.has_learned_noise else unwarped)
    plain = replace(plain, blocks=blocks)
    radial = gp.with_structure(anova_weights=np.empty(0))

    def search(objective: Objective, starts: list[GP], names: tuple[str, ...]) -> SearchResult:
        allowed = tuple(name for name in names if name in candidates.moves)
        return Search(objective, starts, candidates, settings.most_steps[0]).run(allowed).result

    return [
        partial(search, near, [radial], ("kernel", "directions", "asinh", "warps", "kernel")),
        partial(search, plain, moves.plain(plain, candidates.kernel), ("kernel",)),
    ]
