"""The distribution of all the inputs that a question about a model ranges over."""

from collections.abc import Mapping, Sequence
from dataclasses import dataclass, field
from typing import Any

import numpy as np
import pandas as pd
from scipy.stats import qmc

from .._runtime.checks import warn
from .._runtime.memory import require_memory
from .._runtime.messages import in_python, message_of, option
from .._runtime.types import Array
from ..data.categories import matched_names
from ..data.inputs import Inputs
from ..data.labels import as_table, column_names
from ..data.units import require_same_units, units_of_columns
from ..emulator.protocol import Emulator
from .dependence import Columns, dependence, in_words
from .derived import Derived
from .marginals import Discrete, Marginal, is_column, marginal_of, over_the_runs
from .pymc_draws import with_joint_draws
from .weights import systematic_resample

# Of the sampler that keeps derived inputs within their ranges: its sweeps, and the proposals in each step.
_SWEEPS, _SHRINKAGES = 40, 6
# With a larger share beyond that range, the other inputs are not independent.
_BEYOND_THE_RANGE = 0.1
# So few draws beyond it are only the tails of the priors, which are cut there.
_IN_THE_TAILS = 0.01


def unit_points(n: int, d: int, rng: np.random.Generator) -> Array:
    """Scrambled Sobol points."""
    require_memory(8.0 * n * d, f"Making {n:,} draws of the inputs", "Ask for fewer.")
    return qmc.Sobol(d, rng=rng).random_base2(int(np.ceil(np.log2(n))))[:n]


