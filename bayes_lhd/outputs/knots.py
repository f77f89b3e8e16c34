"""knots="auto"."""

import numpy as np

from .._runtime.types import Array
from .bases import BSplines

_SIZES = (6, 9, 13, 19, 28, 42, 64, 96)
# The basis is rich enough once it misses less than this share of the variance between runs.
_GOOD_ENOUGH = 1e-7
_JUDGED_RUNS = 500


def automatic_basis(t: Array, Y: Array, weights: Array) -> BSplines:
    """Knots at quantiles of t, as many as generalised cross-validation wants."""
    curves = Y[:: 1 + len(Y) // _JUDGED_RUNS] * np.sqrt(weights)
    spread, scored = curves.var(axis=0).mean(), []
    for size in sorted({min(size, len(t)) for size in _SIZES}):
        positions = np.linspace(1, len(t) - 2, max(size - 2, 2))[1:-1]
        basis = BSplines.on(t, np.interp(positions, np.arange(len(t)), t))
        orthonormal = np.linalg.qr(basis(t) * np.sqrt(weights)[:, None])[0]
        missed = np.square(curves - curves @ orthonormal @ orthonormal.T).mean()
        if missed <= _GOOD_ENOUGH * spread:
            return basis
        scored.append((missed / (1 - size / len(t)) ** 2 if size < len(t) else np.inf, basis))
        # With few times, interpolate unless a smaller basis has shown that the rest is noise.
        if len(scored) > 1 and scored[-2][0] < scored[-1][0] < np.inf:
            break
        if size == len(t) or size > 0.8 * len(t):
            return basis
    return min(scored, key=lambda pair: pair[0])[1]
