"""Giving each member the runs, through the plan's solver."""

import numpy as np

from .._runtime.workers import Workers
from ..gp.model.kernels import Kernel
from ..gp.model.parameters import pooled
from ..gp.predict.conditioner import Conditioner
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.local import LocalConditioner
from ..gp.predict.neighbours import NeighbourSearch
from .centre.choice import Centre, choose_centre
from .members import Members
from .plan import Plan, Solver


def condition(
    members: Members, centre: Centre | None, plan: Plan, rng: np.random.Generator, workers: Workers
) -> Conditioner:
    """Where the user's own model leaves no `centre` to fit, the members' estimates are pooled into one."""
    problem, components = members.problem, members.components
    runs, kernel = problem.runs, problem.correlation
    if plan.has_centre:
        return (centre or choose_centre(problem, kernel, pooled(components), plan, rng, workers)).among(components)
    if plan.solver is Solver.NEIGHBOURS:
        search = NeighbourSearch.suited_to(runs, kernel.along_inputs(pooled(components)))
        return LocalConditioner(search, kernel, components, plan.n_neighbors)
    if plan.solver is Solver.SUBSAMPLE:
        each = len(components) // len(members.fits)
        return DenseConditioner(
            runs, kernel, components, [fit.subsample.index for fit in members.fits for _ in range(each)]
        )
    kernels = [chosen for chosen in members.kernels if plan.members_search and isinstance(chosen, Kernel)]
    fitted_to = [fit.subsample.index for fit in members.fits] if kernels else []
    return DenseConditioner(runs, kernel, components, kernels=kernels, fitted_to=fitted_to)
