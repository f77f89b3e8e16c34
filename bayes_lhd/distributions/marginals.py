"""One input's distribution, as a quantile function onto the values that a matrix holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import stats
from scipy.special import ndtr, ndtri

from .._runtime.checks import is_number
from .._runtime.messages import message_of, option
from .._runtime.types import Array
from ..data.arrays import are_whole, numbers
from ..data.categories import Label, factorised
from ..data.inputs import Inputs
from ..data.labels import as_table
from .pymc_draws import N_DRAWS, drawn_by_pymc, is_pymc

# Probabilities such as three of 0.33 may miss 1 by this much.
_ROUNDING = 0.011
# An unbounded distribution is shown between these quantiles.
_GRID_QUANTILES = (0.005, 0.995)


class Marginal(Protocol):
    def quantile(self, levels: Array) -> Array: ...

    def grid(self, count: int) -> Array:
        """Up to so many values across it."""


@dataclass(frozen=True)
class Uniform:
    low: float
    high: float

    def quantile(self, levels: Array) -> Array:
        return self.low + (self.high - self.low) * levels

    def grid(self, count: int) -> Array:
        return np.linspace(self.low, self.high, count)


@dataclass(frozen=True)
class WholeNumbers:
    """Equally likely, from `low` to `high` inclusive."""

    low: float
    high: float

    def quantile(self, levels: Array) -> Array:
        return np.minimum(self.low + np.floor((self.high - self.low + 1) * levels), self.high)

    def grid(self, count: int) -> Array:
        return np.unique(np.rint(np.linspace(self.low, self.high, count)))


@dataclass(frozen=True)
class Discrete:
    """The `values` are sorted and distinct, and the last of the `cumulative` probabilities is 1."""

    values: Array
    cumulative: Array
    # The PyMC distribution that the values were drawn from, if any.
    source: Any = None

    @classmethod
    def of(cls, values: Array, weights: Array | None = None) -> "Discrete":
        distinct, inverse = np.unique(values, return_inverse=True)
        totals = np.bincount(inverse, weights)
        cumulative = np.cumsum(totals[totals > 0])
        return cls(distinct[totals > 0].astype(float), cumulative / cumulative[-1])

    def quantile(self, levels: Array) -> Array:
        return self.values[np.minimum(np.searchsorted(self.cumulative, levels, side="right"), len(self.values) - 1)]

    def grid(self, count: int) -> Array:
        low, high = self.quantile(np.array(_GRID_QUANTILES))
        return self.values if len(self.values) <= count else np.linspace(low, high, count)


@dataclass(frozen=True)
class InverseCDF:
    function: Callable[[Array], Array]

    def quantile(self, levels: Array) -> Array:
        return self.function(np.clip(levels, 1e-12, 1 - 1e-12))

    def grid(self, count: int) -> Array:
        values = np.unique(self.quantile(np.linspace(*_GRID_QUANTILES, 20 * count)))
        return values if len(values) <= count else np.linspace(values[0], values[-1], count)


@dataclass(frozen=True)
class Tabulated:
    """A distribution by its `values` at some normal `scores`."""

    scores: Array
    values: Array

    def quantile(self, levels: Array) -> Array:
        return np.interp(ndtri(levels), self.scores, self.values)

    def grid(self, count: int) -> Array:
        return InverseCDF(self.quantile).grid(count)


def as_numbers(marginal: Marginal) -> Marginal:
    """With none of SciPy's or PyMC's objects, which a file cannot hold."""
    if not isinstance(marginal, InverseCDF):
        return replace(marginal, source=None) if isinstance(marginal, Discrete) else marginal
    values, scores = marginal.quantile((np.arange(N_DRAWS) + 0.5) / N_DRAWS), np.linspace(-7, 7, 2801)
    is_discrete = are_whole(values) or len(np.unique(values)) < N_DRAWS / 2
    return Discrete.of(values) if is_discrete else Tabulated(scores, marginal.quantile(ndtr(scores)))


def over_the_runs(inputs: Inputs, column: int) -> Marginal:
    """Uniform over the runs' range or levels, where the input exists."""
    condition = next((condition for condition in inputs.conditions if condition.column == column), None)
    low, high = (condition.low, condition.high) if condition else (inputs.low[column], inputs.high[column])
    if column in inputs.two_levels:
        return Discrete.of(np.array([low, high]))
    if column in inputs.categories:
        placeholder = [condition.value] if condition and condition.placeholder else []
        return Discrete.of(np.setdiff1d(np.arange(len(inputs.categories[column])), placeholder))
    return (WholeNumbers if column in inputs.whole_numbers else Uniform)(float(low), float(high))


