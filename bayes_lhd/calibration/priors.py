"""The prior of all the inputs that a chain of observations is about, whichever emulators use them."""

from collections.abc import Mapping
from dataclasses import dataclass, field, replace
from typing import Any, NamedTuple

import numpy as np
import pandas as pd

from .._runtime.checks import warn
from .._runtime.types import Array
from ..data.categories import Label, factorised, matched_names
from ..data.inputs import Inputs
from ..data.labels import as_table, column_names
from ..data.units import require_same_units, units_of_columns
from ..distributions.derived import Derived
from ..distributions.joint import Distribution, take_as_uniform
from ..distributions.marginals import Discrete, Marginal, marginal_of, over_the_runs
from ..emulator.protocol import Emulator

# A column that no emulator uses, with more labels than this, only names the draws.
_MOST_LABELS = 100
# A number with more values than this is taken as continuous.
MOST_VALUES = 32
_LEVELS = (np.arange(2**15) + 0.5) / 2**15


class FewValues(NamedTuple):
    """As points hold them, in the order of their labels."""

    values: Array
    chances: Array
    labels: list[Any]


@dataclass(frozen=True)
class Prior:
    """`points` are its draws. The `tabled` inputs came as draws, and so may be dependent; the others are not."""

    axes: Inputs
    marginals: list[Marginal]
    points: Array
    weights: Array
    tabled: list[int] = field(default_factory=list)
    derived: Derived = Derived()

    @classmethod
    def of_draws(cls, axes: Inputs, points: Array, weights: Array) -> "Prior":
        marginals: list[Marginal] = [Discrete.of(column, weights) for column in points.T]
        return cls(axes, marginals, points, weights, list(range(len(marginals))))

    @classmethod
    def of_dict(cls, emulator: Emulator, given: Mapping[Any, Any], count: int, rng: np.random.Generator) -> "Prior":
        """Other names are inputs of later emulators, unless one of this one's is left out, which suggests a slip."""
        own = _plain(emulator.inputs)
        complete = all(name in given or j in given or j in own.ids for j, name in enumerate(own.names))
        others = [name for name in given if isinstance(name, str) and name not in own.names] * (complete and own.named)
        axes = _with_inputs(own, others, [_labels_in(given[name]) for name in others])
        found = Distribution.of(emulator, given, None, rng, axes)
        return cls(axes, found.marginals, found.sample(count, rng), np.full(count, 1 / count), [], found.derived)

    @classmethod
    def of_table(cls, emulator: Emulator, given: Any) -> "Prior":
        """Columns that the emulator does not use are kept, in their places."""
        table, own = as_table(given), _plain(emulator.inputs)
        require_same_units(own.units, units_of_columns(given), "the runs", "these draws")
        if not (own.named and (names := column_names(table))):
            axes, points = own.widened(table, "the model")
            return cls.of_draws(axes, points, np.full(len(points), 1 / len(points)))
        table, used = pd.DataFrame(table).set_axis(names, axis=1), matched_names(own.names, names)
        axes, points = _only(own, list(used) or list(range(len(own.names)))).widened(table, "the model")
        others = {
            name: found for name in names if names.index(name) not in used.values() if (found := _read(table[name]))
        }
        if others:
            axes = _with_inputs(axes, list(others), [labels for _, labels in others.values()])
            points = np.column_stack([points, *(values for values, _ in others.values())])
            order = np.argsort([*used.values(), *map(names.index, others)]).tolist()
            axes, points = _only(axes, order), points[:, order]
        return cls.of_draws(axes, points, np.full(len(points), 1 / len(points)))

    @property
    def variable_names(self) -> list[str]:
        return as_variables(self.axes.names, ("chain", "draw", "sample"))

    def few_values(self, column: int) -> FewValues | None:
        """The input's prior, if it is a category or a number with few values."""
        own = self.marginals[column]
        own = own if isinstance(own, Discrete) else Discrete.of(own.quantile(_LEVELS))
        chances = np.diff(own.cumulative, prepend=0)
        if (levels := self.axes.categories.get(column)) is None:
            return FewValues(own.values, chances, own.values.tolist()) if len(chances) <= MOST_VALUES else None
        codes = [code for code in self.axes.shown_codes(column) if code in own.values]
        order = np.searchsorted(own.values, codes)
        return FewValues(own.values[order], chances[order], [levels[code] for code in codes])

    def table(self, points: Array) -> Any:
        return self.axes.labelled(points.copy())

    def columns_of(self, emulator: Emulator) -> dict[int, int]:
        """From each of the emulator's inputs that this has, to its column here."""
        own = emulator.inputs
        if self.axes.named and own.named:
            return matched_names(own.names, self.axes.names)
        return {j: j for j in range(len(own.names))}

    def points_of(self, emulator: Emulator, points: Array) -> Array:
        table = self.axes.labelled(points)
        return emulator.points(table if emulator.inputs.named else np.asarray(table)[:, : len(emulator.inputs.names)])

    def met_by(self, emulator: Emulator) -> "Prior":
        """Ready for a later emulator. Where either has no names they match by position, and take the other's."""
        ours, theirs = self.axes, emulator.inputs
        if ours.named and theirs.named:
            return self
        if len(ours.names) != len(theirs.names):
            raise ValueError(
                f"The calibration has {len(ours.names)} input(s) and this emulator {len(theirs.names)}. To match only "
                "some of them, fit every emulator on a table with named columns."
            )
        names = theirs.names if theirs.named else ours.names
        if ours.named != theirs.named and len(names) > 1:
            warn(f"Not all of these emulators have names for their inputs, so they are matched by position: {names}.")
        return replace(self, axes=replace(ours, names=names, named=ours.named or theirs.named))

    def extended(self, emulator: Emulator, given: Mapping[Any, Any], rng: np.random.Generator) -> "Prior":
        """With the emulator's inputs that this lacks, as `given` or else uniform."""
        own, known = _plain(emulator.inputs), self.columns_of(emulator)
        absent = [j for j in range(len(own.names)) if j not in known and j not in own.ids]
        asked = {own.position(name): value for name, value in given.items()}
        if stray := [own.names[j] for j in asked if j not in absent]:
            raise ValueError(f"X and inputs both give a prior for {stray}. inputs may only add what X lacks.")
        if absent and not known and not asked:
            raise ValueError(
                f"X lacks the column(s) {own.names}, which the model was fitted on. It has {self.axes.names}."
            )
        derived = Derived.of(own, {*known, *asked})
        left_out = (j for j in absent if j not in (*asked, *derived.columns))
        if uniform := [own.names[j] for j in left_out if own.low[j] < own.high[j]]:
            unused = [name for j, name in enumerate(self.axes.names) if j not in (*known.values(), *self.axes.ids)]
            take_as_uniform(uniform, unused, " inputs= can give their priors.")
        added = [marginal_of(asked[j], own, j, rng) if j in asked else over_the_runs(own, j) for j in absent]
        axes = _with_inputs(self.axes, [own.names[j] for j in absent], [own.categories.get(j, []) for j in absent])
        wider = replace(self, axes=axes if absent else self.axes, marginals=[*self.marginals, *added])
        wider = wider.following(emulator, derived)
        wider = replace(wider, points=wider.filled(self.points, rng))
        if not own.relations:
            return wider
        return wider.following(emulator, Derived.among(own, wider.points_of(emulator, wider.points)))

    def following(self, emulator: Emulator, derived: Derived) -> "Prior":
        """With those of the emulator's relations that are new, where its levels have the same codes as here."""
        columns, theirs, ours = self.columns_of(emulator), emulator.inputs.categories, self.axes.categories
        usable = {
            j for j in columns if theirs.get(j) == ours.get(columns[j]) and columns[j] not in self.derived.columns
        }
        kept = tuple(own for own in derived.relations if {own.column, *own.sources} <= usable)
        relations = self.derived.relations + Derived(kept).renumbered(columns).relations
        tabled = [j for j in self.tabled if all(own.column != j for own in relations)]
        return replace(self, derived=replace(self.derived, relations=relations), tabled=tabled)

    def filled(self, points: Array, rng: np.random.Generator) -> Array:
        """With evenly spread draws of any last inputs that the points lack."""
        levels = (np.arange(len(points)) + 0.5) / len(points)
        added = (own.quantile(rng.permutation(levels)) for own in self.marginals[points.shape[1] :])
        return self.derived.filled(np.column_stack([points, *added]))

    def weighted(self, weights: Array) -> "Prior":
        found, derived = Prior.of_draws(self.axes, self.points, weights), self.derived
        return replace(found, derived=derived, tabled=[j for j in found.tabled if j not in derived.columns])


