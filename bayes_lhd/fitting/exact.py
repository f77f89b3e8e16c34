"""`ExactGP`'s fit to all the runs, and its regular bootstrap."""

from dataclasses import replace

import numpy as np

from .._runtime.checks import generator
from .._runtime.types import Seed
from .._runtime.workers import Workers, one_blas_thread
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.posterior import Posterior
from ..gp.settings import Settings
from ..subsampling.subsamples import Subsample
from .design import Design
from .engines import components_per_member, maximum_likelihood, require_room
from .options import ModelOptions
from .plan import candidates_for
from .relevance import selected_terms
from .search.greedy import fit_gp
from .states.gp import Fitted
from .states.problem import Problem


def fit_exact(problem: Problem, model: ModelOptions, n_bootstrap: int, random_state: Seed, workers: Workers) -> Fitted:
    n, warm = len(problem.runs), []
    require_room(problem, [n], workers, "An exact GP", "Use LHDGP, which takes any number of runs.")
    if n_bootstrap:
        require_room(problem, [int(0.65 * n)] * n_bootstrap, workers, "The bootstrap", "Lower n_bootstrap.")
    search_rng, resample_rng, fit_rng = generator(random_state).spawn(3)
    if problem.kernel is None:
        candidates = candidates_for(Design.of(problem.runs, Settings()), problem, model, Settings()).without("noise")
        if "auto" not in (model.warp_inputs, model.warp_output):  # the textbook GP has no structure
            candidates = replace(candidates, moves=("kernel",))
        rng = generator(0) if random_state is None else search_rng  # without a seed there is still one answer
        with one_blas_thread():
            runs, gp = fit_gp(problem.runs, np.arange(n), candidates, spec=problem.spec, settings=Settings(), rng=rng)
        problem, warm = replace(problem, runs=runs, kernel=gp.kernel), [gp.parameters]
    (whole,) = members = maximum_likelihood(problem, [Subsample(np.arange(n), 1, ())], warm, fit_rng, workers)
    if n_bootstrap:
        resamples = [Subsample(np.unique(resample_rng.integers(n, size=n)), 1, ()) for _ in range(n_bootstrap)]
        members = maximum_likelihood(problem, resamples, [whole.estimate.parameters], fit_rng, workers)
    components = [p for fit in members for p in fit.drawn(components_per_member(1))]
    rows = [fit.subsample.index for fit in members] if n_bootstrap else None
    posterior = Posterior(DenseConditioner(problem.runs, problem.correlation, components, rows))
    return Fitted(problem, members, posterior, selected_terms(problem, [whole]), whole=whole)
