"""Fits that condition on all the runs: `ExactGP`'s, with its regular bootstrap, and those of an output's factors."""

from dataclasses import replace

import numpy as np

from .._runtime.checks import generator
from .._runtime.types import Seed
from .._runtime.workers import Workers, one_blas_thread
from ..gp.model.kernels import Kernel
from ..gp.predict.dense import DenseConditioner
from ..gp.predict.posterior import Posterior
from ..gp.tuning.averaging import CANDIDATES, SAMPLED_RUNS, at_the_peak
from ..gp.tuning.held_out import learn_posterior
from ..gp.tuning.shaping.search import Freedom, Learned
from ..subsampling.subsamples import Subsample
from .members import components_each, fit_members, require_room
from .pilots import sampled
from .relevance import selected_terms
from .sample import Sample
from .shaping import choose
from .states.gp import Fitted
from .states.problem import Problem
from .subsamples import automatic_subsamples


def fit_exact(
    problem: Problem, n_bootstrap: int, freedom: Freedom | None, random_state: Seed, workers: Workers
) -> Fitted:
    n = len(problem.runs)
    require_room(problem, [n], workers, "An exact GP", "Use LHDGP, which takes any number of runs.")
    if n_bootstrap:
        require_room(problem, [int(0.65 * n)] * n_bootstrap, workers, "The bootstrap", "Lower n_bootstrap.")
    kernel_rng, resample_rng, fit_rng, shape_rng = generator(random_state).spawn(4)
    # Without a seed, the exact GP should still give one answer.
    rngs = (generator(0), generator(1)) if random_state is None else (kernel_rng, shape_rng)
    problem, warm, *_ = choose(problem, freedom, False, rngs, workers)
    (whole,) = members = fit_members(problem, [Subsample(np.arange(n), 1, ())], warm, fit_rng, workers)
    if n_bootstrap:
        resamples = [Subsample(np.unique(resample_rng.integers(n, size=n)), 1, ()) for _ in range(n_bootstrap)]
        members = fit_members(problem, resamples, [whole.estimate.parameters], fit_rng, workers)
    components = [p for fit in members for p in fit.drawn(components_each(1))]
    rows = [fit.subsample.index for fit in members] if n_bootstrap else None
    posterior = Posterior(DenseConditioner(problem.runs, problem.correlation, components, rows))
    return Fitted(problem, members, posterior, selected_terms(problem, [whole]), whole=whole)


def fit_sampled(
    problem: Problem,
    learned: Learned,
    limits: tuple[int, int],
    calibrate: bool,
    rng: np.random.Generator,
    workers: Workers,
) -> Fitted:
    """One member on all the runs, which predicts as the default does: with draws from its posterior."""
    problem = replace(problem, runs=learned.runs)
    conditioner = sampled(problem, limits, rng, workers, learned.shaped)
    problem, everything = replace(problem, kernel=conditioner.kernel), Subsample(np.arange(len(problem.runs)), 1, ())
    (whole,) = members = fit_members(problem, [everything], conditioner.typical_components[:3], rng, workers)
    posterior = learn_posterior(conditioner, False, calibrate, rng, workers, learned.optimism)
    return Fitted(problem, members, posterior, selected_terms(problem, members), whole=whole)


def fit_at_the_peak(
    problem: Problem, learned: Learned, thorough: bool, calibrate: bool, rng: np.random.Generator, workers: Workers
) -> Fitted:
    """For one factor among many, where a chain would cost too much. It has two members, or one if the runs are few."""
    runs, spec, kernel = problem.runs, problem.spec, problem.kernel or CANDIDATES[0]
    assert isinstance(kernel, Kernel)
    few = len(runs) + problem.n_merged <= SAMPLED_RUNS
    subsamples = (
        [Subsample(np.arange(len(runs)), 1, ())] if few else automatic_subsamples(runs, 2, None, "lhd", rng, workers)
    )
    with one_blas_thread():
        start = learned.peak or Sample(runs, subsamples[0].index).pilot(kernel, spec)
        conditioner = at_the_peak(runs, kernel, spec, start.parameters, thorough)
        problem = replace(problem, kernel=conditioner.kernel)
        members = fit_members(problem, subsamples, conditioner.components, rng, workers)
        posterior = learn_posterior(conditioner, False, calibrate, rng, workers, learned.optimism)
    return Fitted(problem, members, posterior, selected_terms(problem, members), whole=members[0] if few else None)
