"""Conditioning on a fixed set of runs: (1.5) and (1.6) of He & Hung."""

import threading
from dataclasses import dataclass
from functools import cached_property, partial

import numpy as np

from ..._runtime.caching import Cached
from ..._runtime.types import Array
from ..._runtime.workers import Workers
from ..linalg.native import solve_in_place
from ..model.factors import factorise, solved
from ..model.kernels import Correlation
from ..model.parameters import Parameters, pooled
from ..model.runs import Runs
from .moments import Moments
from .roots import DrawSettings, ExactRoot, Root, SequentialRoot

_FACTORING = threading.Lock()


@dataclass(frozen=True)
class Kriging:
    """One parameter set, factorised on its runs."""

    kernel: Correlation
    parameters: Parameters
    Z: Array
    factor: Array
    weights: Array

    @classmethod
    def on(cls, kernel: Correlation, parameters: Parameters, Z: Array, F: Array, y: Array) -> "Kriging":
        factor = factorise(kernel, Z, parameters)
        return cls(kernel, parameters, Z, factor, solved(factor, solved(factor, y - F @ parameters.beta), True)[0])

    def at(self, Z: Array, with_variance: bool = True) -> tuple[Array, Array]:
        """The kriged residual, and the latent variance."""
        cross = self.kernel.between(Z, self.Z, self.parameters.lengthscale)
        residual = np.einsum("nk,k->n", cross, self.weights)
        if not with_variance:
            return residual, np.ones(len(Z))
        solve_in_place(self.factor, cross, False)
        left = self.kernel.diagonal(Z, self.parameters.lengthscale) - np.einsum("nk,nk->n", cross, cross)
        return residual, self.parameters.sigma2 * (np.maximum(left, 0) + self.parameters.jitter)

    def covariance(self, Z: Array) -> Array:
        """The posterior covariance over σ²."""
        white = solved(self.factor, self.kernel.between(Z, self.Z, self.parameters.lengthscale))
        return self.kernel.between(Z, Z, self.parameters.lengthscale) - white @ white.T

    def held_out(self, rows: Array) -> tuple[Array, Array]:
        """Leave-one-out errors and latent variances at some of its own runs, from the diagonal of R⁻¹."""
        unit = np.zeros((len(rows), len(self.Z)))
        unit[np.arange(len(rows)), rows] = 1.0
        solve_in_place(self.factor, unit, False)
        precision = np.einsum("nk,nk->n", unit, unit)
        sigma2, nugget = self.parameters.sigma2, self.parameters.nugget
        return self.weights[rows] / precision, np.maximum(sigma2 / precision - nugget, sigma2 * self.parameters.jitter)


@dataclass(frozen=True)
class DenseConditioner(Cached):
    """Each component conditions on its own `rows`, or on all the runs if that is None."""

    runs: Runs
    kernel: Correlation
    components: list[Parameters]
    rows: list[Array] | None = None

    block = 256

    @property
    def n_neighbors(self) -> int:
        return len(self.runs) if self.rows is None else 0

    @property
    def n_floats(self) -> float:
        return sum(len(self.rows_of(c)) ** 2 for c in range(len(self.components)))

    def rows_of(self, component: int) -> Array:
        return np.arange(len(self.runs)) if self.rows is None else self.rows[component]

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
        return Kriging.on(self.kernel, self.components[component], *self.runs.scaled(self.rows_of(component)))

    def prepare(self, workers: Workers) -> None:
        missing = [c for c in range(len(self.components)) if c not in self._krigings]
        if missing:
            found = workers.run([partial(self._factorise, c) for c in missing], "Factorising")
            self._krigings.update(zip(missing, found, strict=True))

    def moments(self, X: Array, with_variance: bool = True) -> Moments:
        Z = self.runs.space.scaled(X)
        residual, latent = np.stack([self.kriging(c).at(Z, with_variance) for c in range(len(self.components))], axis=1)
        trend = self.runs.space.trend_at(X, np.array([p.beta for p in self.components]))
        return self._collect(trend + residual, latent)

    def held_out(self, rows: Array, hole: int = 1) -> Moments:
        """The moments at some runs, each left out in turn. Only single runs are left out, whatever `hole` is."""
        shape = (len(self.components), len(rows))
        mean, latent = np.empty(shape), np.empty(shape)
        if self.rows is not None:
            plain = self.moments(self.runs.X[rows])
            mean, latent = plain.mean, plain.latent
        for c in range(len(self.components)):
            own = self.rows_of(c)
            inside = np.isin(rows, own)
            if inside.any():
                error, latent[c, inside] = self.kriging(c).held_out(np.searchsorted(own, rows[inside]))
                mean[c, inside] = self.runs.response(rows[inside]) - error
        return self._collect(mean, latent)

    def shares_root(self, n_points: int, settings: DrawSettings) -> bool:
        return self.rows is None and n_points > settings.exact_points

    def root(
        self, component: int, Z: Array, settings: DrawSettings, rng: np.random.Generator, workers: Workers
    ) -> Root:
        kriging = self.kriging(component)
        if len(Z) <= settings.exact_points:
            return ExactRoot(kriging.covariance(Z))
        shared = self.shares_root(len(Z), settings)
        parameters = pooled(self.components, settings.pooling_quantile) if shared else kriging.parameters
        return SequentialRoot(self.kernel, parameters, kriging.Z, Z, settings, rng, workers)

    def _collect(self, mean: Array, latent: Array) -> Moments:
        ones = np.ones(mean.shape[1])
        return Moments(mean, latent, np.outer([p.nugget for p in self.components], ones), ones, ones, ones)
