"""The PyMC model of one subsample."""

from collections.abc import Mapping
from functools import cached_property
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import Transform
from pytensor.tensor.variable import TensorVariable

from .._runtime.types import Array
from ..gp.model.kernels import Correlation, Kernel
from ..gp.model.parameters import JITTER, Parameters, Specification
from ..gp.model.runs import Runs
from .covariance import BuiltInCovariance, quick_function, user_covariance
from .shapes import OnWarpedInputs


class Standardised(Transform):
    """β in the user's units, explored in units where optimisers and samplers work well."""

    name = "standardised"
    ndim_supp = 1

    def __init__(self, matrix: Array, offset: Array) -> None:
        self.matrix, self.offset, self.inverse = matrix, offset, np.linalg.inv(matrix)

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.dot(self.inverse, value - self.offset)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.dot(self.matrix, value) + self.offset

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.zeros_like(value.sum(axis=-1)) + np.linalg.slogdet(self.matrix)[1]


class _Trend(pm.gp.mean.Mean):
    """The trend at the subsample's own rows, and at any others for `gp.conditional`."""

    def __init__(self, X: Any, F: Any, coefficients: Any, runs: Runs) -> None:
        self.X, self.F, self.coefficients, self.runs = X, F, coefficients, runs

    def __call__(self, X: Any) -> Any:
        space, F = self.runs.space, self.F
        if X is not self.X:
            given = X.eval() if hasattr(X, "eval") else np.asarray(X, dtype=float)
            full = np.tile(self.runs.X[0], (len(given), 1))
            full[:, space.columns] = given
            F = space.design(full)
        return space.y_shift + space.y_scale * pt.dot(F, self.coefficients)


class _KnownNoise(pm.gp.cov.BaseCovariance):
    """The given variances at the subsample's own rows, and none at any others."""

    def __init__(self, X: Any, variances: Any) -> None:
        self.X, self.variances = X, variances

    def diag(self, X: Any) -> Any:
        return self.variances if X is self.X else pt.zeros(X.shape[0])

    def full(self, X: Any, Xs: Any = None) -> Any:
        return pt.diag(self.diag(X)) if Xs is None else pt.zeros((X.shape[0], Xs.shape[0]))


def add_variable(
    name: str, prior: Any, start: Array, dims: str | None, transform: Any = pm.distributions.transforms.log
) -> Any:
    """Add a variable to the current model: flat unless `prior` is given, which is then spread to its shape."""
    model = pm.modelcontext(None)
    if prior is None:
        flat = pm.Flat if isinstance(transform, Standardised) or transform is None else pm.HalfFlat
        return flat(name, shape=start.shape, dims=dims, initval=start, default_transform=transform)
    if not isinstance(prior, TensorVariable) or prior.owner is None or prior.name is not None:
        raise ValueError(
            f"priors[{name!r}] must be an unnamed PyMC distribution, such as pm.LogNormal.dist(0, 1); got {prior!r}."
        )
    shape = tuple(pt.as_tensor(prior.shape).eval(mode="FAST_COMPILE").tolist()) if prior.ndim else ()
    if shape not in ((), start.shape):
        labels = f", one for each of {list(model.coords[dims])}" if dims else ""
        raise ValueError(f"priors[{name!r}] has shape {shape}. It must be scalar, or of shape {start.shape}{labels}.")
    variable = change_dist_size(prior, start.shape if shape == () else (), expand=True)
    if variable is prior:  # registering names it, and the user's object must stay as it is
        variable = prior.owner.clone().outputs[prior.index]
    own = _default_transform(variable.owner.op, variable)
    inside = own is None or own is transform
    return model.register_rv(
        variable, name, dims=dims, default_transform=own or transform, initval=start if inside else None
    )


def check_prior_names(priors: Mapping[str, Any], allowed: list[str]) -> None:
    unknown = [name for name in priors if name not in allowed]
    if unknown:
        raise ValueError(f"priors has {unknown}, which this model does not have. The allowed names are {allowed}.")


