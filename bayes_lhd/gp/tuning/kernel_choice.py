"""kernel="auto"."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ..estimate.mle import Estimate
from ..model.kernels import Kernel
from ..model.parameters import Parameters, pooled
from ..model.runs import Runs
from ..predict.dense import DenseConditioner
from ..predict.neighbours import NeighbourSearch
from .trials import NEIGHBOUR_COUNTS, POWER, Trial, dense_is_cheap, hole_sizes, probe_rows

_PROBES = 1000
_TIE = 1.1
_LIKELIHOOD_TIE = 4.0


def best_kernel(runs: Runs, pilots: dict[Kernel, list[Estimate]], rng: np.random.Generator, workers: Workers) -> Kernel:
    """The kernel whose pilot fits have the lowest leave-one-out error.

    Near ties go to the better likelihood, and near ties in that to the rougher kernel, which fails more gently.
    """
    rows = probe_rows(runs, _PROBES, rng)
    fits = {kernel: [estimate.parameters for estimate in estimates] for kernel, estimates in pilots.items()}
    if dense_is_cheap(len(runs), 1):
        tasks = [partial(_dense_error, runs, kernel, own, rows) for kernel, own in fits.items()]
        losses = dict(zip(fits, workers.run(tasks, "Choosing the kernel"), strict=True))
    else:
        losses = _local_errors(runs, {kernel: pooled(own) for kernel, own in fits.items()}, rows, workers)
    tied = [kernel for kernel in pilots if losses.get(kernel, np.inf) <= _TIE * min(losses.values())]
    likelihoods = {kernel: np.mean([estimate.log_likelihood for estimate in pilots[kernel]]) for kernel in tied}
    likeliest = pooled(fits[max(likelihoods, key=likelihoods.__getitem__)])
    if likeliest.nugget > likeliest.sigma2 / 2:
        margin = 0.0  # under heavy noise every kernel ties on error, and a rough one would smooth too little
    elif hole_sizes(runs) and likeliest.nugget < likeliest.sigma2 / 10:
        margin = 2 * _LIKELIHOOD_TIE  # the likelihood judges close pairs, but predictions must cross gaps
    else:
        margin = _LIKELIHOOD_TIE
    return next(kernel for kernel in tied if likelihoods[kernel] >= max(likelihoods.values()) - margin)


def _local_errors(runs: Runs, centres: dict[Kernel, Parameters], rows: Array, workers: Workers) -> dict[Kernel, float]:
    """A narrow pass over all the kernels, then a wide one over the close ones: they gain unequally from width."""
    shapes = [replace(p, lengthscale=p.lengthscale / np.median(p.lengthscale)) for p in centres.values()]
    trial = Trial.on(NeighbourSearch.suited_to(runs, pooled(shapes)), rows, NEIGHBOUR_COUNTS[1], workers)
    for k in NEIGHBOUR_COUNTS[:2]:
        errors = np.vstack([trial.first(_PROBES, k).errors(kernel, [p], workers) for kernel, p in centres.items()])
        losses = dict(zip(centres, trial.losses(errors, errors.min(axis=0)).mean(axis=1), strict=True))
        centres = {kernel: p for kernel, p in centres.items() if losses[kernel] <= 1.4 * min(losses.values())}
        if len(centres) == 1:
            break
    return losses


def _dense_error(runs: Runs, kernel: Kernel, fits: list[Parameters], rows: Array) -> float:
    held_out = DenseConditioner(runs, kernel, fits).held_out(rows)
    return float(np.mean(np.abs(held_out.mean.mean(axis=0) - runs.response(rows)) ** POWER))
