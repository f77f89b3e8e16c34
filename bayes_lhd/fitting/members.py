"""One fit for each subsample."""

from collections import Counter
from dataclasses import dataclass, replace
from functools import partial

import numpy as np

from .._runtime.workers import Workers
from ..gp.estimate.objective import GP, Objective
from ..gp.model.kernels import Correlation
from ..gp.model.parameters import Parameters
from ..gp.predict.kriging import Kriging
from ..subsampling.subsamples import Subsample
from .engines import ProfileEngine, components_per_member, maximum_likelihood, warn_of_early_stops
from .plan import Plan
from .search.greedy import SHARED_MOVES, Search, fit_gp, leave_one_out_loss
from .search.moves import plain
from .shared import Shared
from .states.gp import MemberFit
from .states.problem import Problem


@dataclass(frozen=True)
class Members:
    """The `components` predict, with their `kernels`: one for each of the `fits`, or under NUTS several."""

    problem: Problem
    fits: list[MemberFit]
    components: list[Parameters]
    kernels: list[Correlation]


def fit_members(shared: Shared, plan: Plan, rng: np.random.Generator, workers: Workers) -> Members:
    problem = shared.problem
    if not plan.with_priors:
        warm = [shared.gp.parameters] if shared.gp else []
        fits = maximum_likelihood(problem, plan.subsamples, warm, rng, workers)
        components = [draw for fit in fits for draw in fit.drawn(components_per_member(len(fits)))]
        return Members(problem, fits, components, [problem.correlation] * len(components))
    pairs = zip(plan.subsamples, rng.spawn(len(plan.subsamples)), strict=True)
    tasks = [partial(_fit_member, problem, shared.gp, replace(plan, subsamples=[]), *pair) for pair in pairs]
    fits, gps = map(list, zip(*workers.run(tasks, "Fitting subsamples"), strict=True))
    warn_of_early_stops(fits)
    commonest = Counter(gp.kernel.family for gp in gps).most_common(1)[0][0]
    typical = next(gp.kernel for gp in gps if gp.kernel.family == commonest)
    return Members(replace(problem, kernel=typical), fits, [gp.parameters for gp in gps], [gp.kernel for gp in gps])


def _fit_member(
    problem: Problem, shared: GP | None, plan: Plan, subsample: Subsample, rng: np.random.Generator
) -> tuple[MemberFit, GP]:
    """The MAP estimate under weak priors predicts. The MLE, with the structure held fixed, is what is reported."""
    runs, rows, settings, candidates = problem.runs, subsample.index, plan.settings, plan.candidates
    if shared:
        objective = Objective(runs, rows[None], problem.spec, settings, candidates.least_width, learns_structure=False)
        parameters = Search(objective, [shared], candidates, settings.most_steps[1]).best.gp.parameters
        gp = GP(shared.kernel, Kriging.on(shared.kernel, parameters, runs.scaled(rows)).parameters)
    else:
        gp = fit_gp(runs, rows, candidates.without(*SHARED_MOVES), spec=problem.spec, settings=settings, rng=rng).gp
    estimate = ProfileEngine(runs, rows).fit(gp.kernel, problem.spec, [gp.parameters], None)
    return MemberFit(subsample, estimate, kernel=gp.kernel), gp if shared else _refitted_if_contradicted(
        problem, gp, plan
    )


def _refitted_if_contradicted(problem: Problem, gp: GP, plan: Plan) -> GP:
    """Given runs that it deems impossible, as across a step, a GP swings wildly. So it is then refitted to them all,
    with its structure or with none.
    """
    runs, settings = problem.runs, plan.settings
    residual = Kriging.on(gp.kernel, gp.parameters, runs.scaled(slice(None))).residual
    if residual @ residual < settings.most_misfit * len(runs) * gp.parameters.sigma2:
        return gp
    objective = Objective(runs, np.arange(len(runs))[None], problem.spec, settings, plan.candidates.least_width)
    starts = [
        gp.with_parameters(nugget=objective.parameters(np.ones(1), 1, nugget).nugget) for nugget in (1e-6, 1e-3, 0.1)
    ]
    kernels = tuple({"kernel"} & set(plan.candidates.moves))
    refits = [
        Search(objective, initial, plan.candidates, settings.most_steps[0]).run(kernels).result.gp
        for initial in (starts, plain(objective, plan.candidates.kernel))
    ]
    return min(refits, key=lambda refit: leave_one_out_loss(objective, refit))
