"""The global bases on offer."""

from dataclasses import replace
from functools import partial

import numpy as np
from scipy.linalg import lapack

from ...._runtime.types import Array
from ....holdout import Holdout
from ...model.kernels import Correlation
from ...model.parameters import Parameters, Specification
from ...model.runs import Runs
from ...predict.basis import Basis
from ...predict.kriging import Kriging
from ..judge import probe_rows
from ..levels import is_grid

# The last takes 134 MB, and its variance costs about as much as the widest neighbourhood's.
SIZES = (1000, 1500, 2250, 3200, 4096)
_PIVOTS, _MOST_TERMS, _LEAST_TERMS = 1500, 1000, 16
# With less noise than this share of σ², the normal equations lose too many digits.
_NOISY = 1e-6
# The variance that a regression's terms should leave, and the most that they may, as shares of the noise's.
_LEFT = (1e-3, 0.1)
_OPERATIONS = 4e10
# Of y's variance.
_LOUD = 0.01
# The length scales' factor, and their limit in medians.
_SHORTER = (0.6, 20.0)


def first_basis(
    runs: Runs, kernel: Correlation, parameters: Parameters, trials: list[Holdout], rng: np.random.Generator
) -> Basis | None:
    """All the runs, if they are few enough; or a regression, if few terms will do; or some random runs.

    Part of a grid is not offered, since hidden levels do not show what the missing runs would add.
    """
    on = partial(Basis, runs, kernel, parameters)
    if len(runs) <= SIZES[-1]:
        return on(np.arange(len(runs)))
    if (terms := _terms(runs, kernel, parameters, rng)) is not None and (count := _affordable(runs, terms, trials)):
        return on(terms, np.sort(probe_rows(runs, count, rng)))
    # Under noise every run is as good as another, and the judge can hardly see what each step gains.
    size = SIZES[-1] if parameters.nugget > _LOUD else SIZES[0]
    return None if is_grid(runs) else on(np.sort(probe_rows(runs, size, rng)))


def larger_sizes(basis: Basis) -> list[int]:
    return [size for size in SIZES if basis.fitted is None and len(basis.rows) < size < len(basis.runs)]


def shortened(basis: Basis, spec: Specification) -> Basis:
    """With shorter length scales, the longest most of all, and σ² to match.

    Where the estimate's runs are fitted to within the floor, its likelihood is blind to the detail that more runs show.
    """
    own, (factor, longest) = basis.parameters, _SHORTER
    own = replace(own, lengthscale=factor * np.minimum(own.lengthscale, longest * np.median(own.lengthscale)))
    residual = Kriging.on(basis.kernel, own, basis.runs.scaled(basis.rows)).residual
    ratio = max(float(np.square(residual).mean()) / own.sigma2, 1e-6)
    return replace(basis, parameters=own.rescaled(ratio, spec))


def drops_noisy_runs(basis: Basis) -> bool:
    """Such a basis has no claim to the benefit of the doubt: it averages less noise away, and is no cheaper."""
    return basis.fitted is None and len(basis.rows) < len(basis.runs) and basis.parameters.nugget > _LOUD


def _affordable(runs: Runs, terms: Array, trials: list[Holdout]) -> int:
    """How many runs to fit. It is 0 where hiding the trials' groups from them would cost too much."""
    width = len(terms) + runs.space.n_terms
    count = int(_OPERATIONS / width / (width + 200))
    hidden = sum(len(group) for own in trials for group in own.groups) * min(count / len(runs), 1)
    return count if hidden <= 4 * count else 0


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