def marginal_of(given: Any, inputs: Inputs, column: int, rng: np.random.Generator) -> Marginal:
    try:
        return _read(as_table(given), inputs, column, rng)
    except (TypeError, ValueError) as error:
        raise ValueError("In " + option("inputs") + f", {inputs.names[column]!r}: " + message_of(error)) from None


def _read(given: Any, inputs: Inputs, column: int, rng: np.random.Generator) -> Marginal:
    if is_pymc(given):
        return replace(Discrete.of(inputs.values(column, drawn_by_pymc([given], rng)[0])), source=given)
    if isinstance(given, stats.rv_continuous | stats.rv_discrete) and given is vars(stats).get(given.name):
        raise ValueError(f"stats.{given.name} needs its parameters, as in stats.norm(5, 2).")
    if not isinstance(given, pd.Series) and (function := getattr(given, "ppf", None) or getattr(given, "icdf", None)):
        if np.shape(middle := function(0.5)) != () or not np.isfinite(middle):
            raise ValueError(f"the distribution must be of one number, with valid parameters; its median is {middle}.")
        if column not in inputs.categories:
            is_uniform = getattr(getattr(given, "dist", None), "name", None) == "uniform"
            return Uniform(*map(float, given.support())) if is_uniform else InverseCDF(function)
        return Discrete.of(inputs.values(column, function((np.arange(N_DRAWS) + 0.5) / N_DRAWS)))
    if isinstance(given, pd.Series) and given.name in ("proportion", "count"):  # from value_counts
        given = (given / given.sum()).to_dict()
    if isinstance(given, pd.Series) and _might_be_probabilities(given):
        raise ValueError("this Series may hold values, or its labels' probabilities. Pass .tolist() or .to_dict().")
    if isinstance(given, Mapping):
        weights = numbers(list(given.values()), "the probabilities")
        if weights.ndim != 1 or (weights < 0).any() or abs(weights.sum() - 1) > _ROUNDING:
            raise ValueError(
                f"the probabilities must be at least 0 and sum to 1; {weights.tolist()} sum to {weights.sum():g}."
            )
        return Discrete.of(inputs.values(column, list(given)), weights)
    if isinstance(given, tuple) and len(given) == 2 and all(map(is_number, given)) and column not in inputs.categories:
        raise ValueError(
            f"{given} may be a range or two values. Use scipy.stats.uniform({given[0]}, {given[1] - given[0]}) "
            f"for the range, or {list(given)} for the values."
        )
    values = list(given) if isinstance(given, set | frozenset) else given
    if given is None or np.ndim(values) > 1 or np.size(values) == 0 or callable(given) or hasattr(given, "rvs"):
        raise ValueError(
            "expected a SciPy or PyMC distribution of one number, a list of equally likely values, "
            f"a dict of probabilities or one fixed value; got {given!r}."
        )
    return Discrete.of(inputs.values(column, values if np.ndim(values) else [np.array(values).item()]))


def labels_in(given: Any) -> list[Label]:
    """Of a prior for an input that no emulator has described; none if it is of numbers."""
    if isinstance(given, pd.Series) and given.name in ("proportion", "count"):
        given = given.to_dict()
    values: Any = [given] if isinstance(given, str | bool) else given
    if (
        not isinstance(values, Mapping | list | tuple | set | frozenset | pd.Index | np.ndarray | pd.Series)
        or getattr(values, "ndim", 1) != 1
    ):
        return []
    column = pd.Series(list(values), dtype=object)
    return (
        factorised(column, "of inputs")[1] if any(isinstance(value, str | bool | np.bool_) for value in column) else []
    )


def is_column(given: Any) -> bool:
    """Of equally likely values."""
    return isinstance(given, pd.Series) and given.name not in ("proportion", "count")


def _might_be_probabilities(given: pd.Series) -> bool:
    numbered = given.index.equals(pd.RangeIndex(len(given)))
    return not numbered and given.dtype.kind == "f" and given.min() >= 0 and abs(given.sum() - 1) <= _ROUNDING
