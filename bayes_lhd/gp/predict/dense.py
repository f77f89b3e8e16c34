"""Conditioning on a fixed set of runs."""

import threading
from collections.abc import Sequence
from dataclasses import dataclass, field
from functools import cached_property, partial

import numpy as np

from ..._runtime.caching import Cached
from ..._runtime.differences import as_changes, from_changes
from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ...subsampling.holdout import Holdout
from ..model.kernels import Correlation, Kernel
from ..model.parameters import Parameters, pooled
from ..model.runs import Runs
from .kriging import Kriging
from .moments import Moments
from .roots import DrawSettings, ExactRoot, Root, SequentialRoot

_FACTORING = threading.Lock()


@dataclass(frozen=True)
class DenseConditioner(Cached):
    """Each component conditions on its own `rows`, or on all the runs if that is None.

    With `kernels`, each component has its own, and `kernel` is one of the commonest kind. With `fitted_to`, each
    has its parameters from those runs alone.
    """

    runs: Runs
    kernel: Correlation
    components: list[Parameters]
    rows: list[Array] | None = None
    kernels: list[Kernel] = field(default_factory=list)
    fitted_to: Sequence[Array] = ()

    block = 256
    local = None

    @property
    def n_neighbors(self) -> int:
        return len(self.runs) if self.rows is None else 0

    @property
    def n_floats(self) -> float:
        return sum(len(self.rows_of(c)) ** 2 for c in range(len(self.components)))

    @property
    def typical_components(self) -> list[Parameters]:
        if not (self.kernels and isinstance(self.kernel, Kernel)):
            return self.components
        return [
            p for p, kernel in zip(self.components, self.kernels, strict=True) if kernel.family == self.kernel.family
        ]

    def rows_of(self, component: int) -> Array:
        return np.arange(len(self.runs)) if self.rows is None else self.rows[component]

    def _kernel_of(self, component: int) -> Correlation:
        return self.kernels[component] if self.kernels else self.kernel

    @cached_property
    def _krigings(self) -> dict[int, Kriging]:
        return {}

    def kriging(self, component: int) -> Kriging:
        if component not in self._krigings:
            with _FACTORING:
                if component not in self._krigings:
                    self._krigings[component] = self._factorise(component)
        return self._krigings[component]

    def _factorise(self, component: int) -> Kriging:
        data = self.runs.scaled(self.rows_of(component))
        return Kriging.on(self._kernel_of(component), self.components[component], data)

    def prepare(self, workers: Workers, with_variance: bool = True) -> None:
        missing = [c for c in range(len(self.components)) if c not in self._krigings]
        if missing:
            krigings = workers.run([partial(self._factorise, c) for c in missing], "Factorising")
            self._krigings.update(zip(missing, krigings, strict=True))

    def moments(self, X: Array, with_variance: bool = True) -> Moments:
        Z, F = self.runs.space.scaled(X), self.runs.space.design(X)
        mean, latent = np.stack([self.kriging(c).at(Z, F, with_variance) for c in range(len(self.components))], axis=1)
        return self._collect(mean, latent, self.runs.noise_at(X))

    def gradient(self, X: Array) -> Array:
        space, krigings = self.runs.space, [self.kriging(c) for c in range(len(self.components))]
        Z, beta = space.scaled(X), np.mean([kriging.parameters.beta for kriging in krigings], axis=0)
        gradient = np.mean([kriging.sites.gradient(Z, kriging.weights) for kriging in krigings], axis=0)
        return space.by_inputs(X, gradient) + space.trend_gradient(X, beta)

    def stencil(self, X: Array) -> Moments:
        Z, F = self.runs.space.scaled(X), as_changes(self.runs.space.design(X))
        changes = np.array([self.kriging(c).changes(Z, F) for c in range(len(self.components))])
        return self._collect(from_changes(changes[:, 0]), from_changes(changes[:, 1], True), self.runs.noise_at(X))

    def held_out(self, holdout: Holdout, workers: Workers) -> Moments:
        """Centred at each run on the components that were not fitted to it, if there are such."""
        self.prepare(workers)
        tasks = [partial(self._held_out, c, holdout) for c in range(len(self.components))]
        mean, latent = np.stack(workers.run(tasks, "Holding runs out"), axis=1)
        if self.fitted_to:
            unseen = np.array([~np.isin(holdout.rows, rows) for rows in self.fitted_to])
            mean = mean - mean.mean(axis=0) + mean.mean(axis=0, where=unseen | ~unseen.any(axis=0))
        return self._collect(mean, latent, self.runs.noise_of(holdout.rows))

    def _held_out(self, component: int, holdout: Holdout) -> Array:
        return self.kriging(component).held_out(self.runs, self.rows_of(component), holdout)

    def shares_root(self, n_points: int, settings: DrawSettings) -> bool:
        return self.rows is None and n_points > settings.exact_points

    def root(
        self, component: int, X: Array, settings: DrawSettings, rng: np.random.Generator, workers: Workers
    ) -> Root:
        kriging, Z = self.kriging(component), self.runs.space.scaled(X)
        if len(Z) <= settings.exact_points:
            return ExactRoot(kriging.covariance(Z, self.runs.space.design(X)))
        shared = self.shares_root(len(Z), settings)
        parameters = pooled(self.typical_components, settings.pooling_quantile) if shared else kriging.parameters
        return SequentialRoot(
            self.kernel,
            parameters,
            runs=kriging.data.Z,
            noise=kriging.data.noise,
            Z=Z,
            settings=settings,
            rng=rng,
            workers=workers,
        )

    def _collect(self, mean: Array, latent: Array, noise: Array) -> Moments:
        return Moments.without_neighbours(mean, latent, np.outer([p.nugget for p in self.components], noise))
