"""Warps and shapes as PyTensor graphs."""

from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from ..gp.model.structure import Structure, asinh_curves
from ..predictive.warps import Warp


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


def coordinates(structure: Structure, Z: Any) -> Any:
    """As `Structure.coordinates`."""
    if len(structure.warped_inputs):
        heights = structure.heights[:, None] * np.eye(len(structure.totals))[structure.warped_inputs]
        Z = (
            Z + pt.dot(asinh_curves(Z[:, structure.warped_inputs], structure.centres, structure.widths, pt), heights)
        ) / structure.totals
    parts = [Z, pt.dot(Z, structure.directions.T)] if len(structure.directions) else [Z]
    if len(structure.outputs):
        parts.append(pt.dot(pt.tanh(pt.dot(Z, structure.hidden.T) + structure.biases), structure.outputs.T))
    return pt.concatenate(parts, axis=1)
