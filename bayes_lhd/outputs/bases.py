"""Bases over time, and over cells."""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
from scipy import sparse
from scipy.interpolate import BSpline

from .._runtime.types import Array


class OutputBasis(Protocol):
    @property
    def knots(self) -> Array: ...

    def __call__(self, t: Array) -> Any:
        """places × functions, which may be sparse."""


@dataclass(frozen=True)
class Cells:
    """The identity: a function for each of so many cells, whose places are their positions."""

    count: int

    @property
    def knots(self) -> Array:
        return np.empty(0)

    def __call__(self, t: Array) -> Any:
        return sparse.csr_array((np.ones(len(t)), t.astype(int), np.arange(len(t) + 1)), shape=(len(t), self.count))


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
