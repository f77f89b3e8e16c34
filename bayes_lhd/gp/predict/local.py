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
from .local_kriging import Table, block_size, krige, local_slopes
from .local_probes import krige_probe
from .moments import Moments
from .neighbourhoods import NEAREST_FEW, Near, Neighbourhood, faded
from .neighbours import NeighbourSearch
from .roots import DrawSettings, Root, SequentialRoot

MEMBER_NEIGHBOURS = 32
_TABLE_VALUES = 2**22
# As a share of the neighbourhood's radius. The say has kinks, so the step is short.
_SAY_STEP = 1e-8


@dataclass(frozen=True)
class LocalConditioner(Cached):
    """Each component conditions on the `n_neighbors` nearest runs, whose say fades over the outer `fading` share.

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
        return [self.centre] if self.centre else self.components

    @cached_property
    def _table(self) -> Table | None:
        """It spares wide neighbourhoods from warping the same runs again and again."""
        if self.centre and self.n_neighbors > self.member_neighbours and self.runs.X.size <= _TABLE_VALUES:
            return Table.of(self.runs, self.kernel, self.centre.beta[None], slice(None))
        return None

    def prepare(self, workers: Workers, with_variance: bool = True) -> None:
        _ = self.search.tree, self._table

    def moments(self, X: Array, with_variance: bool = True) -> Moments:
        return self._given(X, self.search.nearest(X, self.n_neighbors), self.runs.noise_at(X), with_variance)

    def slopes(self, X: Array) -> Array:
        space, near = self.runs.space, self.search.nearest(X, self.n_neighbors)
        around, Z = Neighbourhood.of(near, self.fading), space.scaled(X)
        found = np.empty(Z.shape)
        for at, (rows, say) in enumerate(zip(around.rows, around.say, strict=True)):
            own, target = self.runs.scaled(rows), Z[at : at + 1]
            both = [local_slopes(self.kernel, p, own, target, say, self.centre is not None) for p in self._wide]
            found[at], by_say = (np.mean(part, axis=0) for part in zip(*both, strict=True))
            if self.fading:
                found[at] += by_say @ self._say_slopes(target, rows, near.distance[at, -1])
        return space.by_inputs(X, found) + space.trend_slopes(X, np.mean([p.beta for p in self._wide], axis=0))

    def _say_slopes(self, target: Array, rows: Array, radius: float) -> Array:
        offsets = self.search.placed(target) - self.search.tree.data[rows]

        def say(move: Array) -> Array:
            return faded(np.linalg.norm(offsets + self.search.placed(move), axis=1)[None], self.fading)

        return central_differences(say, np.zeros(target.shape), _SAY_STEP * radius * self.search.metric)[0]

    def probe(self, X: Array) -> Moments:
        near = self.search.nearest_to_probe(X, self.n_neighbors)
        return self._given(X, near, self.runs.noise_at(X), True, probe=True)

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
        parameters = self.centre or pooled(self.components, settings.pooling_quantile)
        runs, Z, noise = self.runs.space.scaled(self.runs.X), self.runs.space.scaled(X), self.runs.noise_of(slice(None))
        return SequentialRoot(self.kernel, parameters, runs, noise, Z, settings, rng, workers)

    def _given(self, X: Array, near: Near, weights: Array, with_members: bool, probe: bool = False) -> Moments:
        around = Neighbourhood.of(near, self.fading, self.nearest_few * with_members)
        wide, how = (krige_probe, krige_probe) if probe else (partial(krige, table=self._table), krige)
        found = wide(self.runs, self.kernel, self._wide, X, around, self.centre is not None)
        if self.centre and with_members:
            narrow = Neighbourhood.of(near.first(self.member_neighbours), self.fading)
            members = how(self.runs, self.kernel, self.components, X, narrow, True)
            found = found.spread_like(members, found.within / members.within)
        return replace(found, noise=found.noise * weights, distance=near.distance[:, 0])
