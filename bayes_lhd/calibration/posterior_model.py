"""The PyMC model of a study."""

import warnings
from dataclasses import dataclass
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from .._runtime.types import Array
from ..bayes.points import PointMap
from ..bayes.symbolic import applied
from .observations import Likelihood, Observation
from .priors import as_variables
from .study import Study
from .variables import Stepped, variables_of


@dataclass(frozen=True)
class _Link:
    """From the prior's inputs to an emulator's, which start from its `fixed` point.

    Each number in `copied` is a column of the prior. Each input in `looked_up` has a value for each of a variable's.
    """

    likelihood: Likelihood
    fixed: Array
    copied: dict[int, int]
    looked_up: dict[int, tuple[Stepped, Array]]

    def points(self, points: Array) -> Array:
        found = np.tile(self.fixed, (len(points), 1))
        found[:, list(self.copied)] = points[:, list(self.copied.values())]
        for j, (variable, values) in self.looked_up.items():
            found[:, j] = values[variable.free_of(points)]
        return found

    def tensor(self, tensors: dict[int, Any]) -> Any:
        entries = [pt.as_tensor(np.float64(value)) for value in self.fixed]
        for j, column in self.copied.items():
            entries[j] = tensors[column]
        for j, (variable, values) in self.looked_up.items():
            entries[j] = pt.as_tensor(values)[tensors[variable.columns[0]]]
        return pt.stack(entries)[None]


class PosteriorModel(PointMap):
    """A variable for each input that is not fixed, and a potential for each observation."""

    def __init__(self, study: Study) -> None:
        if study.matched:
            raise ValueError(
                "History matching cuts the draws sharply, so it has no smooth model to sample. "
                "Use the Calibration from before not_ruled_out, or pass more prior draws."
            )
        self.study, self.variables = study, variables_of(study.prior)
        if not self.variables:
            raise ValueError("Every input is fixed, so there is nothing to sample.")
        self._links = [self._link(own) for own in study.observations]
        with pm.Model(model=None) as self.model:
            tensors = {j: each for own in self.variables for j, each in zip(own.columns, own.add(), strict=True)}
            names = as_variables(study.names, (*study.prior.variable_names, *self.model.named_vars))
            for name, own, link in zip(names, study.observations, self._links, strict=True):
                function, factored = partial(_as_column, link.likelihood), link.likelihood.factored
                found = applied(function, 1, own.emulator.inputs, factored, link.tensor(tensors), list(link.copied))
                pm.Potential(name, found[0, 0])
        self._size = len(self.model.named_vars)

    @property
    def is_as_built(self) -> bool:
        return len(self.model.named_vars) == self._size

    def _link(self, observation: Observation) -> _Link:
        prior, emulator = self.study.prior, observation.emulator
        first = self.points_of(
            {own.name: own.free_of(prior.points[[prior.weights.argmax()]]) for own in self.variables}
        )
        owners, copied, looked_up = {j: own for own in self.variables for j in own.columns}, {}, {}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "No run has the level")  # `calibrate` has said so
            for j, column in prior.columns_of(emulator).items():
                if isinstance(owner := owners.get(column), Stepped):
                    points = np.repeat(first, len(owner.values), axis=0)
                    points[:, column] = owner.values
                    looked_up[j] = owner, prior.points_of(emulator, points)[:, j]
                elif owner and j in emulator.inputs.categories and j not in emulator.inputs.ids:
                    raise ValueError(f"Input {prior.axes.describe(column)} is a category, but its prior is continuous.")
                elif owner and j not in emulator.inputs.ids:
                    copied[j] = column
            return _Link(observation.likelihood, prior.points_of(emulator, first)[0], copied, looked_up)

    def points_of(self, free: dict[str, Array]) -> Array:
        """From the values of the `variables`, by name."""
        prior = self.study.prior
        found = np.tile(prior.points[prior.weights.argmax()], (len(free[self.variables[0].name]), 1))
        for own in self.variables:
            found[:, own.columns] = own.inputs_of(free[own.name])
        return found

    def log_likelihood(self, free: dict[str, Array]) -> Array:
        points = self.points_of(free)
        with np.errstate(all="ignore"):
            found = np.sum([own.likelihood.log_likelihood(own.points(points), False) for own in self._links], axis=0)
        return np.where(np.isnan(found), -np.inf, found)


def _as_column(likelihood: Likelihood, X: Array, probe: bool) -> Array:
    return likelihood.log_likelihood(X, probe)[:, None]
