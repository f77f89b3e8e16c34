"""Joint draws: normal fields with unit variance and the posterior's correlation."""

from functools import partial

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import spsolve_triangular
from scipy.spatial import cKDTree

from .._runtime.types import Array
from .._runtime.workers import Workers
from .dense import DenseConditioner, factorise, solved
from .kernels import Correlation
from .parameters import Parameters, pooled
from .posterior import Conditioner, Posterior
from .runs import first_of_same_point

EXACT_POINTS = 2000
_RUN_NEIGHBOURS = 64
_POINT_NEIGHBOURS = 30
_PROBES = 512
_BLOCK_VALUES = 2**23


def joint_draws(
    posterior: Posterior, X: Array, draws: int, noise: bool, rng: np.random.Generator, workers: Workers
) -> Array:
    """draws × points. Each draw comes from one component, so every point's marginal is the mixture."""
    conditioner = posterior.conditioner
    conditioner.prepare(workers)
    Z = posterior.runs.space.scaled(X)
    distinct, back = np.unique(first_of_same_point(Z), return_inverse=True)
    means, latent, nugget = workers.over_rows(posterior.parts, X, block=conditioner.block, label="Predicting")
    chosen = rng.integers(len(means), size=draws)
    result = np.empty((draws, len(X)))
    root: _ExactRoot | _SequentialRoot | None = None
    shared = not isinstance(conditioner, DenseConditioner) or (
        conditioner.rows is None and len(distinct) > EXACT_POINTS
    )
    for component in np.unique(chosen):
        if root is None or not shared:
            root = _root(conditioner, None if shared else int(component), Z[distinct], rng, workers)
        mine = np.flatnonzero(chosen == component)
        for part in np.array_split(mine, 1 + len(mine) * len(X) // _BLOCK_VALUES):
            values = means[component] + np.sqrt(latent[component]) * root.draw(len(part), rng)[:, back]
            result[part] = values + np.sqrt(nugget[component]) * rng.standard_normal(values.shape) if noise else values
    return result


def joint_covariance(posterior: Posterior, X: Array, noise: bool, between: bool, workers: Workers) -> Array:
    """The covariance of `joint_draws` at up to EXACT_POINTS points; without `between`, less the members' spread."""
    conditioner = posterior.conditioner
    conditioner.prepare(workers)
    means, latent, nugget = workers.over_rows(posterior.parts, X, block=conditioner.block, label="Predicting")
    Z, sds, rng = posterior.runs.space.scaled(X), np.sqrt(latent), np.random.default_rng(0)
    if isinstance(conditioner, DenseConditioner):
        total = sum(_root(conditioner, c, Z, rng, workers).correlation() * np.outer(sd, sd) for c, sd in enumerate(sds))
    else:
        total = _root(conditioner, None, Z, rng, workers).correlation() * (sds.T @ sds)
    offsets = (means - means.mean(axis=0)) * between
    return (total + offsets.T @ offsets + np.diag(nugget.sum(axis=0) * noise)) / len(means)


def _root(
    conditioner: Conditioner, component: int | None, Z: Array, rng: np.random.Generator, workers: Workers
) -> "_ExactRoot | _SequentialRoot":
    runs = conditioner.runs
    if isinstance(conditioner, DenseConditioner) and component is not None:
        kriging = conditioner.kriging(component)
        if len(Z) <= EXACT_POINTS:
            return _ExactRoot(kriging.covariance(Z))
        return _SequentialRoot(conditioner.kernel, kriging.parameters, kriging.Z, Z, rng, workers)
    parameters = getattr(conditioner, "centre", None) or pooled(conditioner.components)
    return _SequentialRoot(conditioner.kernel, parameters, runs.space.scaled(runs.X), Z, rng, workers)


class _ExactRoot:
    def __init__(self, covariance: Array) -> None:
        # Pivoting copes with the singular matrices that smooth kernels give.
        factor, order, rank, _ = lapack.dpstrf(covariance, tol=1e-15, lower=True)
        self.root = np.tril(factor)[np.argsort(order), :rank]
        norms = np.linalg.norm(self.root, axis=1)
        self.known = norms == 0
        self.root /= np.where(self.known, 1.0, norms)[:, None]

    def correlation(self) -> Array:
        return self.root @ self.root.T + np.diag(self.known)

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        field = rng.standard_normal((count, self.root.shape[1])) @ self.root.T
        field[:, self.known] = rng.standard_normal((count, int(self.known.sum())))
        return field


class _SequentialRoot:
    """Vecchia's approximation: in random order, each point given its nearest runs and nearest earlier points."""

    def __init__(
        self,
        kernel: Correlation,
        parameters: Parameters,
        runs: Array,
        Z: Array,
        rng: np.random.Generator,
        workers: Workers,
    ) -> None:
        order = rng.permutation(len(Z))
        self.back, Z, n = np.argsort(order), Z[order], len(Z)
        earlier = _earlier_neighbours(Z / parameters.lengthscale)
        tree = cKDTree(runs / parameters.lengthscale, leafsize=48, balanced_tree=False)
        task = partial(_regressions, kernel, parameters, tree, Z)
        found = workers.over_rows(task, np.arange(n), earlier, block=256, label="Drawing")
        used = earlier >= 0
        weights = sparse.csr_array((found[1:].T[used], (np.nonzero(used)[0], earlier[used])), shape=(n, n))
        self.system, self.innovation_sd = (sparse.eye_array(n) - weights).tocsc(), found[0][:, None]
        if n <= EXACT_POINTS:
            variance = np.square(self._spread(np.eye(n))).sum(axis=1)
        else:
            batches = (rng.choice([-1.0, 1.0], size=(n, 32)) for _ in range(_PROBES // 32))
            variance = np.mean([np.square(self._spread(signs)).mean(axis=1) for signs in batches], axis=0)
        self.sd = np.sqrt(variance)

    def _spread(self, innovations: Array) -> Array:
        return spsolve_triangular(self.system, self.innovation_sd * innovations, lower=True, unit_diagonal=True)

    def correlation(self) -> Array:
        root = (self._spread(np.eye(len(self.sd))) / self.sd[:, None])[self.back]
        return root @ root.T

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return (self._spread(rng.standard_normal((len(self.sd), count))).T / self.sd)[:, self.back]


def _earlier_neighbours(points: Array) -> Array:
    """For each point, the nearest ones before it, padded with −1."""
    found = np.full((len(points), _POINT_NEIGHBOURS), -1)
    start = 1
    while start < len(points):
        stop = min(2 * start, start + 50_000, len(points))
        nearest = cKDTree(points[:stop]).query(points[start:stop], np.arange(1, min(stop, 3 * _POINT_NEIGHBOURS) + 1))[
            1
        ]
        nearest[nearest >= np.arange(start, stop)[:, None]] = -1
        kept = np.take_along_axis(nearest, np.argsort(nearest < 0, axis=1, kind="stable"), axis=1)[
            :, :_POINT_NEIGHBOURS
        ]
        found[start:stop, : kept.shape[1]] = kept
        start = stop
    return found


def _regressions(
    kernel: Correlation, parameters: Parameters, tree: cKDTree, Z: Array, rows: Array, earlier: Array
) -> Array:
    """For each row, its innovation's sd and then its weights on the earlier points."""
    scale = parameters.lengthscale
    k = min(_RUN_NEIGHBOURS, tree.n)
    nearest = tree.query(Z[rows] / scale, np.arange(1, k + 1))[1]
    out = np.zeros((1 + earlier.shape[1], len(rows)))
    for at, row in enumerate(rows):
        before = earlier[at][earlier[at] >= 0]
        given, target = np.vstack([tree.data[nearest[at]] * scale, Z[before]]), Z[row : row + 1]
        factor = factorise(kernel, given, parameters, n_noisy=k)
        white = solved(factor, kernel.between(target, given, scale))
        out[0, at] = np.sqrt(max(kernel.diagonal(target, scale)[0] - np.square(white).sum(), 1e-16))
        out[1 : 1 + len(before), at] = solved(factor, white, True)[0, k:]
    return out
