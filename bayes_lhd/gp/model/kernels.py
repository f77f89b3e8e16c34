"""The built-in correlation functions, each one row of numbers that the compiled loops and PyMC both read."""

from dataclasses import dataclass
from fractions import Fraction
from functools import cached_property
from math import sqrt
from typing import Protocol

import numpy as np

from ..._runtime.types import Array
from ..linalg import anova, loops
from ..linalg.native import Form
from .structure import Structure


class Correlation(Protocol):
    def between(self, A: Array, B: Array, lengthscale: Array) -> Array:
        """The len(A) × len(B) correlations."""

    def diagonal(self, A: Array, lengthscale: Array) -> Array:
        """Each point's correlation with itself."""

    def metric(self, lengthscale: Array) -> Array:
        """The distances over which the correlation falls along each input, for finding neighbours."""


@dataclass(frozen=True)
class Kernel:
    """ψ = (1 + a₁t + a₂t² + a₃t³)·exp(−t), where t comes from h = stretch·(x − x′)/ℓ.

    `distance` makes t: "absolute" is Σ|h|, "euclidean" √Σh², and "squared" Σh². Only "euclidean" takes a
    `polynomial`, whose coefficients are exact so that those of the derivative are too.
    """

    name: str
    distance: str
    stretch: float
    polynomial: tuple[Fraction | int, Fraction | int, Fraction | int] = (0, 0, 0)
    structure: Structure | None = None

    @cached_property
    def form(self) -> Form:
        a1, a2, a3 = self.polynomial
        euclidean = (1 - a1, a1 - 2 * a2, a2 - 3 * a3, a3)  # −ψ′·exp(t)/t
        derivative = {"euclidean": euclidean, "absolute": (0, 1, 0, 0), "squared": (0, 2, 0, 0)}[self.distance]
        coefficients = map(float, (*self.polynomial, *derivative))
        return Form(self.distance == "absolute", self.distance == "euclidean", *coefficients)

    @property
    def anova_weights(self) -> Array:
        return self.structure.anova_weights if self.structure else np.empty(0)

    def coordinates(self, A: Array) -> Array:
        return self.structure.coordinates(A) if self.structure else A

    def at_stencil(self, A: Array) -> Array:
        """Coordinates × points."""
        return self.structure.at_stencil(A) if self.structure else A.T.copy()

    def rates(self, lengthscale: Array) -> Array:
        """What the coordinates are multiplied by, along the last axis. A structure's extra ones have ℓ = 1."""
        extra = np.ones((*lengthscale.shape[:-1], self.structure.n_extra if self.structure else 0))
        return self.stretch / np.concatenate([lengthscale, extra], axis=-1)

    def points(self, A: Array, lengthscale: Array) -> Array:
        return np.ascontiguousarray((self.coordinates(A) * self.rates(lengthscale)).T)

    def between(self, A: Array, B: Array, lengthscale: Array) -> Array:
        points = self.points(B, lengthscale)
        return self.cross(self.points(A, lengthscale), points, anova.exponentials(points[: len(self.anova_weights)]))

    def cross(self, others: Array, points: Array, exps: Array) -> Array:
        """`between`, for two results of `points`. The ANOVA kernel needs the second one's exponentials."""
        out = np.empty((others.shape[1], points.shape[1]))
        if len(self.anova_weights):
            anova.fill_cross(points, exps, others, self.form, self.anova_weights, out)
        else:
            loops.fill_cross(points, others, self.form, out)
        return out

    def diagonal(self, A: Array, lengthscale: Array) -> Array:
        return np.ones(len(A))

    def metric(self, lengthscale: Array) -> Array:
        if self.structure is None:
            return lengthscale
        jacobian, weights = self.structure.typical_jacobian(lengthscale)
        return (weights @ np.square(jacobian)) ** -0.5

    @property
    def family(self) -> tuple[object, ...]:
        """What kernels must have in common for their parameters to be pooled."""
        return self.name, self.structure and self.structure.sizes


# From the roughest to the smoothest, which is the order that kernel="auto" steps through.
KERNELS = {
    kernel.name: kernel
    for kernel in (
        Kernel("exponential", "absolute", 1.0),
        Kernel("matern12", "euclidean", 1.0),
        Kernel("matern32", "euclidean", sqrt(3), (1, 0, 0)),
        Kernel("matern52", "euclidean", sqrt(5), (1, Fraction(1, 3), 0)),
        Kernel("matern72", "euclidean", sqrt(7), (1, Fraction(2, 5), Fraction(1, 15))),
        Kernel("gaussian", "squared", sqrt(0.5)),
    )
}
