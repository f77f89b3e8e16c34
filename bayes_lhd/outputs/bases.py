"""Bases over time."""

from dataclasses import dataclass
from typing import Protocol

import numpy as np
from scipy.interpolate import BSpline

from .._runtime.types import Array


class OutputBasis(Protocol):
    @property
    def knots(self) -> Array: ...

    def __call__(self, t: Array) -> Array:
        """places × functions."""


@dataclass(frozen=True)
class TruncatedPowers:
    """1, t, t², t³ and (t − ξ)₊³, in standardised time: (2.3) and (2.5) of the thesis."""

    knots: Array
    centre: float
    scale: float

    @classmethod
    def on(cls, t: Array, knots: Array) -> "TruncatedPowers":
        return cls(knots, float(t.mean()), float(t.std()))

    def __call__(self, t: Array) -> Array:
        powers = np.vander((t - self.centre) / self.scale, 4, increasing=True)
        return np.hstack([powers, np.maximum((t[:, None] - self.knots) / self.scale, 0) ** 3])


@dataclass(frozen=True)
class BSplines:
    """Cubic B-splines, or of a lower degree when there are fewer than four times."""

    knots: Array
    first: float
    last: float
    degree: int

    @classmethod
    def on(cls, t: Array, knots: Array) -> "BSplines":
        return cls(knots, float(t[0]), float(t[-1]), min(3, len(t) - 1))

    def __call__(self, t: Array) -> Array:
        padded = np.concatenate([[self.first] * (self.degree + 1), self.knots, [self.last] * (self.degree + 1)])
        return BSpline.design_matrix(np.clip(t, self.first, self.last), padded, self.degree).toarray()
