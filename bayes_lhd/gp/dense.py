"""Conditioning on a fixed set of runs: (1.5) and (1.6) of He & Hung."""

import threading
from dataclasses import dataclass, fields
from functools import cached_property, partial
from typing import Any

import numpy as np

from .._runtime.memory import require_memory
from .._runtime.types import Array
from .._runtime.workers import Workers
from .kernels import JITTER, Correlation
from .moments import Moments
from .native import factor_in_place, solve_in_place
from .parameters import Parameters
from .runs import Runs

_FACTORING = threading.Lock()


class Cached:
    """A dataclass that pickles its fields alone; cached factors and trees are rebuilt when needed."""

    def __getstate__(self) -> dict[str, Any]:
        return {field.name: getattr(self, field.name) for field in fields(self)}  # type: ignore[arg-type]


def factorise(kernel: Correlation, Z: Array, parameters: Parameters, n_noisy: int | None = None) -> Array:
    """U with UᵀU = R + (nugget/σ²)·I, with more jitter only where rounding defeats the factorisation.

    With `n_noisy`, only that many leading rows get the nugget.
    """
    excess = np.full(len(Z), JITTER)
    excess[:n_noisy] = parameters.diagonal_excess
    for extra in (0.0, *JITTER * 10.0 ** np.arange(1, 9)):
        matrix = kernel.between(Z, Z, parameters.lengthscale)
        matrix.flat[:: len(Z) + 1] += excess + extra
        if not factor_in_place(matrix, False):
            return matrix
    raise ValueError("The kernel's covariance matrix is not positive definite at the fitted length scales.")


def solved(factor: Array, rows: Array, backward: bool = False) -> Array:
    """U⁻ᵀb, or U⁻¹b, for each row b."""
    result = np.array(rows, dtype=float, order="C", ndmin=2)
    solve_in_place(factor, result, backward)
    return result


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
        return residual, self.parameters.sigma2 * (np.maximum(left, 0) + JITTER)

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
        return self.weights[rows] / precision, np.maximum(sigma2 / precision - nugget, sigma2 * JITTER)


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

    def validate(self) -> None:
        """For a loaded model: refuse sizes that are inconsistent, or that cannot be held."""
        self.runs.validate(self.components)
        squares = [len(self.rows_of(c)) ** 2 for c in range(len(self.components))]
        require_memory(sum(squares), "This model's prediction", "Load it on a larger machine.")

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

    def _collect(self, mean: Array, latent: Array) -> Moments:
        ones = np.ones(mean.shape[1])
        return Moments(mean, latent, np.outer([p.nugget for p in self.components], ones), ones, ones, ones)
