"""The built-in correlation functions, each one row of numbers that the compiled loops and PyMC both read."""

from dataclasses import dataclass
from functools import cached_property
from math import sqrt
from typing import Protocol

import numpy as np

from ..._runtime.types import Array
from ..linalg import loops


class Correlation(Protocol):
    def between(self, A: Array, B: Array, lengthscale: Array) -> Array:
        """The len(A) × len(B) correlations."""

    def diagonal(self, A: Array, lengthscale: Array) -> Array:
        """Each point's correlation with itself."""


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

    @cached_property
    def form(self) -> loops.Form:
        coefficients = map(float, (*self.polynomial, *self.slope))
        return loops.Form(self.distance == "absolute", self.distance == "euclidean", *coefficients)

    def points(self, A: Array, lengthscale: Array) -> Array:
        return np.ascontiguousarray((A * (self.stretch / lengthscale)).T)

    def between(self, A: Array, B: Array, lengthscale: Array) -> Array:
        out = np.empty((len(A), len(B)))
        loops.fill_cross(self.points(B, lengthscale), self.points(A, lengthscale), self.form, out)
        return out

    def diagonal(self, A: Array, lengthscale: Array) -> Array:
        return np.ones(len(A))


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
