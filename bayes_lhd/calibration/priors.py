"""The prior of all the inputs that a chain of observations is about, whichever emulators use them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from functools import cached_property
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._runtime.checks import warn
from .._runtime.types import Array
from ..data.arrays import are_whole
from ..data.categories import Label, factorised, matched_names
from ..data.inputs import Inputs
from ..data.labels import as_table, column_names
from ..data.units import require_same_units, units_of_columns
from ..distributions.dependence import Columns
from ..distributions.derived import Derived
from ..distributions.joint import Distribution, take_as_uniform
from ..distributions.marginals import Discrete, Marginal, Uniform, labels_in
from ..emulator.protocol import Emulator

# A column that no emulator uses, with more labels than this, only names the draws.
_MOST_LABELS = 100
# A number with more values than this is taken as continuous.
MOST_VALUES = 32
_QUANTILE_LEVELS = (np.arange(2**15) + 0.5) / 2**15


class FewValues(NamedTuple):
    """As points hold them, in the order of their labels."""

    values: Array
    probabilities: Array
    labels: list[Any]


@dataclass(frozen=True)
class Prior:
    """`points` are its draws. The `empirical` inputs came as draws, and so may be dependent; the others are not,
    except for series and any columns beside them that are `paired` by their labels.
    """

    axes: Inputs
    marginals: list[Marginal]
    points: Array
    weights: Array
    empirical: list[int] = field(default_factory=list)
    derived: Derived = Derived()
    paired: Columns | None = None

    @classmethod
    def _of_draws(cls, axes: Inputs, points: Array) -> "Prior":
        weights, columns = np.full(len(points), 1 / len(points)), list(range(points.shape[1]))
        return cls(axes, [Discrete.of(column, weights) for column in points.T], points, weights, columns)

    @classmethod
    def of_dict(cls, emulator: Emulator, given: Mapping[Any, Any], count: int, rng: np.random.Generator) -> "Prior":
        """Other names are inputs of later emulators, unless one of this one's is left out, which suggests a slip."""
        inputs = emulator.inputs
        complete = all(name in given or j in given or j in inputs.ids for j, name in enumerate(inputs.names))
        others = [name for name in given if isinstance(name, str) and name not in inputs.names] * (
            complete and inputs.named
        )
        axes = _with_inputs(inputs, others, [labels_in(given[name]) for name in others])
        distribution = Distribution.of_dict(axes, given, rng)
        # Columns that show no dependence give more distinct draws apart than their table has rows.
        distribution = replace(distribution, tables=[table for table in distribution.tables if table.dependence()])
        points, weights = distribution.sample(count, rng), np.full(count, 1 / count)
        if empirical := sorted(j for table in distribution.tables for j in table.columns):
            points, counts = np.unique(points, axis=0, return_counts=True)  # copies are no further draws
            weights = counts / count
        turn = max(map(len, distribution.in_turn.values()), default=0)
        in_turn = {j: codes for j, codes in distribution.in_turn.items() if len(codes) == turn}
        paired = Columns(list(in_turn), np.column_stack(list(in_turn.values()))) if len(in_turn) > 1 else None
        return cls(distribution.axes, distribution.marginals, points, weights, empirical, distribution.derived, paired)

    @classmethod
    def of_table(cls, emulator: Emulator, given: Any) -> "Prior":
        """Columns that the emulator does not use are kept, in their order."""
        table, inputs = as_table(given), emulator.inputs
        require_same_units(inputs.units, units_of_columns(given), "the runs", "these draws")
        if not (inputs.named and (names := column_names(table))):
            return cls._of_draws(*inputs.widened(table, "the model"))
        table, used = pd.DataFrame(table).set_axis(names, axis=1), matched_names(inputs.names, names)
        axes, points = inputs.only(list(used) or list(range(len(inputs.names)))).widened(table, "the model")
        others = {
            name: column for name in names if names.index(name) not in used.values() if (column := _read(table[name]))
        }
        if others:
            axes = _with_inputs(axes, list(others), [labels for _, labels in others.values()])
            points = np.column_stack([points, *(values for values, _ in others.values())])
            order = np.argsort([*used.values(), *map(names.index, others)]).tolist()
            axes, points = axes.only(order), points[:, order]
        return cls._of_draws(axes, points)

    @property
    def variable_names(self) -> list[str]:
        return as_variables(self.axes.names, ("chain", "draw", "sample"))

    @cached_property
    def whole_columns(self) -> list[int]:
        return [j for j, column in enumerate(self.points.T) if are_whole(column)]

    def few_values(self, column: int) -> FewValues | None:
        """The input's prior, if it is a category or a number with few values."""
        marginal = self.marginals[column]
        marginal = marginal if isinstance(marginal, Discrete) else Discrete.of(marginal.quantile(_QUANTILE_LEVELS))
        probabilities = np.diff(marginal.cumulative, prepend=0)
        if (levels := self.axes.categories.get(column)) is None:
            return (
                FewValues(marginal.values, probabilities, marginal.values.tolist())
                if len(probabilities) <= MOST_VALUES
                else None
            )
        codes = [code for code in self.axes.shown_codes(column) if code in marginal.values]
        order = np.searchsorted(marginal.values, codes)
        labels = [str(levels[code]) if column in self.axes.series else levels[code] for code in codes]
        return FewValues(marginal.values[order], probabilities[order], labels)

    def copies_of_a_draw(self, count: int) -> Array:
        """Rows to fill in, which already hold every fixed input."""
        return np.tile(self.points[self.weights.argmax()], (count, 1))

    def table(self, points: Array) -> Any:
        return self.axes.shown(points.copy())

    def columns_of(self, emulator: Emulator) -> dict[int, int]:
        """From each of the emulator's inputs that this has, to its column here."""
        inputs = emulator.inputs
        if self.axes.named and inputs.named:
            return matched_names(inputs.names, self.axes.names)
        return {j: j for j in range(len(inputs.names))}

    def points_of(self, emulator: Emulator, points: Array) -> Array:
        table = self.axes.labelled(points)
        return emulator.points(table if emulator.inputs.named else np.asarray(table)[:, : len(emulator.inputs.names)])

    def aligned_with(self, emulator: Emulator) -> "Prior":
        """Ready for a later emulator. Where either has no names they match by position, and take the other's."""
        axes, inputs = self.axes, emulator.inputs
        if axes.named and inputs.named:
            return self
        if len(axes.names) != len(inputs.names):
            raise ValueError(
                f"The calibration has {len(axes.names)} input(s) and this emulator {len(inputs.names)}. To match only "
                "some of them, fit every emulator on a table with named columns."
            )
        names = inputs.names if inputs.named else axes.names
        if axes.named != inputs.named and len(names) > 1:
            warn(f"Not all of these emulators have names for their inputs, so they are matched by position: {names}.")
        return replace(self, axes=replace(axes, names=names, named=axes.named or inputs.named))

    def extended(self, emulator: Emulator, given: Mapping[Any, Any], rng: np.random.Generator) -> "Prior":
        """With the emulator's inputs that this lacks, as `given` or else uniform."""
        inputs, known = emulator.inputs, self.columns_of(emulator)
        absent = [j for j in range(len(inputs.names)) if j not in known and j not in inputs.ids]
        asked = {inputs.position(name): value for name, value in given.items()}
        if stray := [inputs.names[j] for j in asked if j not in absent]:
            raise ValueError(f"inputs and new_inputs both give a prior for {stray}. Keep one.")
        if absent and not known and not asked:
            raise ValueError(
                f"inputs lacks the column(s) {inputs.names}, which the model was fitted on. It has {self.axes.names}."
            )
        derived = Derived.of(inputs, {*known, *asked}, are_priors=True)
        derived = replace(derived, conditions=tuple(c for c in derived.conditions if c.column in absent))
        left_out = (j for j in absent if j not in (*asked, *derived.columns))
        if uniform := [inputs.names[j] for j in left_out if inputs.low[j] < inputs.high[j]]:
            unused = [name for j, name in enumerate(self.axes.names) if j not in (*known.values(), *self.axes.ids)]
            take_as_uniform(uniform, unused, " new_inputs= can give their priors.")
        own = Distribution.of_dict(inputs, asked, rng)
        inputs, added = own.axes, [own.marginals[j] for j in absent]
        axes = _with_inputs(
            self.axes, [inputs.names[j] for j in absent], [inputs.categories.get(j, []) for j in absent]
        )
        wider = replace(self, axes=axes if absent else self.axes, marginals=[*self.marginals, *added])
        wider = wider.with_relations(emulator, derived)
        wider = replace(wider, points=wider.filled(self.points, rng))
        if not inputs.relations:
            return wider
        return wider.with_relations(emulator, Derived.among(inputs, wider.points_of(emulator, wider.points)))

    def with_relations(self, emulator: Emulator, derived: Derived) -> "Prior":
        """With those of the emulator's relations that are new, where its levels have the same codes as here."""
        columns, emulator_levels, levels = self.columns_of(emulator), emulator.inputs.categories, self.axes.categories
        usable = {
            j
            for j in columns
            if emulator_levels.get(j) == levels.get(columns[j]) and columns[j] not in self.derived.columns
        }
        kept = tuple(relation for relation in derived.relations if {relation.column, *relation.sources} <= usable)
        conditions = tuple(c for c in derived.conditions if {c.column, c.switch} <= usable)
        new = Derived(kept, conditions=conditions).renumbered(columns)
        relations, conditions = self.derived.relations + new.relations, self.derived.conditions + new.conditions
        empirical = [j for j in self.empirical if all(relation.column != j for relation in relations)]
        derived = replace(self.derived, relations=relations, conditions=conditions)
        return replace(self, derived=derived, empirical=empirical)

    def filled(self, points: Array, rng: np.random.Generator) -> Array:
        """With evenly spread draws of any last inputs that the points lack."""
        levels = (np.arange(len(points)) + 0.5) / len(points)
        added = (marginal.quantile(rng.permutation(levels)) for marginal in self.marginals[points.shape[1] :])
        return self.derived.filled(np.column_stack([points, *added]))

    def with_levels(self, names: list[str]) -> "Prior":
        """Further numbers, which are uniform from 0 to 1."""
        axes = _with_inputs(self.axes, distinct(names, tuple(self.axes.names)), [[]] * len(names))
        points = np.column_stack([self.points, np.full((len(self.points), len(names)), 0.5)])
        return replace(self, axes=axes, marginals=[*self.marginals, *[Uniform(0.0, 1.0)] * len(names)], points=points)

    def weighted(self, weights: Array) -> "Prior":
        """Weights may tie any of the inputs together, so all become columns of a table."""
        marginals: list[Marginal] = [Discrete.of(column, weights) for column in self.points.T]
        empirical = [j for j in range(len(marginals)) if j not in self.derived.columns]
        return replace(self, marginals=marginals, weights=weights, empirical=empirical)


