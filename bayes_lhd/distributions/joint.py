"""The distribution of all the inputs that a question about a model ranges over."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from itertools import combinations
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

from .._runtime.checks import warn
from .._runtime.types import Array
from ..data.categories import matched_names
from ..data.labels import as_table, column_names
from ..protocol import Emulator, InputAxes
from .marginals import Discrete, Marginal, marginal_of, over_the_runs

Bounds = Mapping[Any, tuple[float, float]] | None
# A correlation that would mislead: beyond this, and beyond so many standard errors.
_DEPENDENT = (0.2, 4.0)
# The share of pairs of levels, beyond chance, that no run may have.
_NEVER_RUN = 0.2


def unit_points(n: int, d: int, rng: np.random.Generator) -> Array:
    """Scrambled Sobol points."""
    return qmc.Sobol(d, rng=rng).random_base2(int(np.ceil(np.log2(n))))[:n]


@dataclass(frozen=True)
class Distribution:
    """The inputs are independent, unless they came as `draws` with `weights`. `axes` can label every point."""

    axes: InputAxes
    marginals: list[Marginal]
    draws: Array | None = None
    weights: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def of(
        cls, emulator: Emulator, inputs: Any, bounds: Bounds, rng: np.random.Generator, axes: InputAxes | None = None
    ) -> "Distribution":
        """`axes` may add further inputs after the emulator's own."""
        axes = axes or emulator.inputs
        ends = _by_position(axes, _checked(bounds), "bounds")
        if inputs is not None and not isinstance(inputs, Mapping):
            if ends:
                raise ValueError("Pass bounds or a table of draws, not both.")
            return cls._of_draws(emulator, inputs, rng)
        given = _by_position(axes, inputs or {}, "inputs")
        if both := [axes.names[j] for j in given if j in ends]:
            raise ValueError(f"inputs and bounds both give {both}. Keep one.")
        marginals = [
            marginal_of(given[j], axes, j, rng) if j in given else over_the_runs(axes, j, ends.get(j))
            for j in range(len(axes.names))
        ]
        _warn_of_nested_levels(emulator, marginals)
        return cls(axes, marginals)

    @classmethod
    def _of_draws(cls, emulator: Emulator, source: Any, rng: np.random.Generator) -> "Distribution":
        weighted = is_calibration(source)
        table = _completed(as_table(source.inputs if weighted else source), emulator.inputs, rng)
        axes, draws = emulator.inputs.widened(table, "the model")
        weights = source.weights if weighted else np.full(len(draws), 1 / len(draws))
        return cls(axes, [Discrete.of(column, weights) for column in draws.T], draws, weights)

    def at(self, unit: Array) -> Array:
        """Points of the unit cube as independent inputs."""
        return np.column_stack([own.quantile(column) for own, column in zip(self.marginals, unit.T, strict=True)])

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Evenly spread, with the dependence of any draws."""
        if self.draws is None:
            return self.at(unit_points(n, len(self.marginals), rng))
        return self.draws[evenly_drawn(self.weights, n, rng)]

    def warn_if_dependent(self, what: str) -> None:
        if self.draws is not None and (found := dependence(self.draws, self.weights)):
            first, second = map(self.axes.describe, found[:2])
            warn(
                f"{what} take the inputs as independent, each with its own column's distribution, but the draws of "
                f"{first} and {second} have a rank correlation of size {found[2]:.2f}."
            )


def dependence(draws: Array, weights: Array) -> tuple[int, int, float] | None:
    """The two columns with the largest rank correlation, and its size, if that is enough to mislead."""
    if draws.shape[1] < 2 or np.count_nonzero(weights) < 3:
        return None
    covariance = np.cov(pd.DataFrame(draws).rank().to_numpy().T, aweights=weights, bias=True)
    sds = np.sqrt(np.maximum(covariance.diagonal(), 1e-9))
    found = np.abs(np.triu(covariance / np.outer(sds, sds), 1))
    if found.max() <= max(_DEPENDENT[0], _DEPENDENT[1] * np.linalg.norm(weights)):
        return None
    first, second = np.unravel_index(found.argmax(), found.shape)
    return int(first), int(second), float(found.max())


def evenly_drawn(weights: Array, n: int, rng: np.random.Generator) -> Array:
    """n rows in a random order, each about as often as its weight says."""
    order = rng.permutation(len(weights))
    places = np.searchsorted(np.cumsum(weights[order]), (np.arange(n) + rng.random()) / n)
    return rng.permutation(order[np.minimum(places, len(order) - 1)])


def _warn_of_nested_levels(emulator: Emulator, marginals: list[Marginal]) -> None:
    """Pairs of levels that the runs lack by design, and not by chance."""
    axes, X = emulator.inputs, emulator.runs.X
    for pair in combinations(axes.categories, 2):
        shape, codes = [len(axes.categories[j]) for j in pair], X[:, pair].astype(int).T
        counts = np.bincount(np.ravel_multi_index(codes, shape), minlength=int(np.prod(shape))).reshape(shape)
        by_chance = np.exp(-np.outer(counts.sum(axis=1), counts.sum(axis=0)) / len(X))
        levels = (np.arange(1000) + 0.5) / 1000
        asked = np.outer(
            *(
                np.bincount(marginals[j].quantile(levels).astype(int), minlength=n) / 1000
                for j, n in zip(pair, shape, strict=True)
            )
        )
        if ((counts == 0) * asked).sum() > _NEVER_RUN + (by_chance * asked).sum():
            warn(
                f"{((counts == 0) * asked).sum():.0%} of these inputs pair levels of {axes.describe(pair[0])} and "
                f"{axes.describe(pair[1])} that no run has together, which is extrapolation. If the two are nested, "
                "pass a table of draws, or fix one of them."
            )


def is_calibration(source: Any) -> bool:
    return all(hasattr(type(source), name) for name in ("resample", "ess"))


def _checked(bounds: Bounds) -> Mapping[Any, Any]:
    if bounds is not None and not isinstance(bounds, Mapping):
        raise ValueError(f"bounds must be a dict from an input's name or position to (low, high); got {bounds!r}.")
    for name, ends in (bounds or {}).items():
        numeric = np.shape(ends) == (2,) and np.asarray(ends).dtype.kind in "biuf"
        if not numeric or not np.isfinite(ends).all() or ends[0] > ends[1]:
            raise ValueError(f"bounds[{name!r}] must be (low, high); got {ends!r}.")
    return bounds or {}


def _by_position(axes: InputAxes, given: Mapping[Any, Any], what: str) -> dict[int, Any]:
    try:
        found = {axes.position(name): value for name, value in given.items()}
    except ValueError as error:
        raise ValueError(f"In {what}, {error}") from None
    if len(found) < len(given):
        raise ValueError(f"{what} names an input twice, by position and by name: {list(given)}.")
    return found


def warn_of_uniform(absent: list[str], remedy: str = "") -> None:
    warn(f"The draws lack the input(s) {absent}, which are taken as uniform over the runs' range or levels.{remedy}")


def _completed(table: Any, axes: InputAxes, rng: np.random.Generator) -> Any:
    """With uniform draws of the inputs that a named table lacks. One that has none of them is left to be refused."""
    found = matched_names(axes.names, column_names(table) or [])
    absent = [j for j in range(len(axes.names)) if j not in found and j not in axes.ids]
    if not absent or len(absent) + len(axes.ids) == len(axes.names):
        return table
    wanted = [axes.names[j] for j in absent]
    warn_of_uniform(wanted)
    uniform = np.column_stack([over_the_runs(axes, j).quantile(rng.random(len(table))) for j in range(len(axes.names))])
    extra = pd.DataFrame(axes.labelled(uniform), columns=axes.names)
    return table.assign(**{name: extra[name].to_numpy() for name in wanted})
