"""What all the members share: the runs' scales, and beyond few runs a structure and a full-data GP."""

from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._runtime.workers import Workers
from ..gp.estimate.objective import GP
from ..gp.model.kernels import Kernel
from .engines import require_room
from .large_data.choice import FullDataGP, choose_solver
from .plan import Plan
from .search.greedy import SHARED_MOVES, fit_gp
from .states.problem import Problem


@dataclass(frozen=True)
class Shared:
    """The members take the structure of any `gp`, and start from its parameters."""

    problem: Problem
    gp: GP | None = None
    full_data: FullDataGP | None = None


def fit_shared(problem: Problem, plan: Plan, rng: np.random.Generator, workers: Workers) -> Shared:
    """Members that search start afresh, since a start from this fit would leak the runs that they leave out."""
    sizes = [len(subsample.index) for subsample in plan.subsamples]
    require_room(problem, sizes, workers, "A subsample", "Raise n_bins, or leave it None.")
    candidates = plan.candidates
    if plan.members_search and not set(candidates.moves) & set(SHARED_MOVES):
        return Shared(problem)
    if not (candidates.moves or (plan.with_priors and plan.has_full_data_gp)):
        return Shared(problem)
    rows = (
        plan.splitter.uncrowded(problem.runs, rng.spawn(1)[0])
        if plan.has_full_data_gp
        else np.arange(len(problem.runs))
    )
    task = partial(fit_gp, problem.runs, rows, candidates, spec=problem.spec, settings=plan.settings, rng=rng)
    runs, gp = workers.run([task], "Choosing the structure")[0]
    problem = replace(problem, runs=runs)
    if plan.members_search:
        return Shared(problem)
    full_data = (
        choose_solver(problem, gp.kernel, gp.parameters, plan=plan, rng=rng, workers=workers)
        if plan.with_priors
        else None
    )
    if full_data and isinstance(full_data.kernel, Kernel):
        runs, gp = full_data.search.runs, GP(full_data.kernel, full_data.parameters)
    return Shared(replace(problem, runs=runs, kernel=gp.kernel), gp, full_data)
