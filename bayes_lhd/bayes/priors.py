"""Priors as variables of a model: a user's own, checked, and flat ones that know where to start."""

from collections.abc import Mapping
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from pymc.distributions.distribution import SymbolicRandomVariable
from pymc.distributions.shape_utils import change_dist_size
from pymc.distributions.transforms import _default_transform
from pymc.logprob.transforms import Transform
from pytensor.tensor.random.op import RandomVariable
from pytensor.tensor.shape import Shape, Shape_i
from pytensor.tensor.variable import TensorVariable

from .._runtime.types import Array

_RANDOM = RandomVariable | SymbolicRandomVariable
# Of the weakly informative prior, on standardised terms.
_TREND_SD = 5.0


class Standardised(Transform):
    """β in the user's units, explored in units where optimisers and samplers work well."""

    name = "standardised"
    ndim_supp = 1

    def __init__(self, matrix: Array, offset: Array) -> None:
        self.matrix, self.offset, self.inverse = matrix, offset, np.linalg.inv(matrix)

    def forward(self, value: Any, *inputs: Any) -> Any:
        return pt.dot(value - self.offset, self.inverse.T)

    def backward(self, value: Any, *inputs: Any) -> Any:
        return pt.dot(value, self.matrix.T) + self.offset

    def log_jac_det(self, value: Any, *inputs: Any) -> Any:
        return pt.zeros_like(value.sum(axis=-1)) + np.linalg.slogdet(self.matrix)[1]

    def weak_prior(self, name: str, dims: str) -> Any:
        """Not an MvNormal, whose covariance in the user's units can be too near singular."""

        def logp(value: Any, centre: Any) -> Any:
            return pm.logp(pm.Normal.dist(0, _TREND_SD), self.forward(value)).sum(axis=-1) - self.log_jac_det(value)

        def random(centre: Array, rng: np.random.Generator, size: Any = None) -> Array:
            return rng.normal(0, _TREND_SD, (*(size or ()), len(self.offset))) @ self.matrix.T + self.offset

        options: dict[str, Any] = {"logp": logp, "random": random, "support_point": _start, "default_transform": self}
        options["shape"] = self.offset.shape
        return pm.CustomDist(name, self.offset, signature="(n)->(n)", class_name="WeakNormal", dims=dims, **options)


def _start(variable: Any, size: Any, start: Any) -> Any:
    return start


def _flat(value: Any, start: Any) -> Any:
    return pt.zeros_like(value)


def _half_flat(value: Any, start: Any) -> Any:
    return pt.switch(value < 0, -np.inf, pt.zeros_like(value))


def _no_draws(*arguments: Any, **options: Any) -> Array:
    raise NotImplementedError("A flat prior cannot be drawn from. Use proper_model() in place of model.")


def has_flat_scale(variable: Any) -> bool:
    """Whether it is positive with a flat prior, which leaves a GP's posterior improper."""
    return variable.owner.op._print_name[0] == "HalfFlat"  # noqa: SLF001


def add_variable(
    name: str, prior: Any, start: Array, dims: str | None, transform: Any = pm.distributions.transforms.log
) -> Any:
    """Add a variable to the current model: flat unless `prior` is given, which is then spread to its shape.

    A flat one's start is its support point, since `pm.do`, `pm.observe` and `copy` refuse a model with an `initval`.
    """
    model = pm.modelcontext(None)
    if prior is None:
        shape = {"shape": start.shape}  # from `dims` alone, PyMC 5 would redraw it for a posterior predictive
        positive = transform is pm.distributions.transforms.log
        flat = {"logp": _half_flat, "class_name": "HalfFlat"} if positive else {"logp": _flat, "class_name": "Flat"}
        return pm.CustomDist(
            name, start, random=_no_draws, support_point=_start, dims=dims, default_transform=transform, **flat | shape
        )
    if fault := unfit_as_a_prior(prior):
        raise ValueError(f"priors[{name!r}] {fault}")
    given = tuple(pt.as_tensor(prior.shape).eval(mode="FAST_COMPILE").tolist()) if prior.ndim else ()
    if given not in ((), start.shape):
        labels = f", one for each of {list(model.coords[dims])}" if dims else ""
        raise ValueError(f"priors[{name!r}] has shape {given}. It must be scalar, or of shape {start.shape}{labels}.")
    variable = unregistered_copy(prior, start.shape)
    default = _default_transform(variable.owner.op, variable)
    return model.register_rv(variable, name, dims=dims, default_transform=default or transform)


def unregistered_copy(prior: Any, shape: tuple[int, ...] = ()) -> Any:
    """Registering a variable names it, and the user's object must stay as it is."""
    return change_dist_size(prior, shape[: len(shape) - prior.owner.op.ndim_supp], expand=False)


def unfit_as_a_prior(prior: Any) -> str | None:
    """Why it cannot be a continuous variable's prior, if so."""
    if not isinstance(prior, TensorVariable) or prior.owner is None or prior.name is not None:
        return f"must be an unnamed PyMC distribution, such as pm.LogNormal.dist(0, 1); got {prior!r}."
    if not isinstance(prior.owner.op, _RANDOM):
        return (
            "is a transformed distribution, or none. Use one of PyMC's own, such as pm.LogNormal.dist for "
            "exp(Normal), or wrap it in pm.CustomDist.dist(dist=...)."
        )
    if not prior.dtype.startswith("float"):
        return "is discrete, but the parameter is continuous. Use a continuous distribution."
    try:
        density = pm.logp(prior, prior.type(), warn_rvs=False)
    except NotImplementedError as error:
        return f"has no density that PyMC can derive: {error}"
    if _is_random(density):
        return "is hierarchical: a parameter of it is itself random. Give it numbers, and a wider spread instead."
    return None


def _is_random(graph: Any) -> bool:
    """Whether its value, and not just a shape, depends on a random variable."""
    waiting, seen = [graph], set()
    while waiting:
        node = waiting.pop().owner
        if node is None or node in seen or isinstance(node.op, Shape | Shape_i):
            continue
        if isinstance(node.op, _RANDOM):
            return True
        seen.add(node)
        waiting += node.inputs
    return False


def check_prior_names(priors: Mapping[str, Any], allowed: list[str]) -> None:
    unknown = [name for name in priors if name not in allowed]
    if unknown:
        raise ValueError(f"priors has {unknown}, which this model does not have. The allowed names are {allowed}.")
