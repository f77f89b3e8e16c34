"""The PyMC model of a study."""

import warnings
from dataclasses import dataclass, replace
from functools import partial
from typing import Any

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from .._runtime.types import Array
from ..bayes.points import PointMap
from ..bayes.symbolic import applied
from ..data.conditions import Condition
from ..distributions.derived import Derived
from .marginal_likelihood import Unknowns
from .observations import Likelihood, Observation
from .priors import as_variables
from .pymc_priors import Categorical, variables_of
from .study import Study
from .unknowns import by_name


@dataclass(frozen=True)
class _Link:
    """From the prior's inputs to an emulator's, which start from its `fixed` point.

    Each number in `copied` is a column of the prior. Each input in `looked_up` has a value for each of a variable's.
    The `conditions` are the emulator's.
    """

    likelihood: Likelihood
    fixed: Array
    copied: dict[int, int]
    looked_up: dict[int, tuple[Categorical, Array]]
    conditions: tuple[Condition, ...]

    def points(self, points: Array) -> Array:
        mapped = np.tile(self.fixed, (len(points), 1))
        mapped[:, list(self.copied)] = points[:, list(self.copied.values())]
        for j, (variable, values) in self.looked_up.items():
            mapped[:, j] = values[variable.free_of(points)]
        return Derived(conditions=self.conditions).filled(mapped)

    def tensor(self, tensors: dict[int, Any]) -> Any:
        entries = [pt.as_tensor(np.float64(value)) for value in self.fixed]
        for j, column in self.copied.items():
            entries[j] = tensors[column]
        for j, (variable, values) in self.looked_up.items():
            entries[j] = pt.as_tensor(values)[tensors[variable.columns[0]]]
        for condition in self.conditions:
            is_off = pt.eq(entries[condition.switch], condition.off).any()
            entries[condition.column] = pt.switch(is_off, np.float64(condition.value), entries[condition.column])
        return pt.stack(entries)[None]


class PosteriorModel(PointMap):
    """A variable for each input that is not fixed, and a potential for each observation."""

    def __init__(self, study: Study) -> None:
        if study.waves:
            raise ValueError(
                "History matching cuts the draws sharply, so it has no smooth model to sample. "
                "Use the Calibration from before not_ruled_out, or this one's own draws."
            )
        self.n_inputs, prefixes = len(study.prior.marginals), as_variables(study.names, ())
        unknown = {one: prefix for one, prefix in zip(study.observations, prefixes, strict=True) if one.has_unknowns}
        prior = study.prior.with_levels(
            [f"{name}_{'discrepancy' if one.discrepancy else 'sd'}_quantile" for one, name in unknown.items()]
        )
        self.study, self.variables = (study := replace(study, prior=prior)), variables_of(prior)
        if not self.variables:
            raise ValueError("Every input is fixed, so there is nothing to sample.")
        self._links = [self._link(observation) for observation in study.observations]
        with pm.Model(model=None) as self.model:
            tensors = {
                j: tensor
                for variable in self.variables
                for j, tensor in zip(variable.columns, variable.add(), strict=True)
            }
            for column, (observation, prefix) in enumerate(unknown.items(), self.n_inputs):
                self._add_unknowns(observation, prefix, self._link(observation).tensor(tensors), tensors[column])
            names = as_variables(study.names, (*study.prior.variable_names, *self.model.named_vars))
            for name, observation, link in zip(names, study.observations, self._links, strict=True):
                function, factored = partial(_as_column, link.likelihood), link.likelihood.factored
                potential = applied(
                    function,
                    size=1,
                    axes=observation.emulator.inputs,
                    factored=factored,
                    X=link.tensor(tensors),
                    free=list(link.copied),
                    meaning=link.likelihood,
                )
                pm.Potential(name, potential[0, 0])
        self._size = len(self.model.named_vars)

    @property
    def is_as_built(self) -> bool:
        return len(self.model.named_vars) == self._size

    def _link(self, observation: Observation) -> _Link:
        prior, emulator = self.study.prior, observation.emulator
        first = self.points_of(
            {variable.name: variable.free_of(prior.copies_of_a_draw(1)) for variable in self.variables}
        )
        owners, copied, looked_up = {j: variable for variable in self.variables for j in variable.columns}, {}, {}
        with warnings.catch_warnings():
            warnings.filterwarnings("ignore", "No run has the level")  # `calibrate` has said so
            for j, column in prior.columns_of(emulator).items():
                if isinstance(owner := owners.get(column), Categorical):
                    points = np.repeat(first, len(owner.support.values), axis=0)
                    points[:, column] = owner.support.values
                    looked_up[j] = owner, prior.points_of(emulator, points)[:, j]
                elif owner and j in emulator.inputs.categories and j not in emulator.inputs.ids:
                    raise ValueError(f"Input {prior.axes.describe(column)} is a category, but its prior is continuous.")
                elif owner and j not in emulator.inputs.ids:
                    copied[j] = column
            conditional, columns = (
                [condition.column for condition in prior.derived.conditions],
                prior.columns_of(emulator),
            )
            conditions = tuple(c for c in emulator.inputs.conditions if columns.get(c.column) in conditional)
            fixed = prior.points_of(emulator, first)[0]
        return _Link(observation.likelihood, fixed, copied, looked_up, conditions)

    def _add_unknowns(self, observation: Observation, prefix: str, point: Any, level: Any) -> None:
        """The inputs and a uniform level give a draw of them, from their posterior given those inputs."""
        names = list(by_name(observation, prefix, Unknowns(*np.zeros((3, 1), dtype=int))))
        values = applied(
            partial(_unknowns_as_columns, observation),
            size=len(names),
            axes=observation.emulator.inputs,
            factored=observation.conditioning.factored,
            X=pt.concatenate([point, level[None, None]], axis=1),
            free=[],
            meaning=observation.conditioning,
            further=(1.0,),
        )
        for column, name in enumerate(as_variables(names, tuple(self.model.named_vars))):
            pm.Deterministic(name, values[0, column])

    def with_levels(self, points: Array, rng: np.random.Generator) -> Array:
        """Points of the inputs, followed by a draw of each level."""
        return np.column_stack([points, rng.random((len(points), len(self.study.prior.marginals) - self.n_inputs))])

    def points_of(self, free: dict[str, Array]) -> Array:
        """From the values of the `variables`, by name."""
        points = self.study.prior.copies_of_a_draw(len(free[self.variables[0].name]))
        for variable in self.variables:
            points[:, variable.columns] = variable.inputs_of(free[variable.name])
        return self.study.prior.derived.filled(points)

    def log_likelihood(self, free: dict[str, Array]) -> Array:
        points = self.points_of(free)
        with np.errstate(all="ignore"):
            total = np.sum([link.likelihood.log_likelihood(link.points(points), False) for link in self._links], axis=0)
        return np.where(np.isnan(total), -np.inf, total)


def _as_column(likelihood: Likelihood, X: Array, is_stencil: bool) -> Array:
    return likelihood.log_likelihood(X, is_stencil)[:, None]


def _unknowns_as_columns(observation: Observation, X: Array, is_stencil: bool) -> Array:
    unknowns = observation.conditioning.unknowns_at(X[:, :-1], X[:, -1])
    return np.column_stack(list(by_name(observation, "", unknowns).values()))
