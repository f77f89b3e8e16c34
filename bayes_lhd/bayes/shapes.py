"""Warps and shapes as PyTensor graphs."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ..gp.model.shape import Shape, bend_curves
from ..warps import Warp


class OnWarpedInputs(pm.gp.cov.Covariance):
    """PyMC's `WarpedInput` takes no sums or products of kernels."""

    def __init__(self, inner: Any, warps: list[Warp | None]) -> None:
        super().__init__(len(warps))
        self.inner, self.warps = inner, warps

    def _warped(self, X: Any) -> Any:
        X = pt.as_tensor_variable(X)
        return pt.stack([warp.forward(X[:, k], pt) if warp else X[:, k] for k, warp in enumerate(self.warps)], axis=1)

    def full(self, X: Any, Xs: Any = None) -> Any:
        return self.inner(self._warped(X), None if Xs is None else self._warped(Xs))

    def diag(self, X: Any) -> Any:
        return self.inner(self._warped(X), diag=True)


def coordinates(shape: Shape, Z: Any) -> Any:
    """As `Shape.coordinates`."""
    if len(shape.bent):
        heights = shape.heights[:, None] * np.eye(len(shape.totals))[shape.bent]
        Z = (Z + pt.dot(bend_curves(Z[:, shape.bent], shape.centres, shape.widths, pt), heights)) / shape.totals
    parts = [Z, pt.dot(Z, shape.directions.T)] if len(shape.directions) else [Z]
    if len(shape.outputs):
        parts.append(pt.dot(pt.tanh(pt.dot(Z, shape.hidden.T) + shape.biases), shape.outputs.T))
    return pt.concatenate(parts, axis=1)
