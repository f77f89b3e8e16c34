"""Cholesky factors of a GP's correlation matrix."""

import numpy as np

from ..._runtime.types import Array
from ..linalg.native import factor_in_place, solve_in_place
from .kernels import Correlation
from .parameters import Parameters


def factorise(kernel: Correlation, Z: Array, parameters: Parameters, noise: Array | float) -> Array:
    """U with UᵀU = R + (nugget/σ²)·diag(noise), with more jitter only where rounding defeats the factorisation."""
    excess = parameters.diagonal_excess(noise)
    for extra in (0.0, *parameters.jitter * 10.0 ** np.arange(1, 9)):
        matrix = kernel.between(Z, Z, parameters.lengthscale)
        matrix.flat[:: len(Z) + 1] += excess + extra
        if not factor_in_place(matrix, False):
            return matrix
    raise ValueError("The kernel's covariance matrix is not positive definite at the fitted length scales.")


def solved(factor: Array, rows: Array, backward: bool = False) -> Array:
    """U⁻ᵀb, or U⁻¹b, for each row b."""
    result = np.array(rows, dtype=float, order="C", ndmin=2)
    solve_in_place(factor, result, backward)
    return result


def shrunk_trend(white_terms: Array, precision: float) -> tuple[Array, Array]:
    """(Q, T) with QT = the whitened F, above a row for each coefficient's prior, of this precision."""
    prior_rows = np.sqrt(precision) * np.eye(len(white_terms))[1:]
    return np.linalg.qr(np.vstack([white_terms.T, prior_rows]))
