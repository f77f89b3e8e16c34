"""A NumPy function of an emulator's inputs as a PyTensor Op with a gradient."""

from collections.abc import Callable
from dataclasses import dataclass
from functools import cached_property
from typing import Any

import numpy as np
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from .._runtime.caching import Cached
from .._runtime.differences import PROBE_STEP
from .._runtime.types import Array
from .._runtime.workers import one_blas_thread
from ..predictive.warps import Warp
from . import compat

# A sampler asks for a point's value and then its slopes, and a Gibbs step comes back to an earlier point.
_REMEMBERED = 8
# In ranges of an input. A diverging trajectory can go so far that squared distances overflow.
_TOO_FAR = 1e30


@dataclass(frozen=True, eq=False)
class Probed(Cached):
    """`function(X, probe)` gives points × `size`. It has slopes by the `free` inputs, whose ranges are `spans`.

    Both are NaN at a point where the emulator has no value, which a sampler rejects.
    """

    function: Callable[[Array, bool], Array]
    size: int
    low: Array
    spans: Array
    free: list[int]
    warps: tuple[tuple[int, Warp], ...]
    supported: Callable[[Array], Array]

    @cached_property
    def _recent(self) -> dict[bytes, tuple[Array, Array]]:
        return {}

    def _allows(self, X: Array) -> Array:
        allowed = (np.abs(X - self.low) <= _TOO_FAR * self.spans).all(axis=1)
        for column, warp in self.warps:
            allowed &= warp.allows(X[:, column])
        allowed[allowed] = self.supported(X[allowed])
        return allowed

    def values(self, X: Array) -> Array:
        if len(X) == 1:
            return self._at(X[0])[0][None].copy()
        found = np.full((len(X), self.size), np.nan)
        if (allowed := self._allows(X)).any():
            found[allowed] = self.function(X[allowed], False)
        return found

    def slopes(self, X: Array) -> Array:
        """points × size × inputs."""
        return np.reshape([self._at(point)[1] for point in X], (len(X), self.size, X.shape[1]))

    def _at(self, point: Array) -> tuple[Array, Array]:
        if (found := self._recent.get(key := point.tobytes())) is None:
            found = self._probed(point)
            if len(self._recent) >= _REMEMBERED:
                self._recent.clear()
            self._recent[key] = found
        return found

    def _probed(self, point: Array) -> tuple[Array, Array]:
        slopes = np.zeros((self.size, len(point)))
        if not self._allows(point[None])[0]:
            return np.full(self.size, np.nan), slopes + np.nan
        steps = PROBE_STEP * self.spans
        for column, warp in self.warps:
            steps[column] = min(steps[column], PROBE_STEP * self.spans[column] / warp.derivative(point[column]))
        moved = (point + np.maximum(steps, 4 * np.spacing(np.abs(point))))[self.free]
        probe = np.tile(point, (1 + len(moved), 1))
        probe[np.arange(1, len(probe)), self.free] = moved
        with one_blas_thread(), np.errstate(all="ignore"):
            found = self.function(probe, True)
            slopes[:, self.free] = (found[1:] - found[0]).T / (moved - point[self.free])
        return found[0], slopes


class _OfPoints(Op):
    def __init__(self, probed: Probed) -> None:
        self.probed = probed

    def make_node(self, X: Any) -> Apply:
        X = pt.as_tensor_variable(X).astype("float64")
        return Apply(self, [X], [pt.tensor(dtype="float64", shape=(X.type.shape[0], *self.trailing))])

    def infer_shape(self, *arguments: Any) -> list[tuple[Any, ...]]:
        return [(arguments[-1][0][0], *self.trailing)]

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        outputs[0][0] = self.computed(np.ascontiguousarray(inputs[0]))


class EmulatorSlopes(_OfPoints):
    @property
    def trailing(self) -> tuple[int, ...]:
        return self.probed.size, len(self.probed.spans)

    def computed(self, X: Array) -> Array:
        return self.probed.slopes(X)


@compat.with_pullback
class EmulatorValues(_OfPoints):
    @property
    def trailing(self) -> tuple[int, ...]:
        return (self.probed.size,)

    def computed(self, X: Array) -> Array:
        return self.probed.values(X)

    def pullback(self, inputs: list[Any], outputs: list[Any], cotangents: list[Any]) -> list[Any]:
        return [(cotangents[0][:, :, None] * EmulatorSlopes(self.probed)(inputs[0])).sum(axis=1)]


compat.run_in_python(_OfPoints)
