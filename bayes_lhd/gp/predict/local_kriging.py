"""Kriging each point from a neighbourhood of its own."""

from typing import NamedTuple

import numpy as np

from ..._runtime.differences import as_changes, moved_by
from ..._runtime.types import Array
from ..linalg.loops import Sums, condition_on_neighbours
from ..linalg.stencils import TINY, sums_at_stencil, whiten_neighbours
from ..model.cholesky import factorise, solved
from ..model.kernels import Correlation, Kernel
from ..model.parameters import Parameters
from ..model.runs import Runs, Scaled
from ..model.sites import Sites
from .moments import Moments
from .neighbourhoods import Neighbourhood

_BLOCK_VALUES = 2**21


class Table(NamedTuple):
    """Some runs in the kernel's coordinates, and for each component what its trend leaves of them."""

    points: Array
    residuals: Array

    @classmethod
    def of(cls, runs: Runs, kernel: Correlation, betas: Array, rows: Array | slice) -> "Table":
        X = runs.X[rows]
        return cls(_coordinates(runs, kernel, X), runs.response(rows) - runs.space.trend_at(X, betas))


def _coordinates(runs: Runs, kernel: Correlation, X: Array) -> Array:
    Z = runs.space.scaled(X)
    return np.ascontiguousarray(kernel.coordinates(Z) if isinstance(kernel, Kernel) else Z)


def krige(
    runs: Runs,
    kernel: Correlation,
    components: list[Parameters],
    X: Array,
    around: Neighbourhood,
    *,
    ordinary: bool = False,
    table: Table | None = None,
) -> Moments:
    """(1.5) and (1.6) at each row of X, for each component. The noise is that of a run with weight 1.

    In `ordinary` kriging the intercept is re-estimated on the neighbours, so that a prediction
    in a gap falls back on the runs around it and not on the global trend. A `table` holds all the runs.
    """
    space, shape = runs.space, around.rows.shape
    betas = np.array([p.beta for p in components])
    positions = around.rows.ravel()
    if table is None:
        distinct, positions = np.unique(positions, return_inverse=True)
        table = Table.of(runs, kernel, betas, distinct)
    points, residuals = table.points[positions].reshape(*shape, -1), table.residuals[:, positions].reshape(-1, *shape)
    targets = _coordinates(runs, kernel, X)
    out = np.empty((len(Sums._fields), len(components), len(X)))
    sums, noise = Sums(*out), runs.noise_of(around.rows)
    if isinstance(kernel, Kernel):
        condition_on_neighbours(
            np.ascontiguousarray(points.transpose(0, 2, 1)),
            np.ascontiguousarray(residuals),
            targets,
            kernel.rates(np.array([p.lengthscale for p in components])),
            np.ascontiguousarray([1 + p.diagonal_excess(noise) for p in components]),
            kernel.form,
            kernel.anova_weights,
            np.ascontiguousarray(around.taper),
            np.ascontiguousarray(around.near_taper),
            around.n_last,
            sums,
        )
    else:
        for u, t in np.ndindex(out.shape[1:]):
            data = Scaled(points[t], np.empty(0), residuals[u, t], noise[t])
            target, p = targets[t : t + 1], components[u]
            cross = kernel.between(target, data.Z, p.lengthscale)
            white = _whitened(kernel, p, data, cross, around.near_taper.shape[1])[None]
            one = Neighbourhood(around.rows[[t]], around.taper[[t]], around.near_taper[[t]], around.n_last)
            out[:, u, t] = _sums(white, kernel.diagonal(target, p.lengthscale)[None], one).real.ravel()
    if not np.isfinite(out).all():
        raise ValueError("A point is too far from the runs for floating-point numbers. Check the inputs' units.")
    return _moments(sums, *_with_intercept(sums, ordinary), components, space.trend_at(X, betas))


