"""The PyMC model of the thesis's spline emulator."""

from collections.abc import Collection, Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from .._runtime.types import Array
from ..outputs.separable import KERNEL, Curves, Prior
from .covariance import BuiltInCovariance
from .fitted_model import FittedModel
from .points import PointMap
from .priors import add_variable, check_prior_names


class _BasisCovariance(pm.gp.cov.Covariance):
    """ρ(x, x′)·gᵀB0·g′ on rows of inputs followed by basis values."""

    def __init__(self, n_inputs: int, n_basis: int, range_: Any, B0: Any) -> None:
        super().__init__(n_inputs + n_basis)
        self.n_inputs, self.B0 = n_inputs, B0
        self.across = BuiltInCovariance(KERNEL, n_inputs, np.sqrt(3) * range_)

    def full(self, X: Any, Xs: Any = None) -> Any:
        Xs, d = X if Xs is None else Xs, self.n_inputs
        return self.across.full(X[:, :d], Xs[:, :d]) * pt.dot(X[:, d:] * self.B0, Xs[:, d:].T)

    def diag(self, X: Any) -> Any:
        return (pt.square(X[:, self.n_inputs :]) * self.B0).sum(axis=1)


class SeparableModel(PointMap):
    """The variables are those of b0, B0, range and noise that are `free`: flat, or weakly informative if `proper`,
    unless they have `priors`.

    Each run enters by its projection on the basis, and the rest of it through a potential for the noise.
    """

    def __init__(
        self,
        curves: Curves,
        fitted: Prior,
        free: Collection[str],
        proper: bool,
        priors: Mapping[str, Any] | None = None,
    ) -> None:
        self.fitted = fitted
        run, G, z, squares, freedom = curves.reduced
        guess, p = curves.guess(), len(fitted.b0)
        check_prior_names(priors := priors or {}, list(free))
        with FittedModel(coords={"basis": np.arange(p)}, model=None) as self.model:
            values = {name: np.asarray(value, dtype=float) for name, value in vars(fitted).items()}
            for name in free:
                start, dims = np.asarray(getattr(guess, name)), "basis" if values[name].ndim else None
                if name == "b0":
                    prior = pm.Normal.dist(start, 10 * np.sqrt(guess.B0)) if proper else None
                    values[name] = add_variable(name, priors.get(name, prior), start, dims, None)
                else:
                    prior = pm.LogNormal.dist(np.log(start), 2) if proper else None
                    values[name] = add_variable(name, priors.get(name, prior), start, dims)
            d = curves.X.shape[1]
            mean = pm.gp.mean.Linear(pt.concatenate([np.zeros(d), values["b0"]]))
            gp = pm.gp.Marginal(mean_func=mean, cov_func=_BasisCovariance(d, p, values["range"], values["B0"]))
            gp.marginal_likelihood(
                "y", X=np.hstack([curves.X[run], G]), y=z, sigma=pt.sqrt(values["noise"]), jitter=0.0
            )
            left_over = np.float64(squares) / values["noise"] + freedom * pt.log(2 * np.pi * values["noise"])
            pm.Potential("residuals", -0.5 * left_over)

    @property
    def fitted_point(self) -> dict[str, Array]:
        return self.full_point(vars(self.fitted))

    def prior_at(self, point: Mapping[str, Array]) -> Prior:
        values = vars(self.fitted) | self.values_at(point)
        return Prior(values["b0"], values["B0"], float(values["range"]), float(values["noise"]))