def as_variables(names: list[str], taken: tuple[str, ...]) -> list[str]:
    """Without the signs that PyMC and netCDF reserve."""
    return distinct([name.replace("/", "_").replace(":", "_") for name in names], taken)


def distinct(names: list[str], taken: tuple[str, ...] = ()) -> list[str]:
    unique: list[str] = []
    for name in names:
        options = (name if number == 1 else f"{name} ({number})" for number in range(1, len(names) + len(taken) + 2))
        unique.append(next(option for option in options if option not in unique and option not in taken))
    return unique


def _with_inputs(axes: Inputs, names: list[str], levels: list[list[Label]]) -> Inputs:
    """Nothing reads the new inputs' ranges."""
    earlier, zeros = [axes.categories.get(j, []) for j in range(len(axes.names))], np.zeros(len(names))
    low, high = np.append(axes.low, zeros), np.append(axes.high, zeros)
    return replace(axes, names=[*axes.names, *names], low=low, high=high, levels=[*earlier, *levels])


def _read(column: pd.Series) -> tuple[Array, list[Label]] | None:
    """Its values and any labels, or None if it cannot be an input."""
    if column.isna().any() or column.dtype.kind in "mMc":
        return None
    if column.dtype.kind in "iuf":
        return (column.to_numpy(dtype=float), []) if np.isfinite(column).all() else None
    if column.astype(str).nunique() > _MOST_LABELS or (column.astype(str).str.strip() == "").any():
        return None
    return factorised(column, repr(column.name))
