"""The parts of a subsample's `pm.gp.Marginal`."""

from typing import Any

import numpy as np
import pandas as pd
import pymc as pm
import pytensor.tensor as pt
from pytensor.graph.basic import Apply
from pytensor.graph.op import Op

from .._runtime.types import Array
from ..gp.model.runs import Runs
from . import compat


class Marginal(pm.gp.Marginal):
    """Its jitter is the fit's, a share of σ². PyMC's own is absolute, and swamps a small output."""

    fit_jitter: Any = pm.gp.util.JITTER_DEFAULT
    fit_model: Any = None
    input_names: list[str] | None = None

    def conditional(
        self, name: str, Xnew: Any, pred_noise: bool = False, given: Any = None, jitter: Any = None, **options: Any
    ) -> Any:
        return super().conditional(name, Xnew, pred_noise, given, jitter, **options)

    def predict(
        self,
        Xnew: Any,
        point: Any = None,
        diag: bool = False,
        pred_noise: bool = False,
        given: Any = None,
        jitter: Any = None,
        model: Any = None,
    ) -> Any:
        model = model or pm.Model.get_context(error_if_none=False) or self.fit_model
        return super().predict(Xnew, point, diag, pred_noise, given, jitter, model)

    def _build_conditional(self, Xnew: Any, pred_noise: bool, diag: bool, *arguments: Any) -> tuple[Any, Any]:
        *given, jitter = arguments
        if isinstance(Xnew, pd.DataFrame):
            Xnew = (Xnew[self.input_names] if self.input_names and {*self.input_names} <= {*Xnew} else Xnew).to_numpy(
                float
            )
        jitter = self.fit_jitter if jitter is None else jitter
        mean, spread = super()._build_conditional(Xnew, pred_noise, diag, *given, jitter)
        if diag:
            return mean, spread + jitter
        return mean, pm.gp.util.stabilize(spread, jitter) if pred_noise else spread


class _UserTerms(Op):
    """A user's trend function, which takes only NumPy's arrays."""

    def __init__(self, runs: Runs) -> None:
        self.space, self.first = runs.space, runs.X[0]

    def make_node(self, X: Any) -> Apply:
        return Apply(self, [X], [pt.tensor(dtype="float64", shape=(None, self.space.n_terms))])

    def perform(self, node: Apply, inputs: list[Array], outputs: list[list[Any]]) -> None:
        full = np.tile(self.first, (len(inputs[0]), 1))
        full[:, self.space.columns] = inputs[0]
        outputs[0][0] = self.space.design(full)


compat.run_in_python(_UserTerms)


def design(runs: Runs, X: Any) -> Any:
    """As `Space.design`, from the model's own columns."""
    space, X = runs.space, pt.as_tensor_variable(X).astype("float64")
    if callable(space.trend):
        return _UserTerms(runs)(X)
    ones = pt.ones((X.shape[0], 1), dtype="float64")
    if space.n_terms == 1:
        return ones
    warps, sloped = space.input_warps or [None] * len(space.columns), np.flatnonzero(~space.is_indicator)
    columns = [warp.forward(X[:, k], pt) if (warp := warps[k]) else X[:, k] for k in sloped]
    Z = (pt.stack(columns, axis=1) - space.centre[sloped]) / space.span[sloped]
    if space.trend == "quadratic":
        first, second = np.triu_indices(len(sloped))
        Z = pt.concatenate([Z, Z[:, first] * Z[:, second]], axis=1)
    return pt.concatenate([ones, (Z - space.term_shift) / space.term_scale], axis=1)


class Trend(pm.gp.mean.Mean):
    def __init__(self, runs: Runs, coefficients: Any) -> None:
        self.runs, self.coefficients = runs, coefficients

    def __call__(self, X: Any) -> Any:
        space = self.runs.space
        return np.float64(space.y_shift) + np.float64(space.y_scale) * pt.dot(design(self.runs, X), self.coefficients)


class KnownNoise(pm.gp.cov.BaseCovariance):
    """The given variances at the subsample's own rows, and none at any others."""

    def __init__(self, X: Any, variances: Any) -> None:
        self.X, self.variances = X, variances

    def diag(self, X: Any) -> Any:
        return self.variances if X is self.X else pt.zeros(X.shape[0])

    def full(self, X: Any, Xs: Any = None) -> Any:
        return pt.diag(self.diag(X)) if Xs is None else pt.zeros((X.shape[0], Xs.shape[0]))
