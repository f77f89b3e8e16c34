"""The PyMC model of one subsample."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from .._runtime.types import Array
from ..gp.model.kernels import Correlation, Kernel
from ..gp.model.parameters import JITTER, Parameters, Specification
from ..gp.model.runs import Runs
from .covariance import BuiltInCovariance, OnWarpedInputs, user_covariance
from .fitted_model import FittedModel
from .marginal import KnownNoise, Marginal, Trend, design
from .points import PointMap
from .priors import Standardised, add_variable, check_prior_names


class SubsampleModel(PointMap):
    """y ~ GP(F·beta, sigma2·R(lengthscale)) + nugget, in the user's units, with data that can be swapped.

    Parameters with no entry in `priors` are flat, or weakly informative if `proper`. Any structure and warps are fixed.
    With a `prefix` it joins the current model. `usable` marks the trend's terms that the subsample identifies.
    Under an output warp the GP is of the warped y, and a potential holds the Jacobian. In the data `X`, a category of
    three levels or more has a column of 0 and 1 for each, in the order that the runs first show them.
    """

    def __init__(
        self,
        runs: Runs,
        rows: Array,
        kernel: Correlation,
        *,
        spec: Specification,
        names: list[str],
        priors: Mapping[str, Any],
        proper: bool,
        prefix: str = "",
        jitter: float = JITTER,
    ) -> None:
        self.runs, self.spec = runs, spec
        space = runs.space
        allowed = ["beta"] * (space.n_terms > 0) + ["lengthscale", "sigma2"] + ["nugget"] * (spec.nugget is None)
        check_prior_names(priors, allowed)
        start = self.values_of(self.generic_start)
        weak = {"lengthscale": 1.5, "sigma2": 2.0, "nugget": 3.0} if proper else {}
        priors = {name: pm.LogNormal.dist(np.log(start[name]), sd) for name, sd in weak.items()} | dict(priors)
        terms = [space.term_names(names)[at] for at in space.term_positions]
        coords = {"input": [names[c] for c in space.used], "term": terms}
        parent = pm.modelcontext(None) if prefix else None
        with FittedModel(prefix, coords, model=parent) as self.model:
            data = {
                name: pm.Data(name, value, shape=(None, *value.shape[1:])) for name, value in self._data(rows).items()
            }
            data["usable"] = pt.specify_shape(data["usable"], space.n_terms)  # or a single term would not broadcast
            scales = add_variable(
                "lengthscale", priors.get("lengthscale"), start["lengthscale"], "input" if spec.ard else None
            )
            sigma2 = add_variable("sigma2", priors.get("sigma2"), start["sigma2"], None)
            if spec.nugget is None:
                nugget = add_variable("nugget", priors.get("nugget"), start["nugget"], None)
            else:
                nugget = np.float64(spec.nugget * space.y_scale**2)
            mean = pm.gp.mean.Zero()
            if space.n_terms:
                if proper and "beta" not in priors:
                    beta = self._standardised.weak_prior("beta", "term")
                else:
                    beta = add_variable("beta", priors.get("beta"), start["beta"], "term", self._standardised)
                mean = Trend(runs, data["usable"] * self._standardised.forward(beta))
            if isinstance(kernel, Kernel):
                by_column = scales[spec.owners(len(space.columns))] if spec.ard and spec.widths else scales
                correlation = BuiltInCovariance(kernel, len(space.columns), by_column, space.centre, space.span)
            else:
                correlation = user_covariance(kernel.function, scales)  # type: ignore[attr-defined]
            if space.input_warps:
                correlation = OnWarpedInputs(correlation, space.input_warps)
            if space.output_warp:
                pm.Potential("jacobian", pt.log(data["stretch"]).sum())
            gp = Marginal(mean_func=mean, cov_func=sigma2 * correlation)
            gp.fit_jitter, gp.fit_model = jitter * sigma2, self.model.root
            gp.input_names = None if len(space.categories) else coords["input"]
            sigma = KnownNoise(data["X"], nugget * data["noise"]) if runs.noise else pt.sqrt(nugget)
            gp.marginal_likelihood("y", X=data["X"], y=data["response"], sigma=sigma, jitter=gp.fit_jitter)
            if spec.reml and space.n_terms:
                diagonal = nugget * data.get("noise", 1.0) + jitter * sigma2
                covariance = sigma2 * correlation(data["X"]) + diagonal * pt.eye(data["X"].shape[0])
                pm.Potential("reml", _reml_adjustment(covariance, design(runs, data["X"]) * data["usable"]))
        self.model.gp = gp

    @cached_property
    def _standardised(self) -> Standardised:
        (matrix, offset), at = self.runs.space.beta_map, self.runs.space.term_positions
        return Standardised(matrix[at], offset[at])

    @property
    def generic_start(self) -> Parameters:
        space = self.runs.space
        scales = np.full(len(space.columns), 0.4 * np.sqrt(len(space.used)))
        return Parameters(np.zeros(space.n_terms), scales, 1.0, 0.01)

    def _data(self, rows: Array) -> dict[str, Array]:
        X, y, space = self.runs.X[rows], self.runs.y[rows], self.runs.space
        usable = self.runs.usable_terms(space.design(X)).astype(float)
        offsets = 0 if self.runs.offsets is None else space.y_scale * self.runs.offsets[rows]
        data = {"X": space.expanded(X), "usable": usable, "response": space.warped(y) - offsets}
        data |= {"noise": self.runs.noise_of(rows)} if self.runs.noise else {}
        return data | ({"stretch": space.stretch(y)} if space.output_warp else {})

    def use_rows(self, rows: Array) -> None:
        pm.set_data(self._data(rows), model=self.model)

    def values_of(self, scaled: Parameters) -> dict[str, Array]:
        space = self.runs.space
        user = space.in_user_units(scaled)
        scales = user.lengthscale[space.used]
        return {
            "beta": user.beta[space.term_positions],
            "lengthscale": np.asarray(scales if self.spec.ard else scales[0]),
            "sigma2": np.asarray(user.sigma2),
            "nugget": np.asarray(user.nugget),
        }

    def parameters_at(self, point: Mapping[str, Array], rows: Array) -> Parameters:
        values, space = self.values_at(point), self.runs.space
        beta = np.empty(0)
        if space.n_terms:
            beta = self._standardised.inverse @ (values["beta"] - self._standardised.offset)
            beta = beta * self.runs.usable_terms(space.design(self.runs.X[rows]))
        nugget = values["nugget"] / space.y_scale**2 if self.spec.nugget is None else self.spec.nugget
        return Parameters(
            beta,
            np.ravel(values["lengthscale"])[self.spec.ties(len(space.span))] / space.span,
            float(values["sigma2"] / space.y_scale**2),
            float(nugget),
        )


def _reml_adjustment(covariance: Any, F: Any) -> Any:
    """What turns the likelihood at β̂ into the restricted one. Columns of zeros count for nothing."""
    unused = pt.eq(pt.abs(F).sum(axis=0), 0).astype("float64")
    white = pt.linalg.solve_triangular(pt.linalg.cholesky(covariance), F, lower=True)

    def half_log_det(columns: Any) -> Any:
        return pt.log(pt.diagonal(pt.linalg.cholesky(columns.T @ columns + pt.diag(unused)))).sum()

    return 0.5 * (1 - unused).sum() * np.log(2 * np.pi) + half_log_det(F) - half_log_det(white)