def krige_stencil(
    runs: Runs,
    kernel: Correlation,
    components: list[Parameters],
    X: Array,
    around: Neighbourhood,
    *,
    ordinary: bool = False,
) -> Moments:
    """As `krige`, from the first point's neighbours, with one factorisation for each component."""
    rows, count, n_near = around.rows[0], len(X), around.near_taper.shape[1]
    X_and_runs, noise = np.concatenate([X, runs.X[rows]]), runs.noise_of(rows)
    Z, trend = runs.space.scaled(X_and_runs), runs.space.trend_at(X_and_runs, np.array([p.beta for p in components]))
    residuals = runs.response(rows) - trend[:, count:]
    if isinstance(kernel, Kernel):
        white, diagonals = np.zeros((len(trend), count + 2 + n_near, len(rows))), np.ones((len(trend), count))
        white[:, count], white[:, count + 1], white[:, count + 2 :, :n_near] = residuals, 1, np.eye(n_near)
        coordinates, rates = kernel.at_stencil(Z), kernel.rates(np.array([p.lengthscale for p in components]))
        ones = 1 + np.array([p.diagonal_excess(noise) for p in components])
        near, targets = coordinates[:, count:].copy(), coordinates[:, :count].copy()
        whiten_neighbours(near, targets, rates, ones, kernel.form, kernel.anova_weights, white)
    else:
        targets, near = Z[:count], Z[count:]
        members = [(p, Scaled(near, np.empty(0), y, noise)) for p, y in zip(components, residuals, strict=True)]
        white = np.array(
            [
                _whitened(kernel, p, data, as_changes(kernel.between(targets, near, p.lengthscale)), n_near)
                for p, data in members
            ]
        )
        diagonals = np.array([kernel.diagonal(targets, p.lengthscale) for p in components])
    sums = _sums(white, diagonals, around)
    residual, unexplained = _with_intercept(Sums(*sums), ordinary)
    return _moments(Sums(*_real(sums)), _real(residual), _real(unexplained, True), components, trend[:, :count])


def _real(values: Array, positive: bool = False) -> Array:
    return moved_by(values.real[..., :1], values.imag / TINY, positive)


def _with_intercept(sums: Sums, ordinary: bool) -> tuple[Array, Array]:
    """The residual and the unexplained share, with any re-estimate of the intercept."""
    if not ordinary:
        return sums.residual, sums.unexplained
    shortfall = 1 - sums.weight_sum
    return (
        sums.residual + shortfall * sums.residual_sum / sums.ones_sum,
        sums.unexplained + shortfall**2 / sums.ones_sum,
    )


def _moments(sums: Sums, residual: Array, unexplained: Array, components: list[Parameters], trend: Array) -> Moments:
    ones = np.ones(trend.shape[1])
    sigma2, jitter = np.array([[p.sigma2, p.jitter] for p in components]).T[:, :, None]
    return Moments(
        mean=trend + residual,
        latent=sigma2 * (np.maximum(unexplained, 0) + jitter),
        noise=np.outer([p.nugget for p in components], ones),
        roughness=(sums.mean_square / sigma2).mean(axis=0),
        near_roughness=(sums.near_mean_square / sigma2).mean(axis=0),
        distance=ones,
    )


def _whitened(kernel: Correlation, parameters: Parameters, data: Scaled, cross: Array, n_near: int) -> Array:
    """The rows of `cross`; then the residuals, which `data.y` holds; ones; and the first few runs' unit vectors."""
    columns = np.concatenate([cross, data.y[None], np.ones((1, len(data.y))), np.eye(n_near, len(data.y))])
    return solved(factorise(kernel, data.Z, parameters, data.noise), columns)


def _sums(white: Array, diagonals: Array, around: Neighbourhood) -> Array:
    """`sums_at_stencil`, from each member's `_whitened` rows and its diagonal at each point."""
    sums = np.empty((len(Sums._fields), len(white), len(around.taper)), complex)
    taper, near_taper = np.ascontiguousarray(around.taper), np.ascontiguousarray(around.near_taper)
    sums_at_stencil(np.ascontiguousarray(white), diagonals.T.copy(), taper, near_taper, around.n_last, sums)
    return sums


def local_gradient(
    kernel: Correlation, parameters: Parameters, data: Scaled, target: Array, *, taper: Array, ordinary: bool
) -> tuple[Array, Array]:
    """At one scaled point, the gradient of `krige`'s mean less the trend: by the point, and by each run's taper."""
    sites = Sites(kernel, data.Z, parameters.lengthscale)
    factor = factorise(kernel, data.Z, parameters, data.noise)
    columns = np.vstack([sites.cross(target), data.y - data.F @ parameters.beta, np.ones(len(taper))])
    weights, innovations, ones = solved(factor, columns)
    if ordinary:
        ones_sum = taper * ones @ ones
        innovations = innovations - (taper * innovations @ ones) / ones_sum * ones
        weights = weights + (1 - taper * weights @ ones) / ones_sum * ones
    return sites.gradient(target, solved(factor, taper * innovations, True)[0])[0], weights * innovations


def block_size(runs: Runs, k: int) -> int:
    """Points per block, so that their neighbours take a few megabytes."""
    return int(np.clip(_BLOCK_VALUES // (k * (runs.space.n_inputs + runs.space.n_terms)), 1, 64 if k > 100 else 256))
