"""Kernels across the border with PyMC: ours as `pm.gp.cov` objects, and a user's as NumPy functions."""

from collections.abc import Callable
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from .._runtime.types import Array
from ..gp.model.kernels import KERNELS, Kernel
from ..gp.model.structure import Structure, asinh_curves
from ..predictive.warps import Warp
from .points import quick_function


class BuiltInCovariance(pm.gp.cov.Covariance):
    """A built-in kernel from exact differences. PyMC's own add 1e-12 under the root, and lack two of ours."""

    def __init__(self, kernel: Kernel, input_dim: int, lengthscale: Any, centre: Any = 0.0, span: Any = 1.0) -> None:
        """A structure acts on (X − centre)/span."""
        super().__init__(input_dim)
        self.kernel, self.centre, self.span = kernel, centre, span
        self.rates = np.full(input_dim, kernel.stretch) / lengthscale
        if kernel.structure:
            self.rates = pt.concatenate([self.rates * span, np.full(kernel.structure.n_extra, kernel.stretch)])

    def _coordinates(self, X: Any) -> Any:
        X, structure = pt.as_tensor_variable(X), self.kernel.structure
        return _structure_coordinates(structure, (X - self.centre) / self.span) if structure else X

    def _of_distance(self, t: Any) -> Any:
        a1, a2, a3 = np.array(self.kernel.polynomial, dtype=float)
        return (1 + t * (a1 + t * (a2 + t * a3))) * pt.exp(-t)

    def full(self, X: Any, Xs: Any = None) -> Any:
        X = self._coordinates(X)
        gaps = X[:, None, :] - (X if Xs is None else self._coordinates(Xs))[None, :, :]
        if len(anova_weights := self.kernel.anova_weights):
            t = pt.abs(gaps) * self.rates
            factors = self._of_distance(pt.square(t) if self.kernel.distance == "squared" else t)
            return pt.exp(pt.log1p(anova_weights * (factors - 1)).sum(axis=-1))  # a product's gradient is far slower
        if self.kernel.distance == "absolute":
            t = (pt.abs(gaps) * self.rates).sum(axis=-1)
        else:
            t = (pt.square(gaps) * pt.square(self.rates)).sum(axis=-1)
        if self.kernel.distance == "euclidean":
            t = pt.sqrt(t + np.float64(1e-40))  # keeps the gradient finite on the diagonal
        return self._of_distance(t)

    def diag(self, X: Any) -> Any:
        return pt.ones(X.shape[0])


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


def _structure_coordinates(structure: Structure, Z: Any) -> Any:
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


def user_covariance(function: Callable[[Any], Any], lengthscale: Any) -> Any:
    allowed = (
        f"kernel must be 'auto', one of {list(KERNELS)}, or a function from length scales to a pm.gp.cov object, "
        "such as `lambda ls: pm.gp.cov.Matern52(n_inputs, ls=ls)`"
    )
    try:
        covariance = function(lengthscale)
    except Exception as error:
        raise ValueError(f"{allowed}. Calling it with the length scales raised: {error!r}") from error
    if not isinstance(covariance, pm.gp.cov.BaseCovariance):
        raise ValueError(f"{allowed}. It returned {type(covariance).__name__}.")
    return covariance


def numeric_covariance(function: Callable[[Any], Any], n_inputs: int, ard: bool) -> dict[str, Callable[..., Array]]:
    """A user's kernel as functions of (A, B, length scales)."""
    A, B = (pt.tensor(name, shape=(None, n_inputs), dtype="float64") for name in "AB")
    scales = pt.tensor("scales", shape=(n_inputs,), dtype="float64")
    covariance = user_covariance(function, scales if ard else scales[0])
    if getattr(covariance, "input_dim", n_inputs) != n_inputs:
        raise ValueError(
            f"The kernel function's covariance has input_dim={covariance.input_dim}, but X has {n_inputs} inputs."
        )
    graphs = {"within": covariance(A), "between": covariance(A, B), "diagonal": covariance(A, diag=True)}
    return {name: quick_function([A, B, scales], graph) for name, graph in graphs.items()}
