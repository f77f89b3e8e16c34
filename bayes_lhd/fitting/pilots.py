"""kernel="auto": a few quick fits of every kernel, for the choice among them."""

from dataclasses import replace
from functools import partial

import numpy as np

from .._runtime.types import Array
from .._runtime.workers import Workers, one_blas_thread
from ..gp.estimate.mle import Estimate
from ..gp.estimate.shaped_evidence import Shaped
from ..gp.model.kernels import KERNELS, Kernel
from ..gp.model.parameters import Parameters, Specification
from ..gp.model.runs import Runs
from ..gp.predict.dense import DenseConditioner
from ..gp.tuning.averaging import CANDIDATES, peak_estimates, sampled_mixture
from ..gp.tuning.kernel_choice import best_kernel
from ..gp.tuning.trials import FEW_INPUTS
from ..subsampling.subsamples import TARGET_SIZE
from .sample import Sample
from .states.problem import Problem
from .subsamples import automatic_subsamples


def choose_kernel(problem: Problem, rng: np.random.Generator, workers: Workers) -> tuple[Problem, list[Parameters]]:
    """The problem with its kernel settled, and any pilot estimates made on the way."""
    if problem.kernel is not None:
        return problem, []
    runs, spec, kernels = problem.runs, problem.spec, list(KERNELS.values())
    samples = [Sample(runs, rows) for rows in _pilot_rows(runs, rng, workers)]
    fits = workers.run([partial(_pilot_fits, samples, kernel, spec) for kernel in kernels], "Trying kernels")
    best = [max(rivals, key=lambda fit: fit.log_likelihood) for rivals in zip(*fits, strict=True)]
    tasks = [partial(_retried, samples, kernel, spec, own, best) for kernel, own in zip(kernels, fits, strict=True)]
    pilots = dict(zip(kernels, workers.run(tasks, "Trying kernels"), strict=True))
    with one_blas_thread():
        kernel = best_kernel(runs, pilots, rng, workers)
    return replace(problem, kernel=kernel), [estimate.parameters for estimate in pilots[kernel]]


def choose_with_priors(
    problem: Problem, rng: np.random.Generator, workers: Workers
) -> tuple[Problem, list[Parameters]]:
    """As `choose_kernel`, from the posteriors' peaks. Where runs share levels, the likelihood's own peak often
    treats each level as unrelated to the next."""
    runs, kernels = problem.runs, _candidates(problem)
    found = [peak_estimates(runs, rows, kernels, problem.spec, workers) for rows in _pilot_rows(runs, rng, workers)]
    roughest_first = sorted(found[0], key=lambda kernel: list(KERNELS).index(kernel.name))
    pilots = {kernel: [own[kernel] for own in found] for kernel in roughest_first}
    with one_blas_thread():
        kernel = best_kernel(runs, pilots, rng, workers) if len(pilots) > 1 else next(iter(pilots))
    return replace(problem, kernel=kernel), [estimate.parameters for estimate in pilots[kernel]]


def _pilot_rows(runs: Runs, rng: np.random.Generator, workers: Workers) -> list[Array]:
    # With few inputs the kernels differ less, so it takes more pilots to part them, and pilots are cheaper.
    n_pilots = 6 if len(runs.space.used) <= FEW_INPUTS and len(runs) > 2 * TARGET_SIZE else 2
    return [pilot.index for pilot in automatic_subsamples(runs, n_pilots, None, "lhd", rng, workers)]


def _candidates(problem: Problem) -> list[Kernel]:
    return [problem.kernel] if isinstance(problem.kernel, Kernel) else CANDIDATES


def sampled(
    problem: Problem, limits: tuple[int, int], rng: np.random.Generator, workers: Workers, shaped: Shaped | None
) -> DenseConditioner:
    """Draws from the posterior on all the runs, over every kernel unless the user gave one."""
    with one_blas_thread():
        return sampled_mixture(problem.runs, _candidates(problem), problem.spec, limits, rng, workers, shaped)


def _pilot_fits(samples: list[Sample], kernel: Kernel, spec: Specification) -> list[Estimate]:
    fits: list[Estimate] = []
    for sample in samples:
        fits.append(sample.pilot(kernel, spec, [fit.parameters for fit in fits]))
    return fits


def _retried(
    samples: list[Sample], kernel: Kernel, spec: Specification, own: list[Estimate], best: list[Estimate]
) -> list[Estimate]:
    return [sample.retry(kernel, spec, mine, theirs) for sample, mine, theirs in zip(samples, own, best, strict=True)]
