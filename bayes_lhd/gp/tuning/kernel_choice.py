"""kernel="auto"."""

from dataclasses import replace
from functools import partial

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import SERIAL, Workers
from ...holdout import Holdout
from ..estimate.mle import Estimate
from ..model.kernels import Kernel
from ..model.parameters import Parameters, pooled
from ..model.runs import Runs
from ..predict.basis import Basis
from ..predict.dense import DenseConditioner
from ..predict.neighbours import NeighbourSearch
from .conditioning.bases import SIZES
from .judge import probe_rows
from .levels import is_grid
from .trials import (
    NEIGHBOUR_COUNTS,
    POWER,
    Probes,
    Trial,
    dense_is_cheap,
    floored,
    search_for,
    thinned,
    trials_for_choices,
)

_PROBES = 1000
_TIE = 1.1
ROUGHER_MARGIN = 8.0
# The nugget ÷ σ² above which a rough kernel would smooth too little: on an even design, and on one with gaps.
_QUIET = (0.02, 0.5)


def best_kernel(runs: Runs, pilots: dict[Kernel, list[Estimate]], rng: np.random.Generator, workers: Workers) -> Kernel:
    """The kernel whose pilot fits have the lowest held-out error.

    Near ties go to the better likelihood. Where there is little noise, near ties in that go to the rougher kernel,
    which fails more gently across a gap, and gains more from many neighbours.
    """
    if (rows := thinned(runs, rng)) is not None:
        runs = runs.only(rows)
    fits = {kernel: [estimate.parameters for estimate in estimates] for kernel, estimates in pilots.items()}
    centres = {kernel: pooled(own) for kernel, own in fits.items()}
    search = search_for(
        runs, pooled([replace(p, lengthscale=p.lengthscale / np.median(p.lengthscale)) for p in centres.values()])
    )
    trials = trials_for_choices(search, _PROBES, rng)
    if dense_is_cheap(len(runs), 1):
        tasks = [partial(_dense_errors, runs, kernel, own, trials) for kernel, own in fits.items()]
        errors = np.array(workers.run(tasks, "Choosing the kernel"))
        losses = dict(zip(fits, (errors / floored(errors.min(axis=0))).mean(axis=1), strict=True))
    else:
        rows = np.sort(probe_rows(runs, SIZES[0], rng)) if _between_levels(runs, trials) else None
        losses = _local_errors(search, centres, trials, rows, workers)
    tied = [kernel for kernel in pilots if losses.get(kernel, np.inf) <= _TIE * min(losses.values())]
    likelihoods = {kernel: np.mean([estimate.log_likelihood for estimate in pilots[kernel]]) for kernel in tied}
    likeliest = pooled(fits[max(likelihoods, key=likelihoods.__getitem__)])
    quiet = _QUIET[any(holdout.kind == "company" for holdout in trials)]
    margin = ROUGHER_MARGIN if likeliest.nugget < quiet * likeliest.sigma2 else 0.0
    return next(kernel for kernel in tied if likelihoods[kernel] >= max(likelihoods.values()) - margin)


def _between_levels(runs: Runs, trials: list[Holdout]) -> bool:
    """There a smooth kernel shows its worth only when it sees every level, as a basis does."""
    return any(own.kind == "levels" for own in trials) and not is_grid(runs)


def _local_errors(
    search: NeighbourSearch,
    centres: dict[Kernel, Parameters],
    trials: list[Holdout],
    basis_rows: Array | None,
    workers: Workers,
) -> dict[Kernel, float]:
    """A narrow pass over all the kernels, then a wide one over the close ones: they gain unequally from width.

    With `basis_rows`, those predict the hidden levels.
    """
    trial = Trial.on(search, Probes.of(search.runs, trials, _PROBES), NEIGHBOUR_COUNTS[1], workers)
    hidden, by_basis = np.array([own.kind == "levels" for own in trials])[trial.probes.kinds], {}
    if basis_rows is not None:
        bases = {kernel: Basis(search.runs, kernel, p, basis_rows) for kernel, p in centres.items()}
        by_basis = {kernel: trial.probes.errors_of(basis, workers)[hidden] for kernel, basis in bases.items()}
    for k in NEIGHBOUR_COUNTS[:2]:
        errors = np.vstack([trial.narrowed(k).errors(kernel, [p], workers) for kernel, p in centres.items()])
        if by_basis:
            errors[:, hidden] = [by_basis[kernel] for kernel in centres]
        losses = dict(zip(centres, trial.probes.losses(errors, errors.min(axis=0)).mean(axis=1), strict=True))
        centres = {kernel: p for kernel, p in centres.items() if losses[kernel] <= 1.4 * min(losses.values())}
        if len(centres) == 1:
            break
    return losses


def _dense_errors(runs: Runs, kernel: Kernel, fits: list[Parameters], trials: list[Holdout]) -> list[float]:
    conditioner = DenseConditioner(runs, kernel, fits)
    errors = (conditioner.held_out(own, SERIAL).mean.mean(axis=0) - runs.response(own.rows) for own in trials)
    return [float(np.mean(np.abs(own) ** POWER)) for own in errors]
