"""The MLE of every subsample, or its MAP or NUTS draws under the user's priors, by the engine that applies."""

from dataclasses import replace
from functools import partial

import numpy as np
from sklearn.exceptions import ConvergenceWarning

from .._runtime.checks import warn
from .._runtime.memory import require_memory
from .._runtime.types import Array
from .._runtime.workers import Workers, one_blas_thread
from ..gp.estimate.mle import MANY_RUNS, Estimate, maximise
from ..gp.estimate.penalties import Penalty, penalise
from ..gp.model.kernels import Kernel
from ..gp.model.parameters import Parameters, Specification
from ..gp.model.runs import Runs
from ..subsampling.subsamples import Subsample
from .states.gp import MemberFit
from .states.problem import Problem

_PILOT_TOLERANCE = 0.3


class ProfileEngine:
    """Maximum likelihood on one subsample. It holds only those rows, which are all that a worker needs."""

    def __init__(self, runs: Runs, rows: Array) -> None:
        data = runs.scaled(rows)
        self.usable = runs.usable_terms(data.F)
        self.data, self.y_scale = data.with_terms(self.usable), runs.space.y_scale
        self.log_stretch = np.log(runs.space.stretch(runs.y[rows])).sum()

    def __len__(self) -> int:
        return len(self.data.y)

    def fit(self, kernel: Kernel, spec: Specification, warm: list[Parameters], penalty: Penalty | None) -> Estimate:
        """The log-likelihood comes back in the user's units."""
        estimate = maximise(kernel, self.data, spec, warm)
        if penalty is not None:
            estimate = penalise(kernel, self.data, spec, estimate, penalty)
        freedom = len(self) - spec.reml * self.usable.sum()
        return replace(
            self._with_all_terms(estimate),
            log_likelihood=float(estimate.log_likelihood - freedom * np.log(self.y_scale) + self.log_stretch),
        )

    def pilot(self, kernel: Kernel, spec: Specification) -> Estimate:
        return self._with_all_terms(maximise(kernel, self.data, spec, (), _PILOT_TOLERANCE))

    def _with_all_terms(self, estimate: Estimate) -> Estimate:
        return replace(estimate, parameters=estimate.parameters.over_all_terms(self.usable))


def require_room(problem: Problem, sizes: list[int], workers: Workers, what: str, remedy: str) -> None:
    """Refuse fits, and factors kept for prediction, that cannot be held."""
    per_fit = 8 + 4 * problem.runs.space.n_inputs if problem.uses_pymc else 2.5
    at_once = 1 if problem.uses_pymc else min(workers.count, len(sizes))
    squares = np.square(sizes, dtype=float)
    kept = squares.sum() * (components_per_member(len(sizes)) if problem.nuts else 1)
    require_memory(max(per_fit * at_once * squares.max(), kept), f"{what} of {max(sizes):,} runs", remedy)


def components_per_member(n_members: int) -> int:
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
    engines = [ProfileEngine(problem.runs, rows) for rows in distinct.values()]
    if not warm and len(engines) > 1 and len(engines[0]) <= MANY_RUNS:
        with one_blas_thread():
            warm = [engines[0].pilot(kernel, spec).parameters]
    tasks = [partial(engine.fit, kernel, spec, warm, problem.penalty) for engine in engines]
    # A single large fit gains from the caller's BLAS threads.
    alone = len(engines) == 1 and len(engines[0]) > MANY_RUNS
    estimates = dict(zip(distinct, [tasks[0]()] if alone else workers.run(tasks, "Fitting subsamples"), strict=True))
    return [MemberFit(subsample, estimates[subsample.index.tobytes()]) for subsample in subsamples]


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
            flat = ProfileEngine(problem.runs, rows).pilot(kernel, problem.spec).parameters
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
