"""The priors as PyMC variables. Each kind also goes between its variable and its inputs in NumPy, for the sampler.

Points are as a `Prior` holds them, and `free` values are those of the kind's one random variable, points first.
"""

from dataclasses import dataclass
from typing import Any, Protocol

import numpy as np
import pymc as pm
import pytensor.tensor as pt
from scipy.interpolate import PchipInterpolator
from scipy.special import ndtr, ndtri

from .._runtime.checks import warn
from .._runtime.types import Array
from ..bayes.priors import own_copy, unfit_as_a_prior
from ..distributions.joint import dependence
from ..distributions.marginals import Discrete, Marginal, Uniform
from .priors import MOST_VALUES, FewValues, Prior, distinct

_SCORES = np.linspace(-7, 7, 1401)


class Variable(Protocol):
    @property
    def name(self) -> str: ...

    @property
    def columns(self) -> list[int]: ...

    def add(self) -> list[Any]:
        """Put it in the current model, and give a tensor for each of the `columns`."""

    def drawn(self, count: int, rng: np.random.Generator) -> Array: ...

    def free_of(self, points: Array) -> Array: ...

    def inputs_of(self, free: Array) -> Array:
        """points × `columns`."""


@dataclass(frozen=True)
class Direct:
    """A number whose prior is one of PyMC's own."""

    name: str
    columns: list[int]
    marginal: Marginal
    distribution: Any

    def add(self) -> list[Any]:
        return [pm.modelcontext(None).register_rv(own_copy(self.distribution), self.name)]

    def drawn(self, count: int, rng: np.random.Generator) -> Array:
        return self.marginal.quantile(rng.random(count))

    def free_of(self, points: Array) -> Array:
        return np.clip(points[:, self.columns[0]], *self.marginal.quantile(np.array([1e-9, 1 - 1e-9])))

    def inputs_of(self, free: Array) -> Array:
        return free[:, None]


@dataclass(frozen=True)
class Stepped:
    """A position among a few values. `shown` names a variable that holds the value, where that is a number."""

    name: str
    columns: list[int]
    values: Array
    chances: Array
    labels: list[Any]
    shown: str | None

    def add(self) -> list[Any]:
        pm.modelcontext(None).add_coord(f"{self.shown or self.name}_level", self.labels)
        index = pm.Categorical(self.name, self.chances)
        if self.shown:
            pm.Deterministic(self.shown, pt.as_tensor(np.array(self.labels, dtype=float))[index])
        return [index]

    def drawn(self, count: int, rng: np.random.Generator) -> Array:
        return rng.choice(len(self.values), count, p=self.chances)

    def free_of(self, points: Array) -> Array:
        return np.abs(points[:, self.columns] - self.values).argmin(axis=1)

    def inputs_of(self, free: Array) -> Array:
        return self.values[free][:, None]


@dataclass(frozen=True)
class Scored:
    """Numbers with any other priors, as functions of normal scores. Row k of `tables` has input k at `_SCORES`."""

    name: str
    columns: list[int]
    names: list[str]
    tables: Array
    root: Array

    def add(self) -> list[Any]:
        pm.modelcontext(None).add_coord(dim := f"{self.name}_input", self.names)
        scores = pt.dot(self.root, pm.Normal(self.name, dims=dim))
        place = pt.clip((scores - _SCORES[0]) / (_SCORES[1] - _SCORES[0]), 0, len(_SCORES) - 1)
        cell = pt.clip(pt.floor(place).astype("int64"), 0, len(_SCORES) - 2)
        flat, at = pt.as_tensor(self.tables.ravel()), cell + len(_SCORES) * np.arange(len(self.names))
        values = flat[at] + (place - cell) * (flat[at + 1] - flat[at])
        return [pm.Deterministic(name, values[k]) for k, name in enumerate(self.names)]

    def drawn(self, count: int, rng: np.random.Generator) -> Array:
        return rng.standard_normal((count, len(self.columns)))

    def free_of(self, points: Array) -> Array:
        return np.linalg.solve(self.root, _scores(points[:, self.columns], self.tables).T).T

    def inputs_of(self, free: Array) -> Array:
        pairs = zip(self.root @ free.T, self.tables, strict=True)
        return np.column_stack([np.interp(scores, _SCORES, table) for scores, table in pairs])


def _scores(values: Array, tables: Array) -> Array:
    found = np.empty(values.shape)
    for k, table in enumerate(tables):
        rising = slice(np.searchsorted(table, table[0], "right") - 1, np.searchsorted(table, table[-1]) + 1)
        found[:, k] = np.interp(values[:, k], table[rising], _SCORES[rising])
    return found


def variables_of(prior: Prior) -> list[Variable]:
    """One for every input that is not fixed."""
    names, found, scored = prior.variable_names, list[Variable](), []
    for column, (name, own) in enumerate(zip(names, prior.marginals, strict=True)):
        source = getattr(own, "source", None)
        if few := prior.few_values(column):
            found += [_stepped(column, few, names)] if len(few.values) > 1 else []
        elif isinstance(own, Uniform):
            found.append(Direct(name, [column], own, pm.Uniform.dist(own.low, own.high)))
        elif source is not None and not unfit_as_a_prior(source):
            found.append(Direct(name, [column], own, source))
        else:
            scored.append(column)
    if scored:
        tables = np.array([_table(prior.marginals[column]) for column in scored])
        (name,) = distinct(["scores"], tuple(names))
        found.append(Scored(name, scored, [names[j] for j in scored], tables, _root(prior, scored, tables)))
    _warn_if_dependent(prior)
    return found


def _stepped(column: int, few: FewValues, names: list[str]) -> Stepped:
    if any(isinstance(label, str) for label in few.labels):
        return Stepped(names[column], [column], *few, None)
    (index,) = distinct([f"{names[column]}_index"], tuple(names))
    return Stepped(index, [column], *few, names[column])


def _table(own: Marginal) -> Array:
    """Draws are smoothed, since their own quantiles are too rough for a gradient."""
    if not isinstance(own, Discrete):
        return own.quantile(ndtr(_SCORES))
    count = 1 / np.square(np.diff(own.cumulative, prepend=0)).sum()
    reach = -ndtri(0.5 / max(count, MOST_VALUES))
    knots = np.linspace(-reach, reach, int(2 * max(count, MOST_VALUES) ** (1 / 3)))
    found = PchipInterpolator(knots, own.quantile(ndtr(knots)))(np.clip(_SCORES, -reach, reach))
    return np.maximum.accumulate(found)


def _root(prior: Prior, scored: list[int], tables: Array) -> Array:
    """Of the correlation between the scores, which is kept only where a table's draws show one."""
    found, tabled = np.eye(len(scored)), [k for k, column in enumerate(scored) if column in prior.tabled]
    values = prior.points[:, scored][:, tabled]
    if dependence(values, prior.weights):
        covariance = np.cov(_scores(values, tables[tabled]).T, aweights=prior.weights, bias=True)
        sds = np.sqrt(covariance.diagonal())
        found[np.ix_(tabled, tabled)] = covariance / np.outer(sds, sds)
    return np.linalg.cholesky(found + 1e-9 * np.eye(len(found)))


def _warn_if_dependent(prior: Prior) -> None:
    if found := dependence(prior.points[:, prior.tabled], prior.weights):
        first, second = (prior.axes.describe(prior.tabled[k]) for k in found[:2])
        warn(
            f"The prior draws of {first} and {second} have a rank correlation of size {found[2]:.2f}. The PyMC model "
            "keeps each column's distribution and the correlations between continuous inputs, but no other dependence."
        )
