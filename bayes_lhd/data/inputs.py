"""The training inputs, against which new points are checked."""

from collections.abc import Sequence
from dataclasses import dataclass, field, replace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.checks import is_integer, warn
from .._runtime.messages import in_python, option
from .._runtime.types import Array
from ..predictive.warps import Warp
from .arrays import are_whole, check_matrix
from .categories import Label, NewLevel, as_frame, codes_among, factorised, folded, in_order, listed, matched_names
from .conditions import Condition
from .fill_values import is_fill_value
from .labels import as_table, column_names, in_order_of, row_keys
from .path_tables import with_labels_for_paths
from .paths import Path, are_paths, with_tables_of
from .relations import Relation
from .series_inputs import PATHS, as_inputs, read_paths
from .units import require_same_units, units_of_columns, units_of_outputs

# A point this many ranges beyond the runs, in any input, is far outside.
FAR = 0.5
# A point this share of the range from either of two levels lies between them.
_BETWEEN = 0.05
# From this many, squared distances overflow.
_TOO_FAR = 1e140


def with_columns(table: pd.DataFrame, columns: dict[int, Array]) -> pd.DataFrame:
    return pd.DataFrame({j: columns.get(j, table.iloc[:, j].array) for j in range(table.shape[1])})


@dataclass(frozen=True)
class Inputs:
    """Their names and ranges. `named` is false where the names are made up.

    `levels` is empty, or has each input's labels, and none for a number. In a matrix, a category's column holds
    positions among its labels, and a new level has one beyond them. The `ids` are categories that only name the runs.
    A series is a category whose levels are `Path`s. New ones are known only to the inputs that were `widened` by them.

    No point may break the `relations`, or lie between the ends of the numbers that have only `two_levels`.
    `units` pairs the inputs' and outputs' names with any units that the runs state. `row_keys` stand for the runs' row
    labels: None without any, and empty where they only count the rows. Default distributions keep to the `conditions`
    and the `whole_numbers`. The `fidelity` is an id whose one level is the one to predict.
    """

    names: list[str]
    named: bool
    low: Array
    high: Array
    levels: list[list[Any]] = field(default_factory=list)
    ids: list[int] = field(default_factory=list)
    relations: Sequence[Relation] = ()
    two_levels: Sequence[int] = ()
    units: Sequence[tuple[str, str]] = ()
    row_keys: Array | None = None
    conditions: Sequence[Condition] = ()
    whole_numbers: Sequence[int] = ()
    fidelity: int | None = None

    @property
    def categories(self) -> dict[int, list[Label]]:
        return {j: labels for j, labels in enumerate(self.levels) if labels}

    @property
    def series(self) -> dict[int, list[Path]]:
        return {j: levels for j, levels in enumerate(self.levels) if are_paths(levels)}

    def only(self, columns: list[int]) -> "Inputs":
        """Their names, ranges and kinds, without what ties them to others."""
        ids, whole = ([at for at, j in enumerate(columns) if j in kind] for kind in (self.ids, self.whole_numbers))
        names, levels = [self.names[j] for j in columns], [self.categories.get(j, []) for j in columns]
        return Inputs(names, self.named, self.low[columns], self.high[columns], levels, ids, whole_numbers=whole)

    def with_levels(self, column: int, levels: list[Any]) -> "Inputs":
        return replace(self, levels=[levels if j == column else own for j, own in enumerate(self.levels)])

    def with_paths(self, column: int, given: Any) -> tuple["Inputs", Array]:
        """With a table of paths for one series, and their codes."""
        require_same_units(self.units, units_of_columns({self.names[column]: given}), "the runs", "these paths")
        codes, levels = with_tables_of(self.levels[column], read_paths(given, self.describe(column)).each)
        return self.with_levels(column, levels), codes

    def with_paths_of(self, other: "Inputs") -> "Inputs":
        """Series are matched by name."""
        inputs = self
        for j, at in matched_names(self.names, other.names).items():
            if j in self.series and at in other.series:
                inputs = inputs.with_levels(j, with_tables_of(self.levels[j], other.levels[at])[1])
        return inputs

    @property
    def n_levels(self) -> Array:
        """0 for a number."""
        return np.array([len(labels) for labels in self.levels] or [0] * len(self.names))

    def position(self, name: int | str) -> int:
        if isinstance(name, str) and name in self.names:
            return self.names.index(name)
        if is_integer(name) and 0 <= int(name) < len(self.names):
            return int(name)
        raise ValueError(
            f"{name!r} is not an input. Use "
            + in_python(f"a position from 0 to {len(self.names) - 1}, or ")
            + f"one of {self.names}."
        )

    def describe(self, column: int) -> str:
        return repr(self.names[column]) if self.named else f"{column} ({self.names[column]})"

    def shown_codes(self, column: int) -> list[int]:
        return list(range(len(self.levels[column]))) if column in self.series else in_order(self.levels[column])

    def values(self, column: int, given: Any) -> Array:
        """A list of one input's values, as a matrix holds them. A level must be one of the runs'."""
        if column not in self.categories:
            return check_matrix(np.array(given, dtype=object).reshape(-1, 1), [self.names[column]])[:, 0]
        if column in self.series:
            raise ValueError(f"Input {self.describe(column)} is a series, and takes {PATHS}.")
        rows, labels = factorised(pd.Series(list(given), dtype=object), self.describe(column))
        codes = codes_among(labels, self.levels[column])
        if unknown := [label for label, code in zip(labels, codes, strict=True) if code is None]:
            raise ValueError(self._lacks(column, unknown))
        return np.array(codes, dtype=float)[rows]

    def _lacks(self, column: int, labels: list[Label]) -> str:
        if column == self.fidelity:
            return f"The model is of the fidelity level {self.levels[column][0]!r}, and not of {listed(labels)}."
        known = [self.levels[column][code] for code in self.shown_codes(column)]
        return f"No run has the level(s) {listed(labels)} of input {self.describe(column)}, which has {listed(known)}."

    def labelled(self, matrix: Array) -> Any:
        """Points as the user gave theirs: with their labels, and a DataFrame if they had names."""
        if not self.categories:
            return pd.DataFrame(matrix, columns=self.names) if self.named else matrix
        columns = dict(enumerate(matrix.T))
        for j, levels in self.categories.items():
            codes = matrix[:, j].astype(int)
            columns[j] = pd.Series([*levels, *map(NewLevel, range(len(levels), codes.max(initial=0) + 1))]).to_numpy()[
                codes
            ]
        table = pd.DataFrame(columns)
        return table.set_axis(self.names, axis=1) if self.named else table.to_numpy()

    def shown(self, matrix: Array) -> Any:
        """As `labelled`, for results, in which a path is its label and whole numbers are integers."""
        table = with_labels_for_paths(self.labelled(matrix)) if self.series else self.labelled(matrix)
        whole = {self.names[j]: np.int64 for j in self.whole_numbers if self.named and are_whole(matrix[:, j])}
        return table.astype(whole) if whole else table

    def as_given(self, points: Any) -> Any:
        """What a model's own methods take for a matrix, whose codes they would read as labels."""
        return self.labelled(points) if self.categories and isinstance(points, np.ndarray) else points

    def matrix(self, X: Any, model: str) -> Array:
        """New points in the training inputs' order. Named columns are matched by name."""
        return self.widened(X, model)[1]

    def widened(self, X: Any, model: str) -> tuple["Inputs", Array]:
        """The inputs with any new levels of X after their own, and `matrix`."""
        require_same_units(self.units, units_of_columns(X), "the runs", "these points")
        if others := self.other_fidelities(X := as_table(as_inputs(X))):
            warn(f"{others} Every prediction is for that level.")
        X, names = self._in_order(X)
        table = as_frame(X, by_request=True) if self.categories else None
        if table is not None and self.fidelity is not None and table.shape[1] == len(self.names) - 1:
            table = table.iloc[:, np.insert(np.arange(table.shape[1]), self.fidelity, 0)]
        levels = list(self.levels)
        if table is not None and table.shape[1] == len(self.names):
            codes = {j: np.zeros(len(table)) for j in self.ids}
            for j in (j for j in self.categories if j not in self.ids):
                codes[j], levels[j] = (self._coded_paths if j in self.series else self._coded)(j, table.iloc[:, j])
            X = with_columns(table, codes)
        elif self.series:
            raise ValueError(f"The model's inputs, {self.names}, include a series. Give them by name, in a dict.")
        elif table is not None:
            X = np.zeros(table.shape)
        matrix = check_matrix(X, names)
        if matrix.shape[1] != len(self.names):
            raise ValueError(
                option("X")
                + f" has {matrix.shape[1]} features, but {model} is expecting {len(self.names)} features as input."
            )
        return replace(self, levels=levels) if levels else self, matrix

    def other_fidelities(self, X: Any) -> str:
        """In words, if points state other levels than the one that is predicted."""
        if (j := self.fidelity) is None or (table := as_frame(X, by_request=True)) is None:
            return ""
        if self.named and (names := column_names(X)):
            at = matched_names(self.names, names).get(j)
        else:
            at = j if table.shape[1] == len(self.names) else None
        labels = [] if at is None else table.iloc[:, at].dropna().unique().tolist()
        others = [
            label for label, code in zip(labels, codes_among(labels, self.levels[j]), strict=True) if code is None
        ]
        return f"Column {self.describe(j)} has {listed(others)}, but the model is of {self.levels[j][0]!r}." * bool(
            others
        )

    def check_output_units(self, y: Any) -> None:
        require_same_units(self.units, units_of_outputs(y), "the runs", "these values")

    def by_run(self, values: Any, name: str) -> Any:
        """A value for each run, in the runs' order where both have labels."""
        values = as_table(values)
        if self.row_keys is None or not isinstance(values, pd.Series):
            return values
        index = pd.Index(self.row_keys) if len(self.row_keys) else pd.RangeIndex(len(values))
        keys = row_keys(values)
        return in_order_of(index.to_series(), values.set_axis(keys) if keys is not None and len(keys) else values, name)

    def _in_order(self, X: Any) -> tuple[Any, list[str] | None]:
        names = column_names(X)
        if not self.named or names is None:
            return X, names
        positions = matched_names(self.names, names)
        if missing := [name for j, name in enumerate(self.names) if j not in positions and j not in self.ids]:
            raise ValueError(
                option("X") + f" lacks the column(s) {missing}, which the model was fitted on. It has {names}."
            )
        # Any column will do for an absent id.
        table = pd.DataFrame(X).iloc[:, [positions.get(j, 0) for j in range(len(self.names))]]
        for j in (j for j in positions if j not in self.series and table.dtypes.iloc[j].kind == "O"):
            if are_paths(table.iloc[:, j]):
                raise ValueError(f"Input {self.describe(j)} has one value per run in the model, and a series here.")
        return table, self.names

    def _coded_paths(self, column: int, values: pd.Series) -> tuple[Array, list[Path]]:
        if not are_paths(values):
            raise ValueError(
                f"Input {self.describe(column)} is a series, but has one value or label per row here. Pass a dict, "
                f"in which it is {PATHS}."
            )
        return with_tables_of(self.levels[column], values.tolist())

    def _coded(self, column: int, values: pd.Series) -> tuple[Array, list[Label]]:
        rows, labels = factorised(values, self.describe(column))
        levels = self.levels[column]
        codes = codes_among(labels, levels)
        new = [label for label, code in zip(labels, codes, strict=True) if code is None]
        kinds, keys = {isinstance(level, str) for level in levels}, {folded(level) for level in levels}
        if wrong := [label for label in new if isinstance(label, str) not in kinds or folded(label) in keys]:
            raise ValueError(f"{self._lacks(column, wrong)} Give the labels as the runs had them.")
        if new and len(levels) == 1:
            raise ValueError(f"{self._lacks(column, new)} One level says nothing of others. Add runs at them.")
        if new:
            warn(f"{self._lacks(column, new)} Predictions there average its levels, with wider intervals.")
        later = iter(range(len(levels), len(levels) + len(new)))
        return np.array([next(later) if code is None else code for code in codes], dtype=float)[rows], [*levels, *new]

    def _breaks(self, relation: Relation, matrix: Array) -> Array:
        """For each point. At a new level of a source, the relation is not known."""
        counts = self.n_levels[relation.sources]
        return relation.is_broken(matrix) & ((counts == 0) | (matrix[:, relation.sources] < counts)).all(axis=1)

    def _between_levels(self, column: int, matrix: Array) -> Array:
        low, high = self.low[column], self.high[column]
        return np.abs(matrix[:, column] - (low + high) / 2) < (0.5 - _BETWEEN) * (high - low)

    def supported(self, matrix: Array, warps: Sequence[tuple[int, Warp]] = ()) -> Array:
        """Masks the points that break no relation, lie between no two levels, and that any inputs' `warps` allow."""
        beyond = [~warp.allows(matrix[:, column]) for column, warp in warps]
        broken = [self._breaks(relation, matrix) for relation in self.relations]
        between = [self._between_levels(j, matrix) for j in self.two_levels]
        return ~np.any([np.zeros(len(matrix)), *broken, *between, *beyond], axis=0)

    def _require_support(self, matrix: Array) -> None:
        for j in self.two_levels:
            if len(rows := np.flatnonzero(self._between_levels(j, matrix))):
                raise ValueError(
                    f"The runs have only two levels of input {self.describe(j)}, {self.low[j]:g} and {self.high[j]:g}, "
                    f"so they cannot show how the output curves between them. {len(rows):,} point(s) lie there, the "
                    f"first at row {rows[0]}. Keep to those levels, or add runs between them. To interpolate on your "
                    "own assumption, fit "
                    + in_python("an LHDGP to ")
                    + "one output with a named "
                    + option("kernel")
                    + "."
                )
        for relation in self.relations:
            if len(rows := np.flatnonzero(self._breaks(relation, matrix))):
                j, point = relation.column, matrix[rows[:1]]
                given, implied = (self._shown(j, value) for value in (point[0, j], relation.implied(point)[0]))
                sources = " and ".join(map(self.describe, relation.sources))
                raise ValueError(
                    f"In the runs, input {self.describe(j)} {f'follows from {sources}' if sources else 'is constant'}, "
                    f"so they cannot show what it does on its own. {len(rows):,} point(s) break that relation: the "
                    f"first, at row {rows[0]}, has {given} in place of {implied}. Keep to it, or add runs that break "
                    "it. If the input does not matter, drop it and fit again."
                )

    def _shown(self, column: int, value: float) -> str:
        if column not in self.categories:
            return f"{value:g}"
        return repr(self.levels[column][int(value)]) if value < len(self.levels[column]) else "a new level"

    def check(self, matrix: Array) -> None:
        """Refuses points that are not `supported`, and warns of those far outside the runs."""
        self._require_support(matrix)
        margin = np.maximum(FAR * (self.high - self.low), 1e-12 * np.abs(self.high))
        far = (matrix < self.low - margin) | (matrix > self.high + margin)
        far[:, list(self.categories)] = False
        if far.any():
            if (coded := far & (matrix < 0) & (matrix > -1e10) & is_fill_value(matrix)).any():
                row, j = np.argwhere(coded)[0].tolist()
                raise ValueError(
                    f"Input {self.describe(j)} has the fill value {matrix[row, j]:g} at row {row}, far outside the "
                    f"runs; {coded.any(axis=1).sum():,} point(s) have one. Mend or drop them."
                )
            beyond = far & (self.high > self.low) & (np.abs(matrix) / _TOO_FAR > self.high - self.low)
            if beyond.any():
                raise ValueError(
                    f"A point is too far from the runs for floating-point numbers, in input "
                    f"{self.describe(int(beyond.any(axis=0).argmax()))}. Check the inputs' units."
                )
            inputs = [
                f"{self.describe(j)}, fitted on {self.low[j]:g} to {self.high[j]:g}"
                for j in np.flatnonzero(far.any(axis=0)).tolist()
            ]
            warn(
                f"{far.any(axis=1).sum()} point(s) lie far outside the runs in input {'; '.join(inputs)}. "
                "This is extrapolation."
            )
