"""One input's distribution, as a quantile function onto the values that a matrix holds."""

from collections.abc import Callable, Mapping
from dataclasses import dataclass, replace
from typing import Any, Protocol

import numpy as np
import pandas as pd
from scipy import stats

from .._runtime.checks import is_number
from .._runtime.messages import message_of, option
from .._runtime.types import Array
from ..data.arrays import numbers
from ..data.inputs import Inputs
from ..data.labels import as_table

_PYMC_DRAWS = 2**15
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


def over_the_runs(inputs: Inputs, column: int) -> Marginal:
    """Uniform over the runs' range or levels."""
    ends = inputs.low[column], inputs.high[column]
    if column in inputs.two_levels:
        return Discrete.of(np.array(ends))
    if column in inputs.categories:
        return Discrete.of(np.arange(len(inputs.categories[column])))
    return Uniform(*ends)


def marginal_of(given: Any, inputs: Inputs, column: int, rng: np.random.Generator) -> Marginal:
    try:
        return _read(as_table(given), inputs, column, rng)
    except (TypeError, ValueError) as error:
        raise ValueError("In " + option("inputs") + f", {inputs.names[column]!r}: " + message_of(error)) from None


def _read(given: Any, inputs: Inputs, column: int, rng: np.random.Generator) -> Marginal:
    if type(given).__module__.startswith("pytensor"):
        return replace(Discrete.of(inputs.values(column, _drawn_by_pymc(given, rng))), source=given)
    if isinstance(given, stats.rv_continuous | stats.rv_discrete) and type(given).__module__.endswith("_distns"):
        raise ValueError(f"stats.{given.name} needs its parameters, as in stats.norm(5, 2).")
    if not isinstance(given, pd.Series) and (function := getattr(given, "ppf", None) or getattr(given, "icdf", None)):
        if np.shape(middle := function(0.5)) != () or not np.isfinite(middle):
            raise ValueError(f"the distribution must be of one number, with valid parameters; its median is {middle}.")
        if column not in inputs.categories:
            is_uniform = getattr(getattr(given, "dist", None), "name", None) == "uniform"
            return Uniform(*map(float, given.support())) if is_uniform else InverseCDF(function)
        return Discrete.of(inputs.values(column, function((np.arange(_PYMC_DRAWS) + 0.5) / _PYMC_DRAWS)))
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


def is_column(given: Any) -> bool:
    """Of equally likely values."""
    return isinstance(given, pd.Series) and given.name not in ("proportion", "count")


def _might_be_probabilities(given: pd.Series) -> bool:
    numbered = given.index.equals(pd.RangeIndex(len(given)))
    return not numbered and given.dtype.kind == "f" and given.min() >= 0 and abs(given.sum() - 1) <= _ROUNDING


def _drawn_by_pymc(distribution: Any, rng: np.random.Generator) -> Array:
    """Not every PyMC distribution has a quantile function, and one with random parameters never has."""
    import pymc as pm

    if distribution.ndim:
        raise ValueError("the distribution must be of one number, with no shape.")
    return pm.draw(distribution, _PYMC_DRAWS, random_seed=rng.spawn(1)[0])
