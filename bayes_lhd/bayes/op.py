"""A NumPy function of an emulator's inputs as a PyTensor Op with a gradient.

The gradient is found on a *stencil*: a point, and a tiny step from it in each input. Kriging is nearly singular, so it
is linearised about the first point; widths, warps and likelihoods are then differenced as they are.
"""

from collections.abc import Callable, Hashable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from .._runtime.caching import Cached
from .._runtime.differences import STENCIL_STEP
from .._runtime.types import Array
from .._runtime.workers import one_blas_thread
from ..data.inputs import Inputs
from ..predictive.warps import Warp
from . import compat

# A sampler asks for a point's value and then its gradient, and a Gibbs step comes back to an earlier point.
_REMEMBERED = 8
# In ranges of an input. A diverging trajectory can go so far that squared distances overflow.
_TOO_FAR = 1e30


@dataclass(frozen=True, eq=False)
class Differentiable(Cached):
    """`function(X, stencil)` gives points × `size`. The Jacobian is by the `free` inputs, of ranges `spans`.

    Both are NaN at a point where the emulator has no value, which a sampler rejects. Two of one model's `axes` are
    equal if their `meaning` is. X may have further columns than those.
    """

    function: Callable[[Array, bool], Array]
    size: int
    low: Array
    spans: Array
    free: list[int]
    warps: tuple[tuple[int, Warp], ...]
    axes: Inputs
    meaning: Hashable

    def __eq__(self, other: object) -> bool:
        return (
            isinstance(other, Differentiable)
            and self.axes is other.axes
            and (self.meaning, self.free) == (other.meaning, other.free)
        )

    def __hash__(self) -> int:
        return hash((self.size, *self.free))

    @cached_property
    def _recent(self) -> dict[bytes, tuple[Array, Array]]:
        return {}

    def _allows(self, X: Array) -> Array:
        allowed = (np.abs(X - self.low) <= _TOO_FAR * self.spans).all(axis=1)
        allowed[allowed] = self.axes.supported(X[allowed, : len(self.axes.names)], self.warps)
        return allowed

    def values(self, X: Array) -> Array:
        if len(X) == 1:
            return self._at(X[0])[0][None].copy()
        values = np.full((len(X), self.size), np.nan)
        if (allowed := self._allows(X)).any():
            values[allowed] = self.function(X[allowed], False)
        return values

    def jacobian(self, X: Array) -> Array:
        """points × size × inputs."""
        return np.reshape([self._at(point)[1] for point in X], (len(X), self.size, X.shape[1]))

    def _at(self, point: Array) -> tuple[Array, Array]:
        if (cached := self._recent.get(key := point.tobytes())) is None:
            cached = self._differenced(point)
            if len(self._recent) >= _REMEMBERED:
                self._recent.clear()
            self._recent[key] = cached
        return cached

    def _differenced(self, point: Array) -> tuple[Array, Array]:
        jacobian = np.zeros((self.size, len(point)))
        if not self._allows(point[None])[0]:
            return np.full(self.size, np.nan), jacobian + np.nan
        steps = STENCIL_STEP * self.spans
        for column, warp in self.warps:
            steps[column] = min(steps[column], STENCIL_STEP * self.spans[column] / warp.derivative(point[column]))
        moved = (point + np.maximum(steps, 4 * np.spacing(np.abs(point))))[self.free]
        stencil = np.tile(point, (1 + len(moved), 1))
        stencil[np.arange(1, len(stencil)), self.free] = moved
        with one_blas_thread(), np.errstate(all="ignore"):
            values = self.function(stencil, True)
            jacobian[:, self.free] = (values[1:] - values[0]).T / (moved - point[self.free])
        return values[0], jacobian


class _OfPoints(Op):
    __props__ = ("differentiable",)

    def __init__(self, differentiable: Differentiable) -> None:
        self.differentiable = differentiable

    def __str__(self) -> str:
        return type(self).__name__

    def make_node(self, X: Any) -> Apply:
        X = pt.as_tensor_variable(X).astype("float64")
        return Apply(self, [X], [pt.tensor(dtype="float64", shape=(X.type.shape[0], *self.trailing))])

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, ...]]:
        return [(arguments[-1][0][0], *self.trailing)]

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.computed(np.ascontiguousarray(inputs[0]))


class EmulatorJacobian(_OfPoints):
    @property
    def trailing(self) -> tuple[int, ...]:
        return self.differentiable.size, len(self.differentiable.spans)

    def computed(self, X: Array) -> Array:
        return self.differentiable.jacobian(X)


@compat.with_pullback
class EmulatorValues(_OfPoints):
    @property
    def trailing(self) -> tuple[int, ...]:
        return (self.differentiable.size,)

    def computed(self, X: Array) -> Array:
        return self.differentiable.values(X)

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        return [(cotangents[0][:, :, None] * EmulatorJacobian(self.differentiable)(inputs[0])).sum(axis=1)]


compat.run_in_python(_OfPoints)
