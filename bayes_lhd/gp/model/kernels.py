"""The built-in correlation functions, each one row of numbers that the compiled loops and PyMC both read."""

from dataclasses import dataclass, replace
from functools import cached_property
from math import sqrt
from typing import Protocol

import numpy as np

from ..._runtime.types import Array
from ..linalg import anova, loops
from ..linalg.native import Form
from .parameters import Parameters
from .structure import Structure


class Correlation(Protocol):
    def between(self, A: Array, B: Array, lengthscale: Array) -> Array:
        """The len(A) × len(B) correlations."""

    def diagonal(self, A: Array, lengthscale: Array) -> Array:
        """Each point's correlation with itself."""

    def along_inputs(self, parameters: Parameters) -> Parameters:
        """With the length scales that say how fast the correlation falls along each input, for finding neighbours."""


@dataclass(frozen=True)
class Kernel:
    """ψ = (1 + a₁t + a₂t² + a₃t³)·exp(−t), where t comes from h = stretch·(x − x′)/ℓ.

    `distance` makes t: "absolute" is Σ|h|, "euclidean" √Σh², and "squared" Σh². `slope` holds the
    coefficients of (1/t, 1, t, t²) in G, where ∂ψ/∂log ℓₖ = G·exp(−t)·hₖ² (|hₖ| if "absolute").
    """

    name: str
    distance: str
    stretch: float
    polynomial: tuple[float, float, float]
    slope: tuple[float, float, float, float]
    structure: Structure | None = None

    @cached_property
    def form(self) -> Form:
        coefficients = map(float, (*self.polynomial, *self.slope))
        return Form(self.distance == "absolute", self.distance == "euclidean", *coefficients)

    @property
    def anova_weights(self) -> Array:
        return self.structure.anova_weights if self.structure else np.empty(0)

    def coordinates(self, A: Array) -> Array:
        return self.structure.coordinates(A) if self.structure else A

    def at_probe(self, A: Array) -> Array:
        """Coordinates × points."""
        return self.structure.at_probe(A) if self.structure else A.T.copy()

    def rates(self, lengthscale: Array) -> Array:
        """What the coordinates are multiplied by, along the last axis. A structure's extra ones have ℓ = 1."""
        extra = np.ones((*lengthscale.shape[:-1], self.structure.n_extra if self.structure else 0))
        return self.stretch / np.concatenate([lengthscale, extra], axis=-1)

    def points(self, A: Array, lengthscale: Array) -> Array:
        return np.ascontiguousarray((self.coordinates(A) * self.rates(lengthscale)).T)

    def between(self, A: Array, B: Array, lengthscale: Array) -> Array:
        points = self.points(B, lengthscale)
        return self.cross(self.points(A, lengthscale), points, anova.exponentials(points[: len(self.anova_weights)]))

    def cross(self, others: Array, points: Array, both: Array) -> Array:
        """`between`, for two results of `points`. The ANOVA kernel needs the second one's exponentials."""
        out = np.empty((others.shape[1], points.shape[1]))
        if len(self.anova_weights):
            anova.fill_cross(points, both, others, self.form, self.anova_weights, out)
        else:
            loops.fill_cross(points, others, self.form, out)
        return out

    def diagonal(self, A: Array, lengthscale: Array) -> Array:
        return np.ones(len(A))

    def along_inputs(self, parameters: Parameters) -> Parameters:
        if self.structure is None:
            return parameters
        slopes, weights = self.structure.typical_slopes(parameters.lengthscale)
        return replace(parameters, lengthscale=(weights @ np.square(slopes)) ** -0.5)

    @property
    def family(self) -> tuple[object, ...]:
        """What kernels must have in common for their parameters to be pooled."""
        return self.name, self.structure and self.structure.sizes


KERNELS = {
    kernel.name: kernel
    for kernel in (
        Kernel("exponential", "absolute", 1.0, (0, 0, 0), (0, 1, 0, 0)),
        Kernel("matern12", "euclidean", 1.0, (0, 0, 0), (1, 0, 0, 0)),
        Kernel("matern32", "euclidean", sqrt(3), (1, 0, 0), (0, 1, 0, 0)),
        Kernel("matern52", "euclidean", sqrt(5), (1, 1 / 3, 0), (0, 1 / 3, 1 / 3, 0)),
        Kernel("matern72", "euclidean", sqrt(7), (1, 2 / 5, 1 / 15), (0, 1 / 5, 1 / 5, 1 / 15)),
        Kernel("gaussian", "squared", sqrt(0.5), (0, 0, 0), (0, 2, 0, 0)),
    )
}
