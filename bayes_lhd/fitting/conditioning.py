"""Giving each member the runs, through the plan's solver."""

import numpy as np

from .._runtime.workers import Workers
from ..gp.model.kernels import Kernel
from ..gp.model.parameters import pooled
from ..gp.predict.conditioner import Conditioner
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.local import LocalConditioner
from ..gp.predict.neighbours import NeighbourSearch
from .large_data.choice import FullDataGP, choose_solver
from .members import Members
from .plan import Plan, Solver


def condition(
    members: Members, full_data: FullDataGP | None, plan: Plan, rng: np.random.Generator, workers: Workers
) -> Conditioner:
    """Where the user's model leaves no `full_data` GP to fit, the members' estimates are pooled into one."""
    problem, components = members.problem, members.components
    runs, kernel = problem.runs, problem.correlation
    if plan.has_full_data_gp:
        return (
            full_data or choose_solver(problem, kernel, pooled(components), plan=plan, rng=rng, workers=workers)
        ).among(components)
    if plan.solver is Solver.NEIGHBOURS:
        search = NeighbourSearch.suited_to(runs, kernel, pooled(components))
        return LocalConditioner(search, kernel, components, plan.n_neighbors)
    if plan.solver is Solver.SUBSAMPLE:
        n_draws = len(components) // len(members.fits)
        return DenseConditioner(
            runs, kernel, components, [fit.subsample.index for fit in members.fits for _ in range(n_draws)]
        )
    kernels = [chosen for chosen in members.kernels if plan.members_search and isinstance(chosen, Kernel)]
    fitted_to = [fit.subsample.index for fit in members.fits] if kernels else []
    return DenseConditioner(runs, kernel, components, kernels=kernels, fitted_to=fitted_to)
