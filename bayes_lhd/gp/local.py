"""Conditioning each new point on its nearest runs in the whole data."""

from dataclasses import dataclass

import numpy as np

from .._runtime.memory import require_memory
from .._runtime.types import Array
from .._runtime.workers import Workers
from . import loops
from .dense import factorise, solved
from .kernels import JITTER, Correlation, Kernel
from .moments import Moments
from .neighbours import NeighbourSearch
from .parameters import Parameters
from .runs import Runs

# Beside a centre, the members only show how far the parameters' uncertainty moves the prediction.
MEMBER_NEIGHBOURS = 32
_BLOCK_VALUES = 2**21


def krige(
    runs: Runs,
    kernel: Correlation,
    components: list[Parameters],
    X: Array,
    neighbours: Array,
    own_level: bool = False,
) -> Moments:
    """(1.5) and (1.6) at each row of X, given its own row of `neighbours`, for each component.

    With `own_level`, the intercept is re-estimated on the neighbours (ordinary kriging), so that a prediction
    in a gap falls back on the runs around it and not on the global trend.
    """
    space, shape = runs.space, neighbours.shape
    betas = np.array([p.beta for p in components])
    near = runs.X[neighbours.ravel()]
    residuals = (runs.response(neighbours.ravel()) - space.trend_at(near, betas)).reshape(-1, *shape)
    points, targets = space.scaled(near).reshape(*shape, -1), np.ascontiguousarray(space.scaled(X))
    out = np.empty((7, len(components), len(X)))
    if isinstance(kernel, Kernel):
        scales = np.array([kernel.stretch / p.lengthscale for p in components])
        diagonals = np.array([1 + p.diagonal_excess for p in components])
        by_input = np.ascontiguousarray(points.transpose(0, 2, 1))
        loops.condition_on_neighbours(
            by_input, np.ascontiguousarray(residuals), targets, scales, diagonals, kernel.shape, out
        )
    else:
        for u, t in np.ndindex(out.shape[1:]):
            out[:, u, t] = _krige_one(kernel, components[u], points[t], residuals[u, t], targets[t : t + 1])
    if not np.isfinite(out).all():
        raise ValueError("A point is too far from the runs for floating-point numbers. Check the inputs' units.")
    if own_level:
        shortfall, level, mass = 1 - out[4], out[5], out[6]
        out[0] += shortfall * level / mass
        out[1] += shortfall**2 / mass
    sigma2 = np.array([[p.sigma2] for p in components])
    return Moments(
        mean=space.trend_at(X, betas) + out[0],
        latent=sigma2 * (np.maximum(out[1], 0) + JITTER),
        noise=np.outer([p.nugget for p in components], np.ones(len(X))),
        roughness=(out[2] / sigma2).mean(axis=0),
        near_roughness=(out[3] / sigma2).mean(axis=0),
        distance=np.ones(len(X)),
    )


def _krige_one(kernel: Correlation, parameters: Parameters, points: Array, residual: Array, target: Array) -> Array:
    """What the compiled loop does, for a user's kernel."""
    cross = kernel.between(target, points, parameters.lengthscale)
    weights, innovations, ones = solved(
        factorise(kernel, points, parameters), np.vstack([cross, residual, np.ones(len(points))])
    )
    left = kernel.diagonal(target, parameters.lengthscale)[0] - weights @ weights
    squares = np.square(innovations)
    near = squares[-loops.NEAREST_FEW :].mean()
    return np.array(
        [weights @ innovations, left, squares.mean(), near, weights @ ones, innovations @ ones, ones @ ones]
    )


def block_size(runs: Runs, k: int) -> int:
    """Points per block, so that their neighbours take a few megabytes."""
    return int(np.clip(_BLOCK_VALUES // (k * (runs.space.n_inputs + runs.space.n_terms)), 1, 64 if k > 100 else 256))


@dataclass(frozen=True)
class LocalConditioner:
    """Each component conditions on the `n_neighbors` nearest runs.

    With a `centre`, only that one parameter set does. The components condition on the nearest few, and are
    then moved and scaled to the centre's mean and variance. One wide factorisation costs as much as ten
    narrow ones, and is the more accurate.
    """

    search: NeighbourSearch
    kernel: Correlation
    components: list[Parameters]
    n_neighbors: int
    centre: Parameters | None = None

    @property
    def runs(self) -> Runs:
        return self.search.runs

    @property
    def block(self) -> int:
        return block_size(self.runs, self.n_neighbors)

    def validate(self) -> None:
        """For a loaded model: refuse sizes that are inconsistent, or that cannot be held."""
        self.runs.validate(self.components + [self.centre or self.components[0]])
        if not 1 <= self.n_neighbors <= len(self.runs):
            raise ValueError(f"it claims {self.n_neighbors} neighbours among {len(self.runs)} runs")
        require_memory(2.0 * self.n_neighbors**2, "This model's prediction", "Load it on a larger machine.")

    def prepare(self, workers: Workers) -> None:
        _ = self.search.tree

    def moments(self, X: Array, with_variance: bool = True) -> Moments:
        return self._given(X, *self.search.nearest(X, self.n_neighbors), with_variance)

    def held_out(self, rows: Array, hole: int = 1) -> Moments:
        """The moments at some runs, each without the `hole` runs closest to it."""
        return self._given(self.runs.X[rows], *self.search.around(rows, self.n_neighbors, hole), True)

    def _given(self, X: Array, neighbours: Array, distance: Array, with_members: bool) -> Moments:
        own_level = self.centre is not None
        wide = krige(
            self.runs,
            self.kernel,
            [self.centre] if self.centre else self.components,
            X,
            neighbours,
            own_level,
        )
        mean, latent, noise = wide.mean, wide.latent, wide.noise
        if self.centre and with_members:
            narrow = krige(self.runs, self.kernel, self.components, X, neighbours[:, -MEMBER_NEIGHBOURS:], own_level)
            mean = mean + (narrow.mean - narrow.mean.mean(axis=0)) * np.sqrt(wide.within / narrow.within)
            share = (narrow.latent + narrow.noise) / narrow.within
            latent, noise = latent * share, noise * share
        return Moments(mean, latent, noise, wide.roughness, wide.near_roughness, distance)
