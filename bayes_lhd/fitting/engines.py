"""The MLE of every subsample, or its MAP or NUTS draws under the user's priors, by the engine that applies."""

from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._runtime.checks import warn
from .._runtime.memory import require_memory
from .._runtime.workers import Workers, one_blas_thread
from ..gp.estimate.mle import MANY_RUNS, Estimate
from ..gp.model.kernels import Kernel
from ..gp.model.parameters import Parameters
from ..subsampling.subsamples import Subsample
from .sample import Sample
from .states.gp import MemberFit
from .states.problem import Problem


def require_room(problem: Problem, sizes: list[int], workers: Workers, what: str, remedy: str) -> None:
    """Refuse fits, and factors kept for prediction, that cannot be held."""
    per_fit = 8 + 4 * problem.runs.space.n_inputs if problem.uses_pymc else 2.5
    at_once = 1 if problem.uses_pymc else min(workers.count, len(sizes))
    squares = np.square(sizes, dtype=float)
    kept = squares.sum() * (components_each(len(sizes)) if problem.nuts else 1)
    require_memory(max(per_fit * at_once * squares.max(), kept), f"{what} of {max(sizes):,} runs", remedy)


def components_each(n_members: int) -> int:
    """How many of each member's NUTS draws enter the mixture."""
    return max(100 // n_members, 5)


def maximum_likelihood(
    problem: Problem,
    subsamples: list[Subsample],
    warm: list[Parameters],
    rng: np.random.Generator,
    workers: Workers,
) -> list[MemberFit]:
    if problem.uses_pymc:
        fits = _by_pymc(problem, subsamples, rng, workers)
    else:
        fits = _by_profile(problem, subsamples, warm, workers)
    warn_of_early_stops(fits)
    return fits


def warn_of_early_stops(fits: list[MemberFit]) -> None:
    if stopped := sum(not fit.estimate.converged for fit in fits):
        warn(
            f"The optimiser stopped early on {stopped} of {len(fits)} subsample(s), which did not converge.",
            ConvergenceWarning,
        )
    if unhealthy := sum(fit.chains is not None and not fit.chains.healthy for fit in fits):
        warn(
            f"NUTS did not converge on {unhealthy} of {len(fits)} subsample(s): see R-hat, effective sample size and "
            "divergences in summary(). Raise draws, tune or target_accept in nuts_options.",
            ConvergenceWarning,
        )


def _by_profile(
    problem: Problem, subsamples: list[Subsample], warm: list[Parameters], workers: Workers
) -> list[MemberFit]:
    kernel, spec = problem.correlation, problem.spec
    assert isinstance(kernel, Kernel)
    distinct = {subsample.index.tobytes(): subsample.index for subsample in subsamples}
    samples = [Sample(problem.runs, rows) for rows in distinct.values()]
    if not warm and len(samples) > 1 and len(samples[0]) <= MANY_RUNS:
        with one_blas_thread():
            warm = [samples[0].pilot(kernel, spec).parameters]
    tasks = [partial(sample.fit, kernel, spec, warm, problem.penalty) for sample in samples]
    # A single large fit gains from the caller's BLAS threads.
    alone = len(samples) == 1 and len(samples[0]) > MANY_RUNS
    found = dict(zip(distinct, [tasks[0]()] if alone else workers.run(tasks, "Fitting subsamples"), strict=True))
    return [MemberFit(subsample, found[subsample.index.tobytes()]) for subsample in subsamples]


def _by_pymc(
    problem: Problem, subsamples: list[Subsample], rng: np.random.Generator, workers: Workers
) -> list[MemberFit]:
    from ..bayes.engine import Engine

    built, kernel = problem.pymc_model(subsamples[0].index), problem.correlation
    kernel.diagonal(problem.runs.scaled(slice(1))[0], built.generic_start.lengthscale)  # checks a user's kernel early
    generic = built.point_of(built.values_of(built.generic_start))
    engine = Engine(built.model, generic)

    def fit(subsample: Subsample) -> MemberFit:
        rows, starts = subsample.index, [generic]
        built.use_rows(rows)
        if isinstance(kernel, Kernel) and (problem.priors or problem.nuts):
            flat = Sample(problem.runs, rows).pilot(kernel, problem.spec).parameters
            starts.append(built.point_of(built.values_of(flat)))
        point, log_likelihood, converged = engine.maximise(starts)
        estimate = Estimate(built.parameters_at(point, rows), log_likelihood, converged)
        if problem.nuts is None:
            return MemberFit(subsample, estimate)
        points, chains = engine.sample(point, problem.nuts, rng)
        drawn = [built.parameters_at(point, rows) for point in points]
        return MemberFit(
            subsample,
            estimate,
            np.array([[*p.beta, *p.lengthscale, p.sigma2, p.nugget] for p in drawn]),
            chains,
        )

    with one_blas_thread():
        return list(workers.with_progress(map(fit, subsamples), len(subsamples), "Fitting subsamples"))
