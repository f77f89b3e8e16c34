"""`ExactGP`'s fit: one member on all the runs, and its regular bootstrap."""

import numpy as np

from .._runtime.checks import generator
from .._runtime.types import Seed
from .._runtime.workers import Workers
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.posterior import Posterior
from ..subsampling.subsamples import Subsample
from .members import components_each, fit_members, require_room
from .pilots import choose_kernel
from .relevance import selected_terms
from .states.gp import Fitted
from .states.problem import Problem


def fit_exact(problem: Problem, n_bootstrap: int, random_state: Seed, workers: Workers) -> Fitted:
    n = len(problem.runs)
    require_room(problem, [n], workers, "An exact GP", "Use LHDGP, which takes any number of runs.")
    if n_bootstrap:
        require_room(problem, [int(0.65 * n)] * n_bootstrap, workers, "The bootstrap", "Lower n_bootstrap.")
    kernel_rng, resample_rng, fit_rng = generator(random_state).spawn(3)
    # Without a seed, the exact GP should still give one answer.
    problem, warm = choose_kernel(problem, generator(0) if random_state is None else kernel_rng, workers)
    (whole,) = members = fit_members(problem, [Subsample(np.arange(n), 1, ())], warm, fit_rng, workers)
    if n_bootstrap:
        resamples = [Subsample(np.unique(resample_rng.integers(n, size=n)), 1, ()) for _ in range(n_bootstrap)]
        members = fit_members(problem, resamples, [whole.estimate.parameters], fit_rng, workers)
    components = [p for fit in members for p in fit.drawn(components_each(1))]
    rows = [fit.subsample.index for fit in members] if n_bootstrap else None
    posterior = Posterior(DenseConditioner(problem.runs, problem.correlation, components, rows))
    return Fitted(problem, members, posterior, selected_terms(problem, [whole]), whole=whole)
