"""Kriging each point from a neighbourhood of its own."""

from typing import NamedTuple

import numpy as np

from ..._runtime.types import Array
from ..linalg import loops
from ..linalg.probes import sums_at_probe
from ..model.factors import factorise, solved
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
    own_level: bool = False,
    table: Table | None = None,
) -> Moments:
    """(1.5) and (1.6) at each row of X, for each component. The noise is that of a run with weight 1.

    With `own_level`, the intercept is re-estimated on the neighbours (ordinary kriging), so that a prediction
    in a gap falls back on the runs around it and not on the global trend. A `table` holds all the runs.
    """
    space, shape = runs.space, around.rows.shape
    betas = np.array([p.beta for p in components])
    places = around.rows.ravel()
    if table is None:
        distinct, places = np.unique(places, return_inverse=True)
        table = Table.of(runs, kernel, betas, distinct)
    points, residuals = table.points[places].reshape(*shape, -1), table.residuals[:, places].reshape(-1, *shape)
    targets = _coordinates(runs, kernel, X)
    out = np.empty((len(loops.Sums._fields), len(components), len(X)))
    sums, noise = loops.Sums(*out), runs.noise_of(around.rows)
    if isinstance(kernel, Kernel):
        loops.condition_on_neighbours(
            np.ascontiguousarray(points.transpose(0, 2, 1)),
            np.ascontiguousarray(residuals),
            targets,
            kernel.rates(np.array([p.lengthscale for p in components])),
            np.ascontiguousarray([1 + p.diagonal_excess(noise) for p in components]),
            kernel.form,
            kernel.anova_weights,
            np.ascontiguousarray(around.say),
            np.ascontiguousarray(around.close),
            around.n_last,
            sums,
        )
    else:
        for u, t in np.ndindex(out.shape[1:]):
            own = Scaled(points[t], np.empty(0), residuals[u, t], noise[t])
            target, p = targets[t : t + 1], components[u]
            white = whitened(kernel, p, own, kernel.between(target, own.Z, p.lengthscale), around.close.shape[1])[None]
            one = Neighbourhood(around.rows[[t]], around.say[[t]], around.close[[t]], around.n_last)
            out[:, u, t] = sums_of(white, kernel.diagonal(target, p.lengthscale)[None], one).real.ravel()
    if not np.isfinite(out).all():
        raise ValueError("A point is too far from the runs for floating-point numbers. Check the inputs' units.")
    return moments_of(sums, *levelled(sums, own_level), components, space.trend_at(X, betas))


def levelled(sums: loops.Sums, own_level: bool) -> tuple[Array, Array]:
    """The residual and the unexplained share, with any re-estimate of the intercept."""
    if not own_level:
        return sums.residual, sums.unexplained
    shortfall = 1 - sums.reach
    return sums.residual + shortfall * sums.level / sums.mass, sums.unexplained + shortfall**2 / sums.mass


def moments_of(
    sums: loops.Sums, residual: Array, unexplained: Array, components: list[Parameters], trend: Array
) -> Moments:
    ones = np.ones(trend.shape[1])
    sigma2, jitter = np.array([[p.sigma2, p.jitter] for p in components]).T[:, :, None]
    return Moments(
        mean=trend + residual,
        latent=sigma2 * (np.maximum(unexplained, 0) + jitter),
        noise=np.outer([p.nugget for p in components], ones),
        roughness=(sums.energy / sigma2).mean(axis=0),
        near_roughness=(sums.near_energy / sigma2).mean(axis=0),
        distance=ones,
    )


def whitened(kernel: Correlation, parameters: Parameters, own: Scaled, cross: Array, n_close: int) -> Array:
    """The rows of `cross`; then the residuals, which `own.y` holds; ones; and the first few runs' unit vectors."""
    columns = np.concatenate([cross, own.y[None], np.ones((1, len(own.y))), np.eye(n_close, len(own.y))])
    return solved(factorise(kernel, own.Z, parameters, own.noise), columns)


def sums_of(white: Array, diagonals: Array, around: Neighbourhood) -> Array:
    """`sums_at_probe`, from each member's `whitened` rows and its diagonal at each point."""
    found = np.empty((len(loops.Sums._fields), len(white), len(around.say)), complex)
    say, close = np.ascontiguousarray(around.say), np.ascontiguousarray(around.close)
    sums_at_probe(np.ascontiguousarray(white), diagonals.T.copy(), say, close, around.n_last, found)
    return found


def local_slopes(
    kernel: Correlation, parameters: Parameters, own: Scaled, target: Array, say: Array, own_level: bool
) -> tuple[Array, Array]:
    """At one scaled point, the slopes of `krige`'s mean less the trend: by the point, and by each run's say."""
    sites = Sites(kernel, own.Z, parameters.lengthscale)
    factor = factorise(kernel, own.Z, parameters, own.noise)
    columns = np.vstack([sites.cross(target), own.y - own.F @ parameters.beta, np.ones(len(say))])
    weights, innovations, ones = solved(factor, columns)
    if own_level:
        mass = say * ones @ ones
        innovations = innovations - (say * innovations @ ones) / mass * ones
        weights = weights + (1 - say * weights @ ones) / mass * ones
    return sites.slopes(target, solved(factor, say * innovations, True)[0])[0], weights * innovations


def block_size(runs: Runs, k: int) -> int:
    """Points per block, so that their neighbours take a few megabytes."""
    return int(np.clip(_BLOCK_VALUES // (k * (runs.space.n_inputs + runs.space.n_terms)), 1, 64 if k > 100 else 256))
