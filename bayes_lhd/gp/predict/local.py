"""Conditioning each new point on its nearest runs in the whole data."""

from dataclasses import dataclass, replace
from functools import cached_property, partial

import numpy as np

from ..._runtime.caching import Cached
from ..._runtime.differences import central_differences
from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...subsampling.holdout import Holdout
from ..model.kernels import Correlation
from ..model.parameters import Parameters, pooled
from ..model.runs import Runs
from .local_kriging import Table, block_size, krige, krige_stencil, local_gradient
from .moments import Moments
from .neighbourhoods import NEAREST_FEW, Near, Neighbourhood, tapered
from .neighbours import NeighbourSearch
from .roots import DrawSettings, Root, SequentialRoot

MEMBER_NEIGHBOURS = 32
_TABLE_VALUES = 2**22
# As a share of the neighbourhood's radius. The taper has kinks, so the step is short.
_TAPER_STEP = 1e-8


@dataclass(frozen=True)
class LocalConditioner(Cached):
    """Each component conditions on the `n_neighbors` nearest runs, tapered over the outer `fading` share.

    With the `full_data` GP's parameters, only that GP does. The components condition on
    `member_neighbours`, and are then moved and scaled to its mean and variance: they only show how far the parameters'
    uncertainty moves the prediction. One wide factorisation costs as much as ten narrow ones, and is the more accurate.

    `nearest_few` runs give `Moments.near_roughness`.
    """

    search: NeighbourSearch
    kernel: Correlation
    components: list[Parameters]
    n_neighbors: int
    full_data: Parameters | None = None
    member_neighbours: int = MEMBER_NEIGHBOURS
    nearest_few: int = NEAREST_FEW
    fading: float = 0.0

    @property
    def runs(self) -> Runs:
        return self.search.runs

    @property
    def typical_components(self) -> list[Parameters]:
        return self.components

    @property
    def local(self) -> "LocalConditioner":
        return self

    @property
    def block(self) -> int:
        return block_size(self.runs, self.n_neighbors)

    @property
    def n_floats(self) -> float:
        return 2.0 * self.n_neighbors**2

    @property
    def _wide(self) -> list[Parameters]:
        return [self.full_data] if self.full_data else self.components

    @cached_property
    def _table(self) -> Table | None:
        """It spares wide neighbourhoods from warping the same runs again and again."""
        if self.full_data and self.n_neighbors > self.member_neighbours and self.runs.X.size <= _TABLE_VALUES:
            return Table.of(self.runs, self.kernel, self.full_data.beta[None], slice(None))
        return None

    def prepare(self, workers: Workers, with_variance: bool = True) -> None:
        _ = self.search.tree, self._table

    def moments(self, X: Array, with_variance: bool = True) -> Moments:
        return self._given(X, self.search.nearest(X, self.n_neighbors), self.runs.noise_at(X), with_variance)

    def gradient(self, X: Array) -> Array:
        space, near = self.runs.space, self.search.nearest(X, self.n_neighbors)
        around, Z = Neighbourhood.of(near, self.fading), space.scaled(X)
        gradient = np.empty(Z.shape)
        for at, (rows, taper) in enumerate(zip(around.rows, around.taper, strict=True)):
            neighbours, target = self.runs.scaled(rows), Z[at : at + 1]
            gradients = [
                local_gradient(self.kernel, p, neighbours, target, taper=taper, ordinary=self.full_data is not None)
                for p in self._wide
            ]
            gradient[at], by_taper = (np.mean(part, axis=0) for part in zip(*gradients, strict=True))
            if self.fading:
                gradient[at] += by_taper @ self._taper_gradient(target, rows, near.distance[at, -1])
        return space.by_inputs(X, gradient) + space.trend_gradient(X, np.mean([p.beta for p in self._wide], axis=0))

    def _taper_gradient(self, target: Array, rows: Array, radius: float) -> Array:
        offsets = self.search.in_metric(target) - self.search.tree.data[rows]

        def taper(move: Array) -> Array:
            return tapered(np.linalg.norm(offsets + self.search.in_metric(move), axis=1)[None], self.fading)

        return central_differences(taper, np.zeros(target.shape), _TAPER_STEP * radius * self.search.metric)[0]

    def stencil(self, X: Array) -> Moments:
        near = self.search.nearest_to_stencil(X, self.n_neighbors)
        return self._given(X, near, self.runs.noise_at(X), True, stencil=True)

    def held_out(self, holdout: Holdout, workers: Workers) -> Moments:
        near = self.search.around(holdout, self.n_neighbors, workers)
        packed = workers.over_rows(self._held_out, holdout.rows, *near, block=self.block, label="Holding runs out")
        return Moments.unpack(packed)

    def _held_out(self, rows: Array, neighbours: Array, distance: Array) -> Array:
        return self._given(self.runs.X[rows], Near(neighbours, distance), self.runs.noise_of(rows), True).packed()

    def shares_root(self, n_points: int, settings: DrawSettings) -> bool:
        return True

    def root(
        self, component: int, X: Array, settings: DrawSettings, rng: np.random.Generator, workers: Workers
    ) -> Root:
        parameters = self.full_data or pooled(self.components, settings.pooling_quantile)
        runs, Z, noise = self.runs.space.scaled(self.runs.X), self.runs.space.scaled(X), self.runs.noise_of(slice(None))
        return SequentialRoot(
            self.kernel, parameters, runs=runs, noise=noise, Z=Z, settings=settings, rng=rng, workers=workers
        )

    def _given(self, X: Array, near: Near, weights: Array, with_members: bool, stencil: bool = False) -> Moments:
        around = Neighbourhood.of(near, self.fading, self.nearest_few * with_members)
        krige_wide, krige_narrow = (
            (krige_stencil, krige_stencil) if stencil else (partial(krige, table=self._table), krige)
        )
        moments = krige_wide(self.runs, self.kernel, self._wide, X, around, ordinary=self.full_data is not None)
        if self.full_data and with_members:
            narrow = Neighbourhood.of(near.first(self.member_neighbours), self.fading)
            members = krige_narrow(self.runs, self.kernel, self.components, X, narrow, ordinary=True)
            moments = moments.spread_like(members, moments.within / members.within)
        return replace(moments, noise=moments.noise * weights, distance=near.distance[:, 0])
