"""Bases over time."""

from dataclasses import dataclass

import numpy as np
from scipy.interpolate import BSpline

from .._runtime.types import Array

_SIZES = (6, 9, 13, 19, 28, 42, 64, 96)
# The basis is rich enough once it misses less than this share of the variance between runs.
_GOOD_ENOUGH = 1e-7
_JUDGED_RUNS = 500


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

    @classmethod
    def automatic(cls, t: Array, Y: Array, weights: Array) -> "BSplines":
        """Knots at quantiles of t, as many as generalised cross-validation wants."""
        curves = Y[:: 1 + len(Y) // _JUDGED_RUNS] * np.sqrt(weights)
        spread, scored = curves.var(axis=0).mean(), []
        for size in sorted({min(size, len(t)) for size in _SIZES}):
            positions = np.linspace(1, len(t) - 2, max(size - 2, 2))[1:-1]
            basis = cls.on(t, np.interp(positions, np.arange(len(t)), t))
            orthonormal = np.linalg.qr(basis(t) * np.sqrt(weights)[:, None])[0]
            missed = np.square(curves - curves @ orthonormal @ orthonormal.T).mean()
            if missed <= _GOOD_ENOUGH * spread:
                return basis
            scored.append((missed / (1 - size / len(t)) ** 2 if size < len(t) else np.inf, basis))
            # With few times, interpolate unless a smaller basis has shown that the rest is noise.
            if len(scored) > 1 and scored[-2][0] < scored[-1][0] < np.inf:
                break
            if size == len(t) or size > 0.8 * len(t):
                return basis
        return min(scored, key=lambda pair: pair[0])[1]

    def __call__(self, t: Array) -> Array:
        padded = np.concatenate([[self.first] * (self.degree + 1), self.knots, [self.last] * (self.degree + 1)])
        return BSpline.design_matrix(np.clip(t, self.first, self.last), padded, self.degree).toarray()


Basis = TruncatedPowers | BSplines


def window_means(values: Array, window: int) -> Array:
    """Means of consecutive steps along the last axis. The last window may be shorter; a gap empties its window."""
    starts = np.arange(0, values.shape[-1], window)
    return np.add.reduceat(values, starts, axis=-1) / np.diff(starts, append=values.shape[-1])