def as_variables(names: list[str], taken: tuple[str, ...]) -> list[str]:
    """Without the signs that PyMC and netCDF reserve."""
    return distinct([name.replace("/", "_").replace(":", "_") for name in names], taken)


def distinct(names: list[str], taken: tuple[str, ...] = ()) -> list[str]:
    found: list[str] = []
    for name in names:
        options = (name if number == 1 else f"{name} ({number})" for number in range(1, len(names) + len(taken) + 2))
        found.append(next(own for own in options if own not in found and own not in taken))
    return found


def _plain(axes: Inputs) -> Inputs:
    assert isinstance(axes, Inputs)
    return axes


def _only(axes: Inputs, columns: list[int]) -> Inputs:
    levels, ids = [axes.categories.get(j, []) for j in columns], [columns.index(j) for j in axes.ids if j in columns]
    return Inputs([axes.names[j] for j in columns], axes.named, axes.low[columns], axes.high[columns], levels, ids)


def _with_inputs(axes: Inputs, names: list[str], levels: list[list[Label]]) -> Inputs:
    """Nothing reads the new inputs' ranges."""
    own, zeros = [axes.categories.get(j, []) for j in range(len(axes.names))], np.zeros(len(names))
    low, high = np.append(axes.low, zeros), np.append(axes.high, zeros)
    return replace(axes, names=[*axes.names, *names], low=low, high=high, levels=[*own, *levels])


def _labels_in(given: Any) -> list[Label]:
    """Of a prior for an input that no emulator has described; none if it is of numbers."""
    if isinstance(given, pd.Series) and given.name in ("proportion", "count"):
        given = given.to_dict()
    values: Any = [given] if isinstance(given, str | bool) else given
    if not isinstance(values, Mapping | list | tuple | set | np.ndarray | pd.Series) or getattr(values, "ndim", 1) != 1:
        return []
    column = pd.Series(list(values), dtype=object)
    return factorised(column, "of inputs")[1] if any(isinstance(own, str | bool | np.bool_) for own in column) else []


def _read(column: pd.Series) -> tuple[Array, list[Label]] | None:
    """Its values and any labels, or None if it cannot be an input."""
    if column.isna().any() or column.dtype.kind in "mMc":
        return None
    if column.dtype.kind in "iuf":
        return (column.to_numpy(dtype=float), []) if np.isfinite(column).all() else None
    if column.astype(str).nunique() > _MOST_LABELS or (column.astype(str).str.strip() == "").any():
        return None
    return factorised(column, repr(column.name))
