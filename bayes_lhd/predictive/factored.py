"""An emulator's output at some places as one normal, in a few factors, so that no places × places matrix is needed."""

from collections.abc import Callable
from dataclasses import dataclass, field

import numpy as np

from .._runtime.types import Array
from .limits import Limits
from .normals import Normals
from .warps import Warp

_IN_CACHE = 2**16


@dataclass(frozen=True)
class Factored:
    """The mean is offset + m·shapes, and the covariance errorsᵀ·M·errors + noise_shapesᵀ·noise_shapes + diag(white).

    `scores(X, is_stencil)` gives m as points × factors, and M as points × factors × factors. X is a matrix, which is
    not checked, and may be a stencil; see `differences`. `mixture` takes the same, and gives the whole predictive where
    there is one place. `warps` pairs an input with a warp that some GP puts on it. From m and the variances, any
    `widths` give a factor on each of those; and any `limits` censor the result. Where it is a sum of `parts` that
    have such of their own, those give its mean and variance from m and M.
    """

    offset: Array
    shapes: Array
    errors: Array
    noise_shapes: Array
    white: Array
    scores: Callable[[Array, bool], tuple[Array, Array]]
    mixture: Callable[[Array, bool], Normals] | None = None
    tails: Array = field(default_factory=lambda: np.ones(1))
    warps: tuple[tuple[int, Warp], ...] = ()
    limits: Limits | None = None
    widths: Callable[[Array, Array], Array] | None = None
    parts: Callable[[Array, Array], tuple[Array, Array]] | None = None

    @property
    def is_nonlinear(self) -> bool:
        """Whether the mean may be other than offset + m·shapes."""
        return bool(self.limits or self.parts)

    def moments(self, X: Array, is_stencil: bool) -> tuple[Array, Array]:
        """The mean and the variance, each points × places."""
        return self.spread_out(*self.scores(X, is_stencil))

    def spread_out(self, scores: Array, covariance: Array) -> tuple[Array, Array]:
        if not self.limits:
            return self._uncensored(scores, covariance)
        return self._with_tails(*self._uncensored(scores, covariance)).pooled()

    def _uncensored(self, scores: Array, covariance: Array) -> tuple[Array, Array]:
        if self.parts:
            return self.parts(scores, covariance)
        blocks = np.array_split(
            covariance, max(min(len(covariance) * self.errors.size // _IN_CACHE, len(covariance)), 1)
        )
        variance = np.concatenate([np.einsum("pkn,kn->pn", block @ self.errors, self.errors) for block in blocks])
        variance += np.square(self.noise_shapes).sum(axis=0) + self.white
        return self.offset + scores @ self.shapes, variance * (self.widths(scores, variance) if self.widths else 1)

    def _with_tails(self, mean: Array, variance: Array) -> Normals:
        variances = np.multiply.outer(self.tails / self.tails.mean(), variance)
        return Normals(np.broadcast_to(mean, variances.shape), variances, None, self.limits)

    def normals(self, X: Array, is_stencil: bool) -> Normals:
        """At the only place."""
        if self.mixture:
            return self.mixture(X, is_stencil)
        return self._with_tails(*self._uncensored(*self.scores(X, is_stencil))).reshaped(len(self.tails))