class PointMap:
    """Converts between a model's named variables and its points, which hold transformed values."""

    model: Any

    @cached_property
    def _forward(self) -> Any:
        model, inputs, outputs = self.model, [], []
        for variable in model.free_RVs:
            value, transform = variable.type(), model.rvs_to_transforms[variable]
            inputs.append(value)
            outputs.append(transform.forward(value, *variable.owner.inputs) if transform else value + 0)
        return quick_function(inputs, outputs)

    @cached_property
    def _backward(self) -> Any:
        return quick_function(self._value_variables, self.model.replace_rvs_by_values(self.model.free_RVs))

    @property
    def _value_variables(self) -> list[Any]:
        return [self.model.rvs_to_values[variable] for variable in self.model.free_RVs]

    def point_of(self, values: Mapping[str, Any]) -> dict[str, Array]:
        with np.errstate(all="ignore"):  # outside a bounded prior's support the point is NaN, which callers test
            found = self._forward(
                *(np.asarray(values[self.model.name_of(v.name)], dtype=float) for v in self.model.free_RVs)
            )
        return {variable.name: np.array(value) for variable, value in zip(self._value_variables, found, strict=True)}

    def values_at(self, point: Mapping[str, Array]) -> dict[str, Array]:
        found = self._backward(*(point[variable.name] for variable in self._value_variables))
        return {
            self.model.name_of(variable.name): np.array(value)
            for variable, value in zip(self.model.free_RVs, found, strict=True)
        }


class SubsampleModel(PointMap):
    """y ~ GP(F·beta, sigma2·R(lengthscale)) + nugget, in the user's units, with data that can be swapped.

    Parameters with no entry in `priors` are flat, or weakly informative if `proper`. Any shape and warps are fixed.
    Under an output warp the GP is of the warped y, and a potential holds the Jacobian. In the data `X`, a category of
    three levels or more has a column of 0 and 1 for each, in the order that the runs first show them.
    """

    def __init__(
        self,
        runs: Runs,
        rows: Array,
        kernel: Correlation,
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
        with pm.Model(prefix, coords={"input": [names[c] for c in space.used], "term": terms}) as self.model:
            data = {
                name: pm.Data(name, value, shape=(None, *value.shape[1:])) for name, value in self._data(rows).items()
            }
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
                beta = add_variable("beta", priors.get("beta"), start["beta"], "term", self._standardised)
                coefficients = self._standardised.forward(beta)
                mean = _Trend(data["X"], data["F"], coefficients, runs)
                if proper and "beta" not in priors:
                    pm.Potential("beta_prior", pm.logp(pm.Normal.dist(0, 5), coefficients).sum())
            if isinstance(kernel, Kernel):
                each = scales[spec.owners(len(space.columns))] if spec.ard and spec.widths else scales
                correlation = BuiltInCovariance(kernel, len(space.columns), each, space.centre, space.span)
            else:
                correlation = user_covariance(kernel.function, scales)  # type: ignore[attr-defined]
            if space.input_warps:
                correlation = OnWarpedInputs(correlation, space.input_warps)
            if space.output_warp:
                pm.Potential("jacobian", pt.log(data["stretch"]).sum())
            gp = pm.gp.Marginal(mean_func=mean, cov_func=sigma2 * correlation)
            sigma = _KnownNoise(data["X"], nugget * data["noise"]) if runs.noise else pt.sqrt(nugget)
            gp.marginal_likelihood("y", X=data["X"], y=data["response"], sigma=sigma, jitter=jitter * sigma2)
            if spec.reml and space.n_terms:
                diagonal = nugget * data.get("noise", 1.0) + jitter * sigma2
                covariance = sigma2 * correlation(data["X"]) + diagonal * pt.eye(data["X"].shape[0])
                pm.Potential("reml", _reml_adjustment(covariance, data["F"]))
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
        F = space.design(X)
        data = {"X": space.expanded(X), "F": F * self.runs.usable_terms(F), "response": space.warped(y)}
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