@dataclass(frozen=True)
class Distribution:
    """The inputs are independent, unless they are `derived`, or came as `draws` with `weights` that are worth `ess`.

    `axes` can label every point. Draws take `in_turn` any paths that were given, and the columns beside those.
    The `tables` keep their rows together.
    """

    axes: Inputs
    marginals: list[Marginal]
    draws: Array | None = None
    weights: Array = field(default_factory=lambda: np.empty(0))
    ess: float | None = None
    derived: Derived = Derived()
    in_turn: Mapping[int, Array] = field(default_factory=dict)
    tables: Sequence[Columns] = ()

    @classmethod
    def of(cls, emulator: Emulator, inputs: Any, rng: np.random.Generator) -> "Distribution":
        """From `inputs=`, in any of its forms."""
        if inputs is None or isinstance(inputs, Mapping):
            return cls.of_dict(emulator.inputs, inputs or {}, rng)
        return cls._of_draws(emulator, inputs, rng)

    @classmethod
    def of_dict(cls, axes: Inputs, inputs: Mapping[Any, Any], rng: np.random.Generator) -> "Distribution":
        given, paths, marginals = with_joint_draws(_by_position(axes, inputs), rng), {}, list[Marginal]()
        for j in range(len(axes.names)):
            if j in given and j in axes.series:
                axes, paths[j] = axes.with_paths(j, given[j])
                marginals.append(Discrete.of(paths[j]))
            else:
                marginals.append(marginal_of(given[j], axes, j, rng) if j in given else over_the_runs(axes, j))
        derived, tables = Derived.of(axes, given, are_priors=True), _tables(axes, given)
        return cls(axes, marginals, derived=derived, in_turn=_in_turn(axes, given, paths), tables=tables)

    @classmethod
    def _of_draws(cls, emulator: Emulator, source: Any, rng: np.random.Generator) -> "Distribution":
        weighted = is_calibration(source)
        given = source.__labelled_draws__() if weighted else source
        require_same_units(emulator.inputs.units, units_of_columns(given), "the runs", "these draws")
        table, present = _completed(as_table(given), emulator.inputs, rng)
        axes, draws = emulator.inputs.widened(table, "the model")
        draws = Derived.of(axes, present).filled(draws)
        derived = Derived.among(emulator.inputs, draws)
        weights, ess = (source.weights, source.ess) if weighted else (np.full(len(draws), 1 / len(draws)), None)
        marginals: list[Marginal] = [Discrete.of(column, weights) for column in draws.T]
        return cls(axes, marginals, draws=draws, weights=weights, ess=ess, derived=derived)

    def independent(self, unit: Array) -> Array:
        """Points of the unit cube as the marginals' values, before any input follows another."""
        pairs = zip(self.marginals, unit.T, strict=True)
        return np.column_stack([marginal.quantile(column) for marginal, column in pairs])

    def sample(self, n: int, rng: np.random.Generator) -> Array:
        """Evenly spread, with the dependence of any draws."""
        if self.draws is not None:
            return self.draws[systematic_resample(self.weights, n, rng)]
        points = self.independent(unit := unit_points(n, len(self.marginals), rng))
        for table in self.tables:
            points[:, table.columns] = table.at(unit[:, table.columns[0]])
        beyond = self.derived.excess(self.derived.filled(points)) > 0
        if not self.derived.adjustable and 0 < beyond.mean() <= _IN_THE_TAILS:
            points[beyond] = rng.choice(points[~beyond], beyond.sum())
        elif beyond.any():
            points[beyond] = self._within_limits(points[beyond], unit[beyond], rng)
        return self.derived.filled(self._with_paths_in_turn(points, rng))

    def _within_limits(self, points: Array, unit: Array, rng: np.random.Generator) -> Array:
        """By slice sampling of the adjustable inputs, so that those that were given keep their distributions."""
        excess = self.derived.excess(self.derived.filled(points))
        for j in list(self.derived.adjustable) * _SWEEPS:
            rows, ends = np.arange(len(points)), np.array([np.zeros(len(points)), np.ones(len(points))])
            for _ in range(_SHRINKAGES):
                levels, moved = rng.uniform(*ends[:, rows]), points[rows]
                moved[:, j] = self.marginals[j].quantile(levels)
                ends[(levels > unit[rows, j]).astype(int), rows] = levels
                kept = (after := self.derived.excess(self.derived.filled(moved))) <= excess[rows]
                points[rows[kept]], unit[rows[kept], j], excess[rows[kept]] = moved[kept], levels[kept], after[kept]
                rows = rows[~kept]
        if excess.any():
            raise ValueError(f"{self._beyond_the_range()} Give narrower priors, or pass a table of draws.")
        return points

    def _with_paths_in_turn(self, points: Array, rng: np.random.Generator) -> Array:
        """Point i takes path i modulo their number. Sobol points follow a pattern too, so each turn's are shuffled."""
        if (turn := max(map(len, self.in_turn.values()), default=1)) > 1:
            points = points[np.lexsort([rng.random(len(points)), np.arange(len(points)) // turn])]
        for j, codes in self.in_turn.items():
            points[:, j] = np.resize(codes, len(points))
        return points

    def _beyond_the_range(self) -> str:
        names = [self.axes.names[limit.column] for limit in self.derived.limits]
        return f"In the runs, {names} follow from other inputs, and leave their range if those are independent."

    def require_independence(self, what: str, rng: np.random.Generator) -> None:
        free = np.isin(range(len(self.marginals)), self.derived.columns, invert=True)
        found = [(table.columns, table.dependence(free[table.columns])) for table in self.tables]
        if self.draws is not None:
            found.append((list(range(len(free))), dependence(self.draws * free, self.weights, self.ess)))
        for columns, strongest in found:
            if strongest:
                raise ValueError(
                    f"{what} need independent inputs. {in_words(strongest, [self.axes.names[j] for j in columns])}. "
                    "To ask about independent ones, give each its own distribution"
                    + in_python(" in a dict. For dependent ones, use Shapley effects, sensitivity.shapley")
                    + "."
                )
        if not self.stays_within_the_runs(rng):
            remedy = "Give them narrower priors" + in_python(", or use Shapley effects, sensitivity.shapley") + "."
            raise ValueError(f"{what} need independent inputs. {self._beyond_the_range()} {remedy}")

    def stays_within_the_runs(self, rng: np.random.Generator) -> bool:
        """Whether the derived inputs mostly do, while the others vary independently."""
        if not self.derived.limits:
            return True
        points = self.derived.filled(self.independent(unit_points(1024, len(self.marginals), rng)))
        return bool(np.mean(self.derived.excess(points) > 0) <= _BEYOND_THE_RANGE)


def _in_turn(axes: Inputs, given: dict[int, Any], paths: dict[int, Array]) -> dict[int, Array]:
    """Series with the same labels are paired by those, and so is a column that has them."""
    if not paths:
        return {}
    labels = {j: pd.Index([axes.levels[j][int(code)].label for code in paths[j]], tupleize_cols=False) for j in paths}
    first, in_turn = max(labels.values(), key=len), dict(paths)
    for j, own in labels.items():
        if len(own) == len(first) and own.isin(first).all():
            in_turn[j] = paths[j][own.get_indexer(first)]
    for j, entry in given.items():
        if j not in paths and is_column(column := as_table(entry)) and column.index.to_flat_index().equals(first):
            in_turn[j] = axes.values(j, column)
    return in_turn


def _tables(axes: Inputs, given: dict[int, Any]) -> list[Columns]:
    """Series with the same row labels are columns of one table."""
    columns = {j: column for j, entry in given.items() if j not in axes.series and is_column(column := as_table(entry))}
    tables = []
    while columns:
        index = next(iter(columns.values())).index
        table = {j: columns.pop(j) for j in list(columns) if columns[j].index.equals(index)}
        if len(table) > 1:
            tables.append(
                Columns(list(table), np.column_stack([axes.values(j, column) for j, column in table.items()]))
            )
    return tables


def is_calibration(source: Any) -> bool:
    return hasattr(type(source), "__labelled_draws__")


def _by_position(axes: Inputs, given: Mapping[Any, Any]) -> dict[int, Any]:
    try:
        by_position = {axes.position(name): value for name, value in given.items()}
    except ValueError as error:
        raise ValueError("In " + option("inputs") + ", " + message_of(error)) from None
    if len(by_position) < len(given):
        raise ValueError(f"inputs names an input twice, by position and by name: {list(given)}.")
    return by_position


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
    present = matched_names(axes.names, names)
    absent = [j for j in range(len(axes.names)) if j not in present and j not in axes.ids]
    if not absent or len(absent) + len(axes.ids) == len(axes.names):
        return table, list(range(len(axes.names)))
    derived = Derived.of(axes, present).columns
    if free := [axes.names[j] for j in absent if j not in derived and axes.low[j] < axes.high[j]]:
        take_as_uniform(free, [name for at, name in enumerate(names) if at not in present.values()])
    uniform = np.column_stack([over_the_runs(axes, j).quantile(rng.random(len(table))) for j in range(len(axes.names))])
    extra = pd.DataFrame(axes.labelled(uniform), columns=axes.names)
    return table.assign(**{axes.names[j]: extra.iloc[:, j].to_numpy() for j in absent}), list(present)
