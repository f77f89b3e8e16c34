"""The distribution of all the inputs that a question about a model ranges over."""

from collections.abc import Mapping
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

from .._runtime.checks import warn
from .._runtime.types import Array
from ..data.categories import matched_names
from ..data.inputs import Inputs
from ..data.labels import as_table, column_names
from ..data.units import require_same_units, units_of_columns
from ..emulator.protocol import Emulator
from .dependence import dependence, in_words
from .derived import Derived
from .marginals import Discrete, Marginal, marginal_of, over_the_runs

Bounds = Mapping[Any, tuple[float, float]] | None
# So many points at most are drawn to find enough that keep a derived input within its range.
_MOST_TRIES = 2**20
# With a larger share beyond that range, the other inputs are not independent.
_BEYOND_THE_RANGE = 0.1


def unit_points(n: int, d: int, rng: np.random.Generator) -> Array:
    """Scrambled Sobol points."""
    return qmc.Sobol(d, rng=rng).random_base2(int(np.ceil(np.log2(n))))[:n]


@dataclass(frozen=True)
class Distribution:
    """The inputs are independent, unless they are `derived`, or came as `draws` with `weights` that are worth `ess`.

    `axes` can label every point.
    """

    axes: Inputs
    marginals: list[Marginal]
    draws: Array | None = None
    weights: Array = field(default_factory=lambda: np.empty(0))
    ess: float | None = None
    derived: Derived = Derived()

    @classmethod
    def of(
        cls, emulator: Emulator, inputs: Any, bounds: Bounds, rng: np.random.Generator, axes: Inputs | None = None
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
        return cls(axes, marginals, derived=Derived.of(axes, {*given, *ends}))

    @classmethod
    def _of_draws(cls, emulator: Emulator, source: Any, rng: np.random.Generator) -> "Distribution":
        weighted = is_calibration(source)
        given = source.inputs if weighted else source
        require_same_units(emulator.inputs.units, units_of_columns(given), "the runs", "these draws")
        table, present = _completed(as_table(given), emulator.inputs, rng)
        axes, draws = emulator.inputs.widened(table, "the model")
        draws = Derived.of(axes, present).filled(draws)
        derived = Derived.among(emulator.inputs, draws)
        weights, ess = (source.weights, source.ess) if weighted else (np.full(len(draws), 1 / len(draws)), None)
        return cls(axes, [Discrete.of(column, weights) for column in draws.T], draws, weights, ess, derived)

    def at(self, unit: Array) -> Array:
        """Points of the unit cube as independent inputs."""
        pairs = zip(self.marginals, unit.T, strict=True)
        return self.derived.filled(np.column_stack([own.quantile(column) for own, column in pairs]))

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Evenly spread, with the dependence of any draws."""
        if self.draws is not None:
            return self.draws[evenly_drawn(self.weights, n, rng)]
        count = n
        while count <= max(_MOST_TRIES, n):
            points = self.at(unit_points(count, len(self.marginals), rng))
            if (kept := self.derived.within_limits(points)).sum() >= n:
                return points[kept][:n]
            count *= 4
        raise ValueError(f"{self._beyond_the_range()} Pass a table of draws.")

    def _beyond_the_range(self) -> str:
        names = [self.axes.names[j] for j, _, _ in self.derived.limits]
        return f"In the runs, {names} follow from other inputs, and leave their range if those are independent."

    def require_independence(self, what: str, rng: np.random.Generator) -> None:
        free = np.isin(range(len(self.marginals)), self.derived.columns, invert=True)
        if self.draws is not None and (found := dependence(self.draws * free, self.weights, self.ess)):
            raise ValueError(
                f"{what} need independent inputs. {in_words(found, self.axes.names)}. To ask about independent ones, "
                "give each its own distribution in a dict."
            )
        if not self.stays_within_the_runs(rng):
            raise ValueError(f"{what} need independent inputs. {self._beyond_the_range()} Pass narrower bounds.")

    def stays_within_the_runs(self, rng: np.random.Generator) -> bool:
        """Whether the derived inputs mostly do, while the others vary independently."""
        if not self.derived.limits:
            return True
        points = self.at(unit_points(1024, len(self.marginals), rng))
        return bool(self.derived.within_limits(points).mean() >= 1 - _BEYOND_THE_RANGE)


def evenly_drawn(weights: Array, n: int, rng: np.random.Generator) -> Array:
    """n rows in a random order, each about as often as its weight says."""
    order = rng.permutation(len(weights))
    places = np.searchsorted(np.cumsum(weights[order]), (np.arange(n) + rng.random()) / n)
    return rng.permutation(order[np.minimum(places, len(order) - 1)])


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


def _by_position(axes: Inputs, given: Mapping[Any, Any], what: str) -> dict[int, Any]:
    try:
        found = {axes.position(name): value for name, value in given.items()}
    except ValueError as error:
        raise ValueError(f"In {what}, {error}") from None
    if len(found) < len(given):
        raise ValueError(f"{what} names an input twice, by position and by name: {list(given)}.")
    return found


def take_as_uniform(absent: list[str], unused: list[str], remedy: str = "") -> None:
    """Only where no other column could be the input, under another name."""
    if unused:
        raise ValueError(
            f"The draws lack the input(s) {absent}, and have the column(s) {unused}, which the model does not use. "
            f"Rename those if they are the same. Otherwise add the input(s), or drop the column(s).{remedy}"
        )
    warn(f"The draws lack the input(s) {absent}, which are taken as uniform over the runs' range or levels.{remedy}")


def _completed(table: Any, axes: Inputs, rng: np.random.Generator) -> tuple[Any, list[int]]:
    """With uniform draws of the inputs that a named table lacks, and the positions of those that it has.

    One that has none of them is left to be refused.
    """
    names = column_names(table) or []
    found = matched_names(axes.names, names)
    absent = [j for j in range(len(axes.names)) if j not in found and j not in axes.ids]
    if not absent or len(absent) + len(axes.ids) == len(axes.names):
        return table, list(range(len(axes.names)))
    derived = Derived.of(axes, found).columns
    if free := [axes.names[j] for j in absent if j not in derived and axes.low[j] < axes.high[j]]:
        take_as_uniform(free, [name for at, name in enumerate(names) if at not in found.values()])
    uniform = np.column_stack([over_the_runs(axes, j).quantile(rng.random(len(table))) for j in range(len(axes.names))])
    extra = pd.DataFrame(axes.labelled(uniform), columns=axes.names)
    return table.assign(**{axes.names[j]: extra.iloc[:, j].to_numpy() for j in absent}), list(found)
