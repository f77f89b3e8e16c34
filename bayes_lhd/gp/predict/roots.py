"""Square roots of the posterior's correlation between points: what turns independent normals into joint draws."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy import sparse
from scipy.linalg import lapack
from scipy.sparse.linalg import spsolve_triangular
from scipy.spatial import cKDTree

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ..model.cholesky import factorise, solved
from ..model.kernels import Correlation
from ..model.parameters import POOLING_QUANTILE, Parameters
from ..model.runs import SAME_POINT


@dataclass(frozen=True)
class DrawSettings:
    """Up to `exact_points`, correlations are exact where the conditioner allows, and sds always.

    Otherwise each point is given its nearest `run_neighbours` runs and `point_neighbours` earlier points, and the sds
    come from Hutchinson's estimator, on `probes` random vectors.
    """

    exact_points: int = 2000
    run_neighbours: int = 64
    point_neighbours: int = 30
    probes: int = 512
    same_point: float = SAME_POINT
    pooling_quantile: float = POOLING_QUANTILE


class Root(Protocol):
    def correlation(self) -> Array:
        """points × points."""

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        """count × points, each with variance 1."""


class ExactRoot:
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


class SequentialRoot:
    """Vecchia's approximation: in random order, each point given its nearest runs and nearest earlier points."""

    def __init__(
        self,
        kernel: Correlation,
        parameters: Parameters,
        *,
        runs: Array,
        noise: Array,
        Z: Array,
        settings: DrawSettings,
        rng: np.random.Generator,
        workers: Workers,
    ) -> None:
        order = rng.permutation(len(Z))
        self.back, Z, n = np.argsort(order), Z[order], len(Z)
        metric = kernel.metric(parameters.lengthscale)
        earlier = _earlier_neighbours(Z / metric, settings.point_neighbours)
        tree = cKDTree(runs / metric, leafsize=48, balanced_tree=False)
        task = _Regressions(kernel, parameters, tree, noise, k=min(settings.run_neighbours, tree.n), Z=Z)
        regressions = workers.over_rows(task, np.arange(n), earlier, block=256, label="Drawing")
        used = earlier >= 0
        # SciPy before 1.17.1 solves only with 32-bit indices, and keeps the type that it is given.
        entries = np.nonzero(used)[0].astype(np.int32), earlier[used].astype(np.int32)
        weights = sparse.csr_array((regressions[1:].T[used], entries), shape=(n, n))
        self.system, self.innovation_sd = (sparse.eye_array(n) - weights).tocsc(), regressions[0][:, None]
        if n <= settings.exact_points:
            variance = np.square(self._spread(np.eye(n))).sum(axis=1)
        else:
            batches = (rng.choice([-1.0, 1.0], size=(n, 32)) for _ in range(-(-settings.probes // 32)))
            variance = np.mean([np.square(self._spread(signs)).mean(axis=1) for signs in batches], axis=0)
        self.sd = np.sqrt(variance)

    def _spread(self, innovations: Array) -> Array:
        return spsolve_triangular(self.system, self.innovation_sd * innovations, lower=True, unit_diagonal=True)

    def correlation(self) -> Array:
        root = (self._spread(np.eye(len(self.sd))) / self.sd[:, None])[self.back]
        return root @ root.T

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return (self._spread(rng.standard_normal((len(self.sd), count))).T / self.sd)[:, self.back]


def _earlier_neighbours(points: Array, count: int) -> Array:
    """For each point, the nearest ones before it, padded with −1."""
    earlier = np.full((len(points), count), -1)
    start = 1
    while start < len(points):
        stop = min(2 * start, start + 50_000, len(points))
        ranks = np.arange(1, min(stop, 3 * count) + 1)
        nearest = cKDTree(points[:stop]).query(points[start:stop], ranks)[1]
        nearest[nearest >= np.arange(start, stop)[:, None]] = -1
        kept = np.take_along_axis(nearest, np.argsort(nearest < 0, axis=1, kind="stable"), axis=1)[:, :count]
        earlier[start:stop, : kept.shape[1]] = kept
        start = stop
    return earlier


@dataclass(frozen=True, eq=False)
class _Regressions:
    """Of each of the points Z, on its k nearest runs in the `tree` and on some earlier points."""

    kernel: Correlation
    parameters: Parameters
    tree: cKDTree
    noise: Array
    k: int
    Z: Array

    def __call__(self, rows: Array, earlier: Array) -> Array:
        """For each row, its innovation's sd, and then its weights on the earlier points."""
        kernel, scale, Z = self.kernel, self.parameters.lengthscale, self.Z
        metric = kernel.metric(scale)
        nearest = self.tree.query(Z[rows] / metric, np.arange(1, self.k + 1))[1]
        out = np.zeros((1 + earlier.shape[1], len(rows)))
        for at, row in enumerate(rows):
            before = earlier[at][earlier[at] >= 0]
            given, target = np.vstack([self.tree.data[nearest[at]] * metric, Z[before]]), Z[row : row + 1]
            noise = np.append(self.noise[nearest[at]], np.zeros(len(before)))
            factor = factorise(kernel, given, self.parameters, noise)
            white = solved(factor, kernel.between(target, given, scale))
            out[0, at] = np.sqrt(max(kernel.diagonal(target, scale)[0] - np.square(white).sum(), 1e-16))
            out[1 : 1 + len(before), at] = solved(factor, white, True)[0, self.k :]
        return out
