"""Choosing the kernel, and fitting every subsample with the engine that applies."""

from collections.abc import Sequence
from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._runtime.checks import warn
from .._runtime.memory import require_memory
from .._runtime.progress import track
from .._runtime.types import Array
from .._runtime.workers import Workers, one_blas_thread
from ..design.subsampling import TARGET_SIZE, Subsample, draw_subsamples
from ..gp.kernel_choice import best_kernel
from ..gp.kernels import KERNELS, Kernel
from ..gp.mle import MANY_RUNS, Estimate, improve, maximise
from ..gp.parameters import Parameters, Specification
from ..gp.penalties import Penalty, penalise
from ..gp.runs import Runs
from ..gp.trials import FEW_INPUTS
from .member import MemberFit
from .problem import Problem

_PILOT_TOLERANCE = 0.3


def automatic_subsamples(
    runs: Runs,
    count: int,
    block_on: tuple[int, ...] | None,
    sampler: str,
    rng: np.random.Generator,
    workers: Workers,
) -> list[Subsample]:
    size = max(TARGET_SIZE, 3 * runs.space.n_terms)
    drawn = draw_subsamples(runs.X, count, None, block_on, sampler, rng, workers, size, runs.space.columns)
    return [_with_variation(runs, subsample, rng) for subsample in drawn]


def _with_variation(runs: Runs, subsample: Subsample, rng: np.random.Generator) -> Subsample:
    """Blocks where y is flat say nothing of the kernel, so add runs from where it is not."""
    if np.ptp(runs.y[subsample.index]) > 0:
        return subsample
    others = rng.permutation(np.flatnonzero(runs.y != runs.y[subsample.index[0]]))
    return replace(subsample, index=np.union1d(subsample.index, others[: 1 + len(subsample.index) // 3]))


class _Sample:
    """One subsample's arrays, which are all that a worker needs."""

    def __init__(self, runs: Runs, rows: Array) -> None:
        self.Z, F, self.y = runs.scaled(rows)
        self.usable = runs.usable_terms(F)
        self.F, self.y_scale = F[:, self.usable], runs.space.y_scale

    def fit(self, kernel: Kernel, spec: Specification, warm: list[Parameters], penalty: Penalty | None) -> Estimate:
        """The log-likelihood comes back in the user's units."""
        found = maximise(kernel, self.Z, self.F, self.y, spec, warm)
        if penalty is not None:
            found = penalise(kernel, self.Z, self.F, self.y, spec, found, penalty)
        freedom = len(self.y) - spec.reml * self.F.shape[1]
        return replace(
            self._with_all_terms(found),
            log_likelihood=float(found.log_likelihood - freedom * np.log(self.y_scale)),
        )

    def pilot(self, kernel: Kernel, spec: Specification, warm: Sequence[Parameters] = ()) -> Estimate:
        return self._with_all_terms(maximise(kernel, self.Z, self.F, self.y, spec, warm, _PILOT_TOLERANCE))

    def retry(self, kernel: Kernel, spec: Specification, own: Estimate, best: Estimate) -> Estimate:
        """Try another kernel's peak, so that no kernel loses only because it stopped on a lower one."""
        if own.log_likelihood > best.log_likelihood - 5:
            return own
        found = improve(kernel, self.Z, self.F, self.y, spec, best.parameters, own.log_likelihood, _PILOT_TOLERANCE)
        return self._with_all_terms(found) if found else own

    def _with_all_terms(self, found: Estimate) -> Estimate:
        beta = np.zeros(len(self.usable))
        beta[self.usable] = found.parameters.beta
        return replace(found, parameters=replace(found.parameters, beta=beta))


def _pilot_fits(samples: list[_Sample], kernel: Kernel, spec: Specification) -> list[Estimate]:
    fits: list[Estimate] = []
    for sample in samples:
        fits.append(sample.pilot(kernel, spec, [fit.parameters for fit in fits]))
    return fits


def _retried(
    samples: list[_Sample], kernel: Kernel, spec: Specification, own: list[Estimate], best: list[Estimate]
) -> list[Estimate]:
    return [sample.retry(kernel, spec, mine, theirs) for sample, mine, theirs in zip(samples, own, best, strict=True)]


def choose_kernel(problem: Problem, rng: np.random.Generator, workers: Workers) -> tuple[Problem, list[Parameters]]:
    """The problem with its kernel settled, and any pilot estimates made on the way."""
    if problem.kernel is not None:
        return problem, []
    runs, spec, kernels = problem.runs, problem.spec, list(KERNELS.values())
    # With few inputs the kernels differ less, so it takes more pilots to part them, and pilots are cheaper.
    n_pilots = 6 if len(runs.space.columns) <= FEW_INPUTS and len(runs) > 2 * TARGET_SIZE else 2
    samples = [_Sample(runs, pilot.index) for pilot in automatic_subsamples(runs, n_pilots, None, "lhd", rng, workers)]
    fits = workers.run([partial(_pilot_fits, samples, kernel, spec) for kernel in kernels], "Trying kernels")
    best = [max(rivals, key=lambda fit: fit.log_likelihood) for rivals in zip(*fits, strict=True)]
    tasks = [partial(_retried, samples, kernel, spec, own, best) for kernel, own in zip(kernels, fits, strict=True)]
    pilots = dict(zip(kernels, workers.run(tasks, "Trying kernels"), strict=True))
    with one_blas_thread():
        kernel = best_kernel(runs, pilots, rng, workers)
    return problem.with_kernel(kernel), [estimate.parameters for estimate in pilots[kernel]]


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


def fit_members(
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
    return fits


def _by_profile(
    problem: Problem, subsamples: list[Subsample], warm: list[Parameters], workers: Workers
) -> list[MemberFit]:
    kernel, spec = problem.correlation, problem.spec
    assert isinstance(kernel, Kernel)
    distinct = {subsample.index.tobytes(): subsample.index for subsample in subsamples}
    samples = [_Sample(problem.runs, rows) for rows in distinct.values()]
    if not warm and len(samples) > 1 and len(samples[0].y) <= MANY_RUNS:
        with one_blas_thread():
            warm = [samples[0].pilot(kernel, spec).parameters]
    tasks = [partial(sample.fit, kernel, spec, warm, problem.penalty) for sample in samples]
    # A single large fit gains from the caller's BLAS threads.
    alone = len(samples) == 1 and len(samples[0].y) > MANY_RUNS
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
            flat = _Sample(problem.runs, rows).pilot(kernel, problem.spec).parameters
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
        return list(track(map(fit, subsamples), len(subsamples), "Fitting subsamples", workers.progressbar))
