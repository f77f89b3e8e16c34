"""Conditioning each new point on its nearest runs in the whole data."""

from dataclasses import dataclass
from functools import partial

import numpy as np

from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...holdout import Holdout
from ..linalg import loops
from ..model.factors import factorise, solved
from ..model.kernels import Correlation, Kernel
from ..model.parameters import Parameters, pooled
from ..model.runs import Runs
from .moments import Moments
from .neighbours import NeighbourSearch
from .roots import DrawSettings, Root, SequentialRoot

NEAREST_FEW = 12
_BLOCK_VALUES = 2**21


def krige(
    runs: Runs,
    kernel: Correlation,
    components: list[Parameters],
    X: Array,
    neighbours: Array,
    own_level: bool = False,
    nearest_few: int = NEAREST_FEW,
) -> Moments:
    """(1.5) and (1.6) at each row of X, given its own row of `neighbours`, for each component.

    The noise is that of a run with weight 1.

    With `own_level`, the intercept is re-estimated on the neighbours (ordinary kriging), so that a prediction
    in a gap falls back on the runs around it and not on the global trend.
    """
    space, shape = runs.space, neighbours.shape
    betas = np.array([p.beta for p in components])
    near = runs.X[neighbours.ravel()]
    residuals = (runs.response(neighbours.ravel()) - space.trend_at(near, betas)).reshape(-1, *shape)
    points, targets = space.scaled(near), space.scaled(X)
    if isinstance(kernel, Kernel):
        points, targets = kernel.coordinates(points), kernel.coordinates(targets)
    points, targets = points.reshape(*shape, -1), np.ascontiguousarray(targets)
    out = np.empty((len(loops.Sums._fields), len(components), len(X)))
    sums, noise = loops.Sums(*out), runs.noise_of(neighbours)
    if isinstance(kernel, Kernel):
        scales = np.array([kernel.rates(p.lengthscale) for p in components])
        diagonals = np.array([1 + p.diagonal_excess(noise) for p in components])
        by_input = np.ascontiguousarray(points.transpose(0, 2, 1))
        loops.condition_on_neighbours(
            by_input,
            np.ascontiguousarray(residuals),
            targets,
            scales,
            diagonals,
            kernel.form,
            kernel.shares,
            nearest_few,
            sums,
        )
    else:
        for u, t in np.ndindex(out.shape[1:]):
            out[:, u, t] = _krige_one(
                kernel, components[u], points[t], noise[t], residuals[u, t], targets[t : t + 1], nearest_few
            )
    if not np.isfinite(out).all():
        raise ValueError("A point is too far from the runs for floating-point numbers. Check the inputs' units.")
    residual, unexplained = sums.residual, sums.unexplained
    if own_level:
        shortfall = 1 - sums.reach
        residual, unexplained = residual + shortfall * sums.level / sums.mass, unexplained + shortfall**2 / sums.mass
    sigma2, jitter = np.array([[p.sigma2, p.jitter] for p in components]).T[:, :, None]
    return Moments(
        mean=space.trend_at(X, betas) + residual,
        latent=sigma2 * (np.maximum(unexplained, 0) + jitter),
        noise=np.outer([p.nugget for p in components], np.ones(len(X))),
        roughness=(sums.energy / sigma2).mean(axis=0),
        near_roughness=(sums.near_energy / sigma2).mean(axis=0),
        distance=np.ones(len(X)),
    )


def _krige_one(
    kernel: Correlation,
    parameters: Parameters,
    points: Array,
    noise: Array,
    residual: Array,
    target: Array,
    nearest_few: int,
) -> loops.Sums:
    """What the compiled loop does, for a user's kernel."""
    cross = kernel.between(target, points, parameters.lengthscale)
    weights, innovations, ones = solved(
        factorise(kernel, points, parameters, noise), np.vstack([cross, residual, np.ones(len(points))])
    )
    squares = np.square(innovations)
    return loops.Sums(
        residual=weights @ innovations,
        unexplained=kernel.diagonal(target, parameters.lengthscale)[0] - weights @ weights,
        energy=squares.mean(),
        near_energy=squares[-nearest_few:].mean(),
        reach=weights @ ones,
        level=innovations @ ones,
        mass=ones @ ones,
    )


def block_size(runs: Runs, k: int) -> int:
    """Points per block, so that their neighbours take a few megabytes."""
    return int(np.clip(_BLOCK_VALUES // (k * (runs.space.n_inputs + runs.space.n_terms)), 1, 64 if k > 100 else 256))


@dataclass(frozen=True)
class LocalConditioner:
    """Each component conditions on the `n_neighbors` nearest runs.

    With a `centre`, only that one parameter set does. The components condition on `member_neighbours`, and are
    then moved and scaled to the centre's mean and variance: they only show how far the parameters' uncertainty
    moves the prediction. One wide factorisation costs as much as ten narrow ones, and is the more accurate.

    `nearest_few` runs give `Moments.near_roughness`.
    """

    search: NeighbourSearch
    kernel: Correlation
    components: list[Parameters]
    n_neighbors: int
    centre: Parameters | None = None
    member_neighbours: int = 32
    nearest_few: int = NEAREST_FEW

    @property
    def runs(self) -> Runs:
        return self.search.runs

    @property
    def typical_components(self) -> list[Parameters]:
        return self.components

    @property
    def block(self) -> int:
        return block_size(self.runs, self.n_neighbors)

    @property
    def n_floats(self) -> float:
        return 2.0 * self.n_neighbors**2

    def prepare(self, workers: Workers) -> None:
        _ = self.search.tree

    def moments(self, X: Array, with_variance: bool = True) -> Moments:
        return self._given(X, *self.search.nearest(X, self.n_neighbors), self.runs.noise_at(X), with_variance)

    def held_out(self, holdout: Holdout, workers: Workers) -> Moments:
        around = self.search.around(holdout, self.n_neighbors, workers)
        packed = workers.over_rows(self._held_out, holdout.rows, *around, block=self.block, label="Holding runs out")
        return Moments.unpack(packed)

    def _held_out(self, rows: Array, neighbours: Array, distance: Array) -> Array:
        return self._given(self.runs.X[rows], neighbours, distance, self.runs.noise_of(rows), True).packed()

    def shares_root(self, n_points: int, settings: DrawSettings) -> bool:
        return True

    def root(
        self, component: int, X: Array, settings: DrawSettings, rng: np.random.Generator, workers: Workers
    ) -> Root:
        parameters = self.centre or pooled(self.components, settings.pooling_quantile)
        runs, Z, noise = self.runs.space.scaled(self.runs.X), self.runs.space.scaled(X), self.runs.noise_of(slice(None))
        return SequentialRoot(self.kernel, parameters, runs, noise, Z, settings, rng, workers)

    def _given(self, X: Array, neighbours: Array, distance: Array, weights: Array, with_members: bool) -> Moments:
        given = partial(krige, self.runs, self.kernel, own_level=self.centre is not None, nearest_few=self.nearest_few)
        wide = given([self.centre] if self.centre else self.components, X, neighbours)
        mean, latent, noise = wide.mean, wide.latent, wide.noise
        if self.centre and with_members:
            narrow = given(self.components, X, neighbours[:, -self.member_neighbours :])
            mean = mean + (narrow.mean - narrow.mean.mean(axis=0)) * np.sqrt(wide.within / narrow.within)
            share = (narrow.latent + narrow.noise) / narrow.within
            latent, noise = latent * share, noise * share
        return Moments(mean, latent, noise * weights, wide.roughness, wide.near_roughness, distance)
