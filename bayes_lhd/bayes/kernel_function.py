"""A user's `pm.gp.cov` kernel, behind the interface that the numerical core uses."""

import threading
from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np

from .._runtime.caching import Cached
from .._runtime.types import Array
from ..gp.model.space import Space

# A PyTensor function keeps its inputs in shared storage.
_CALLING = threading.Lock()


@dataclass(frozen=True)
class UserKernel(Cached):
    """Evaluates `function` in the user's units, since it need not be stationary."""

    function: Callable[[Any], Any]
    space: Space
    ard: bool

    @cached_property
    def _compiled(self) -> dict[str, Callable[..., Array]]:
        from .covariance import numeric_covariance

        return numeric_covariance(self.function, self.space.n_inputs, self.ard)

    def _call(self, name: str, A: Array, B: Array, lengthscale: Array) -> Array:
        with _CALLING:
            values = self._compiled[name](self.space.unscaled(A), self.space.unscaled(B), lengthscale * self.space.span)
            return np.array(values, dtype=float, order="C")

    def between(self, A: Array, B: Array, lengthscale: Array) -> Array:
        return self._call("within" if A is B else "between", A, B, lengthscale)

    def diagonal(self, A: Array, lengthscale: Array) -> Array:
        return self._call("diagonal", A, A, lengthscale)

    def metric(self, lengthscale: Array) -> Array:
        return lengthscale
