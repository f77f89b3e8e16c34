"""Kriging a probe from its first point's neighbours, with one factorisation for each component."""

import numpy as np

from ..._runtime.differences import as_changes, from_changes
from ..._runtime.types import Array
from ..linalg.loops import Sums
from ..linalg.probes import whiten_neighbours
from ..model.kernels import Correlation, Kernel
from ..model.parameters import Parameters
from ..model.runs import Runs, Scaled
from .local_kriging import Table, levelled, moments_of, sums_of, whitened
from .moments import Moments
from .neighbourhoods import Neighbourhood

# So small an imaginary part has no square to speak of.
_TINY = 1e-30


def krige_probe(
    runs: Runs,
    kernel: Correlation,
    components: list[Parameters],
    X: Array,
    around: Neighbourhood,
    own_level: bool = False,
    table: Table | None = None,
) -> Moments:
    """As `krige`. The changes ride through the sums as imaginary parts, so none is lost in a difference."""
    rows, betas, Z = around.rows[0], np.array([p.beta for p in components]), runs.space.scaled(X)
    points, residuals = (
        Table.of(runs, kernel, betas, rows) if table is None else (table.points[rows], table.residuals[:, rows])
    )
    noise, n_close = runs.noise_of(rows), around.close.shape[1]
    if isinstance(kernel, Kernel):
        white, diagonals = np.empty((len(betas), len(X) + 2 + n_close, len(rows))), np.ones((1, len(X)))
        white[:, len(X)], white[:, len(X) + 1], white[:, len(X) + 2 :] = residuals, 1, np.eye(n_close, len(rows))
        whiten_neighbours(
            points.T.copy(),
            kernel.coordinates(Z).T.copy(),
            np.array([kernel.rates(p.lengthscale) for p in components]),
            np.array([1 + p.diagonal_excess(noise) for p in components]),
            kernel.form,
            kernel.shares,
            white,
        )
    else:
        each = [(p, Scaled(points, betas, own, noise)) for p, own in zip(components, residuals, strict=True)]
        white = np.array(
            [whitened(kernel, p, own, as_changes(kernel.between(Z, points, p.lengthscale)), n_close) for p, own in each]
        )
        diagonals = np.array([kernel.diagonal(Z, p.lengthscale) for p in components])
    weights, rest = white[:, : len(X)], white[:, len(X) :]
    around = around._replace(say=_complex(as_changes(around.say)), close=_complex(as_changes(around.close)))
    sums = sums_of(_complex(weights), rest, _complex(as_changes(diagonals.T)).T, around)
    residual, unexplained = levelled(sums, own_level)
    trend = runs.space.trend_at(X, betas)
    return moments_of(Sums(*_real(np.array(sums))), _real(residual), _real(unexplained, True), components, trend)


def _complex(changes: Array) -> Array:
    """The points lie along the last axis but one."""
    found = changes[..., :1, :] + 1j * _TINY * changes
    found.imag[..., 0, :] = 0
    return found


def _real(values: Array, positive: bool = False) -> Array:
    changes = values.imag / _TINY
    changes[..., 0] = values.real[..., 0]
    return from_changes(changes, positive)
