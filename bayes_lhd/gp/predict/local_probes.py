"""Kriging a probe from its first point's neighbours, with one factorisation for each component."""

import numpy as np

from ..._runtime.differences import as_changes, moved_by
from ..._runtime.types import Array
from ..linalg.loops import Sums
from ..linalg.probes import TINY, whiten_neighbours
from ..model.kernels import Correlation, Kernel
from ..model.parameters import Parameters
from ..model.runs import Runs, Scaled
from .local_kriging import levelled, moments_of, sums_of, whitened
from .moments import Moments
from .neighbourhoods import Neighbourhood


def krige_probe(
    runs: Runs,
    kernel: Correlation,
    components: list[Parameters],
    X: Array,
    around: Neighbourhood,
    own_level: bool = False,
) -> Moments:
    """As `krige`."""
    rows, count, n_close = around.rows[0], len(X), around.close.shape[1]
    both, noise = np.concatenate([X, runs.X[rows]]), runs.noise_of(rows)
    Z, trend = runs.space.scaled(both), runs.space.trend_at(both, np.array([p.beta for p in components]))
    residuals = runs.response(rows) - trend[:, count:]
    if isinstance(kernel, Kernel):
        white, diagonals = np.zeros((len(trend), count + 2 + n_close, len(rows))), np.ones((len(trend), count))
        white[:, count], white[:, count + 1], white[:, count + 2 :, :n_close] = residuals, 1, np.eye(n_close)
        places, rates = kernel.at_probe(Z), kernel.rates(np.array([p.lengthscale for p in components]))
        ones = 1 + np.array([p.diagonal_excess(noise) for p in components])
        whiten_neighbours(
            places[:, count:].copy(), places[:, :count].copy(), rates, ones, kernel.form, kernel.anova_weights, white
        )
    else:
        targets, near = Z[:count], Z[count:]
        each = [(p, Scaled(near, np.empty(0), own, noise)) for p, own in zip(components, residuals, strict=True)]
        white = np.array(
            [
                whitened(kernel, p, own, as_changes(kernel.between(targets, near, p.lengthscale)), n_close)
                for p, own in each
            ]
        )
        diagonals = np.array([kernel.diagonal(targets, p.lengthscale) for p in components])
    sums = sums_of(white, diagonals, around)
    residual, unexplained = levelled(Sums(*sums), own_level)
    return moments_of(Sums(*_real(sums)), _real(residual), _real(unexplained, True), components, trend[:, :count])


def _real(values: Array, positive: bool = False) -> Array:
    return moved_by(values.real[..., :1], values.imag / TINY, positive)
