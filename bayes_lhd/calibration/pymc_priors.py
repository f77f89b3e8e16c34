"""The priors as PyMC variables. Each kind also goes between its variable and its inputs in NumPy, for the sampler.

Points are as a `Prior` holds them, and `free` values are those of the kind's one random variable, points first.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pymc as pm
import pytensor.tensor as pt

from .._runtime.types import Array
from ..bayes.priors import unfit_as_a_prior, unregistered_copy
from ..distributions.marginals import Marginal, Uniform
from .copula import SCORES, Copula
from .priors import FewValues, Prior, distinct


class Variable(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def columns(self) -> list[int]: ...

    def add(self) -> list[Any]:
        """Put it in the current model, and give a tensor for each of the `columns`."""

    def draw(self, count: int, rng: np.random.Generator) -> Array: ...

    def free_of(self, points: Array) -> Array: ...

    def inputs_of(self, free: Array) -> Array:
        """points × `columns`."""


@dataclass(frozen=True)
class Native:
    """A number whose prior is one of PyMC's own."""

    name: str
    columns: list[int]
    marginal: Marginal
    distribution: Any

    def add(self) -> list[Any]:
        return [pm.modelcontext(None).register_rv(unregistered_copy(self.distribution), self.name)]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return self.marginal.quantile(rng.random(count))

    def free_of(self, points: Array) -> Array:
        return np.clip(points[:, self.columns[0]], *self.marginal.quantile(np.array([1e-9, 1 - 1e-9])))

    def inputs_of(self, free: Array) -> Array:
        return free[:, None]


@dataclass(frozen=True)
class Categorical:
    """A position among a few values. `value_name` names a variable that holds the value, where that is a number."""

    name: str
    columns: list[int]
    support: FewValues
    value_name: str | None

    def add(self) -> list[Any]:
        pm.modelcontext(None).add_coord(f"{self.value_name or self.name}_level", self.support.labels)
        index = pm.Categorical(self.name, self.support.probabilities)
        if self.value_name:
            pm.Deterministic(self.value_name, pt.as_tensor(np.array(self.support.labels, dtype=float))[index])
        return [index]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return rng.choice(len(self.support.values), count, p=self.support.probabilities)

    def free_of(self, points: Array) -> Array:
        return np.abs(points[:, self.columns] - self.support.values).argmin(axis=1)

    def inputs_of(self, free: Array) -> Array:
        return self.support.values[free][:, None]


@dataclass(frozen=True)
class ByCopula:
    """Numbers with any other priors, as functions of normal scores."""

    name: str
    columns: list[int]
    names: list[str]
    copula: Copula

    def add(self) -> list[Any]:
        pm.modelcontext(None).add_coord(dim := f"{self.name}_input", self.names)
        scores = pt.dot(self.copula.root, pm.Normal(self.name, dims=dim))
        position = pt.clip((scores - SCORES[0]) / (SCORES[1] - SCORES[0]), 0, len(SCORES) - 1)
        cell = pt.clip(pt.floor(position).astype("int64"), 0, len(SCORES) - 2)
        flat, at = pt.as_tensor(self.copula.tables.ravel()), cell + len(SCORES) * np.arange(len(self.names))
        values = flat[at] + (position - cell) * (flat[at + 1] - flat[at])
        return [pm.Deterministic(name, values[k]) for k, name in enumerate(self.names)]

    def draw(self, count: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal((count, len(self.columns)))

    def free_of(self, points: Array) -> Array:
        return self.copula.scores_of(points)

    def inputs_of(self, free: Array) -> Array:
        return self.copula.inputs_at(free)


def variables_of(prior: Prior) -> list[Variable]:
    """One for every input that is not fixed."""
    if derived := [prior.axes.names[j] for j in prior.derived.columns]:
        raise ValueError(
            f"In the runs, {derived} follow from other inputs, which the PyMC model cannot express. "
            "Use the Calibration's own draws, or fit the emulator without those columns."
        )
    names, variables, by_copula = prior.variable_names, list[Variable](), []
    for column, (name, marginal) in enumerate(zip(names, prior.marginals, strict=True)):
        source = getattr(marginal, "source", None)
        if few := prior.few_values(column):
            variables += [_categorical(column, few, names)] if len(few.values) > 1 else []
        elif isinstance(marginal, Uniform):
            variables.append(Native(name, [column], marginal, pm.Uniform.dist(marginal.low, marginal.high)))
        elif source is not None and not unfit_as_a_prior(source):
            variables.append(Native(name, [column], marginal, source))
        else:
            by_copula.append(column)
    copula = Copula.of(prior, by_copula, "The PyMC model")
    if by_copula:
        (name,) = distinct(["scores"], tuple(names))
        variables.append(ByCopula(name, by_copula, [names[j] for j in by_copula], copula))
    return variables


def _categorical(column: int, few: FewValues, names: list[str]) -> Categorical:
    if any(isinstance(label, str) for label in few.labels):
        return Categorical(names[column], [column], few, None)
    (index,) = distinct([f"{names[column]}_index"], tuple(names))
    return Categorical(index, [column], few, names[column])
