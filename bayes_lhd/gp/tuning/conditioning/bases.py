"""The global bases on offer, from the cheapest up."""

from collections.abc import Iterator

import numpy as np
from scipy.linalg import lapack

from ...._runtime.types import Array
from ...._runtime.workers import Workers
from ...model.kernels import Correlation
from ...model.parameters import Parameters
from ...model.runs import Runs
from ...predict.basis import Basis
from ..hard_runs import widened
from ..judge import probe_rows

# The last takes 134 MB, and its variance costs about as much as the widest neighbourhood's.
SIZES = (1000, 1500, 2250, 3200, 4096)
_PIVOTS, _MOST_TERMS, _LEAST_TERMS = 1500, 1000, 16
# With less noise than this share of σ², the normal equations lose too many digits.
_NOISY = 1e-6
# The variance that a regression's terms should leave, and the most that they may, as shares of the noise's.
_LEFT = (1e-3, 0.1)
_OPERATIONS = 4e10


def bases(
    runs: Runs, kernel: Correlation, parameters: Parameters, gaps: bool, rng: np.random.Generator, workers: Workers
) -> Iterator[Basis]:
    """All the runs, if they are few enough; or a regression, if few terms will do; or ever more of the hardest runs.

    To hide each probe's company from a regression would cost more than its fit, so it is not offered across `gaps`.
    """
    if len(runs) <= SIZES[-1]:
        yield Basis(runs, kernel, parameters, np.arange(len(runs)))
    elif not gaps and (terms := _terms(runs, kernel, parameters, rng)) is not None:
        width = len(terms) + runs.space.n_terms
        fitted = probe_rows(runs, int(_OPERATIONS / width / (width + 200)), rng)
        yield Basis(runs, kernel, parameters, terms, np.sort(fitted))
    else:
        basis = Basis(runs, kernel, parameters, np.sort(probe_rows(runs, SIZES[0], rng)))
        yield basis
        for size in SIZES[1:]:
            yield (basis := widened(basis, size, rng, workers))


def _terms(runs: Runs, kernel: Correlation, parameters: Parameters, rng: np.random.Generator) -> Array | None:
    """By a pivoted Cholesky factorisation, the runs whose kernel functions leave least."""
    noise = parameters.nugget * float(runs.noise_of(slice(None)).min()) / parameters.sigma2
    if noise < _NOISY:
        return None
    rows = probe_rows(runs, _PIVOTS, rng)
    Z = runs.scaled(rows).Z
    factor, order, rank, _ = lapack.dpstrf(kernel.between(Z, Z, parameters.lengthscale), tol=_LEFT[0] * min(noise, 1))
    if rank > _MOST_TERMS and factor[_MOST_TERMS, _MOST_TERMS] ** 2 > _LEFT[1] * noise:
        return None
    return np.sort(rows[order[: np.clip(rank, _LEAST_TERMS, _MOST_TERMS)] - 1])
