"""Noise that differs between runs."""

from dataclasses import dataclass, replace

import numpy as np

from ..._runtime.types import Array


@dataclass(frozen=True)
class NoiseProfile:
    """The log noise weight as a sum over the inputs, each piecewise linear between `knots` and level beyond them."""

    knots: Array
    values: Array

    def __call__(self, Z: Array) -> Array:
        return np.exp(sum(np.interp(column, self.knots, logs) for column, logs in zip(Z.T, self.values, strict=True)))


@dataclass(frozen=True)
class Noise:
    """Each run's noise variance is the nugget times its weight.

    The weights follow a learned `profile`. Without one they are given, and a new run's is `new_weight`: 0 where
    only the user knows it.
    """

    weights: Array
    profile: NoiseProfile | None = None
    new_weight: float = 0.0

    def at(self, Z: Array) -> Array:
        return self.profile(Z) if self.profile else np.full(len(Z), self.new_weight)

    def only(self, rows: Array | slice) -> "Noise":
        return replace(self, weights=self.weights[rows])
