"""From the training X to `Inputs`: names, ranges, categories, ids and relations."""

from dataclasses import replace
from typing import Any

import numpy as np
import pandas as pd

from .._runtime.checks import warn
from .._runtime.messages import message_of, option
from .._runtime.types import Array
from .arrays import are_whole, check_matrix
from .categories import Label, as_frame, factorised, first_quantity, folded, holds_labels, listed
from .conditions import find_conditions
from .fidelity import Fidelity
from .fill_values import is_fill_value, refuse_fill_values
from .inputs import Inputs, with_columns
from .labels import as_table, column_names, row_keys, row_labels
from .path_tables import distinct_paths
from .paths import are_paths
from .privacy import ID_LABEL, holds_locations
from .relations import find_relations
from .units import units_of_columns, units_of_outputs

# With more levels than this share of the runs, a column only names them.
_ID_SHARE = 0.9
# Each level is a coordinate of the kernel.
MOST_LEVELS = 200
_FEW_QUANTITIES = 8
_PILOT_RUNS = 1000
# How far a level's values may lie from it, as a share of the input's range.
_SCATTER = 0.02
_NO_VALUE = ("na", "n/a", "#n/a", "<na>", "null", "?", "missing")


def learn_inputs(
    X: Any, y: Any, categorical: Any = None, text_only: bool = False, fidelity: Fidelity | None = None
) -> tuple[Inputs, Array]:
    """Also returns X as a matrix of the model's own. With `text_only`, no other type makes a column a category."""
    units = list((units_of_outputs(y) | units_of_columns(X)).items())
    X = given = as_table(X)
    names, table = column_names(X), as_frame(X, by_request=categorical is not None or fidelity is not None)
    levels: dict[int, list[Any]] = {}
    ids: list[int] = []
    if table is not None and table.size:
        bare, codes = _bare(names, np.zeros((1, table.shape[1]))), {}
        asked = _asked(categorical, bare)
        for j in range(table.shape[1]):
            if fidelity and j == fidelity.column:
                codes[j], levels[j] = np.zeros(len(table)), fidelity.levels[:1]
                ids.append(j)
            elif are_paths(table.iloc[:, j]):
                codes[j], levels[j] = distinct_paths(table.iloc[:, j].tolist(), bare.describe(j))
            elif j in asked or holds_labels(table.iloc[:, j], text_only):
                codes[j], levels[j] = factorised(table.iloc[:, j], bare.describe(j))
                if j not in asked:
                    _refuse_quantities(levels[j], len(table), bare.describe(j))
                if _is_id(levels[j], len(table), bare.describe(j)):
                    ids.append(j)
        X = with_columns(table, codes) if codes else X
    matrix = check_matrix(X, names).copy()
    ids = sorted(ids + _redundant_locations(matrix, levels, ids, _bare(names, matrix))) if levels else ids
    for j in (j for j in ids if not fidelity or j != fidelity.column):
        matrix[:, j], levels[j] = 0, [ID_LABEL] if isinstance(levels[j][0], str) else levels[j][:1]
    bare = _bare(names, matrix)
    by_input = [levels.get(j, []) for j in range(matrix.shape[1])] if levels else []
    inputs = replace(bare, levels=by_input, ids=ids, units=units, row_keys=row_keys(given))
    inputs = replace(inputs, fidelity=fidelity.column) if fidelity else inputs
    for j in np.flatnonzero(is_fill_value(bare.low) | is_fill_value(bare.high)).tolist():
        refuse_fill_values(matrix[:, j], row_labels(given, len(matrix)), f"Input {bare.describe(j)}")
    if inputs.series and not inputs.named:
        raise ValueError("Where there are series, the inputs need names that are text.")
    plain = matrix.copy() if inputs.series else matrix
    for j in inputs.series:  # a new path breaks no relation
        plain[:, j] = 0
    relations = find_relations(plain, plain.min(axis=0), plain.max(axis=0), inputs.n_levels, [*ids, *inputs.series])
    two_levels, whole = _with_two_levels(matrix, inputs), _whole_numbers(given, matrix, inputs)
    free = sorted(set(range(matrix.shape[1])) - {*ids, *inputs.series, *(relation.column for relation in relations)})
    switches = [j for j in free if j in (*levels, *two_levels, *whole)]
    conditions = find_conditions(matrix, free, switches, list(levels))
    return replace(
        inputs, relations=relations, two_levels=two_levels, whole_numbers=whole, conditions=conditions
    ), matrix


def _whole_numbers(given: Any, matrix: Array, inputs: Inputs) -> list[int]:
    """Those of integer type. An array loses the type, so also whole values beside an input that varies continuously."""
    numbers, pilot = np.flatnonzero(inputs.n_levels == 0).tolist(), matrix[:_PILOT_RUNS]
    whole = [j for j in numbers if are_whole(pilot[:, j]) and are_whole(matrix[:, j])]
    if not whole or any(j not in whole and len(np.unique(pilot[:, j])) > len(pilot) / 2 for j in numbers):
        return whole
    types = as_frame(given, by_request=True).infer_objects().dtypes  # type: ignore[union-attr]
    return [j for j in whole if types.iloc[j].kind in "iu"]


def _with_two_levels(matrix: Array, inputs: Inputs) -> list[int]:
    """Measured settings may scatter, but one outlier beside all the other runs is no level."""

    def at_the_ends(values: Array, j: int) -> bool:
        unit = (values - inputs.low[j]) / (inputs.high[j] - inputs.low[j])
        scatter = np.minimum(unit, 1 - unit).max()
        return bool(scatter == 0 or (scatter < _SCATTER and 1 < np.count_nonzero(unit > 0.5) < len(unit) - 1))

    numbers = np.flatnonzero((inputs.n_levels == 0) & (inputs.high > inputs.low)).tolist()
    return [j for j in numbers if at_the_ends(matrix[:, j], j)]


def _bare(names: list[str] | None, matrix: Array) -> Inputs:
    labels = names or [f"x{j}" for j in range(matrix.shape[1])]
    return Inputs(labels, names is not None, matrix.min(axis=0), matrix.max(axis=0))


def _asked(categorical: Any, inputs: Inputs) -> list[int]:
    if categorical is None:
        return []
    items = list(categorical) if np.iterable(categorical) and not isinstance(categorical, str) else [categorical]
    try:
        return [inputs.position(item) for item in items]
    except ValueError as error:
        raise ValueError("In " + option("categorical") + ", " + message_of(error)) from None


def _redundant_locations(matrix: Array, levels: dict[int, list[Label]], ids: list[int], inputs: Inputs) -> list[int]:
    """Columns of paths or addresses that are constant or relabel an earlier one, which the fit would ignore."""
    redundant = []
    for j in (j for j, labels in levels.items() if j not in ids and holds_locations(labels)):
        # With over two levels, a category says more than a number that sorts the runs alike.
        earlier = (i for i in range(j) if i not in ids and (i in levels or len(levels[j]) == 2))
        original = next((i for i in earlier if np.array_equal(pd.factorize(matrix[:, i])[0], matrix[:, j])), None)
        if len(levels[j]) == 1:
            warn(f"Column {inputs.describe(j)} is constant, and is ignored.")
        elif original is not None:
            warn(f"Column {inputs.describe(j)} relabels column {inputs.describe(original)}, and is ignored.")
        else:
            continue
        redundant.append(j)
    return redundant


def looks_like_ids(n_levels: int, n_runs: int) -> bool:
    return n_levels > max(_ID_SHARE * n_runs, 2)


def _refuse_quantities(levels: list[Label], n_runs: int, name: str) -> None:
    """A few such labels, as of 1 km and 2 km meshes, make a fair category."""
    many = len(levels) > _FEW_QUANTITIES or looks_like_ids(len(levels), n_runs)
    if many and (at := first_quantity(levels)) is not None and not holds_locations(levels):
        raise ValueError(
            f"Column {name} has text such as {levels[at]!r}, which is not a plain number. Convert it to numbers, "
            "or name it in " + option("categorical") + " if these are labels."
        )


def _is_id(levels: list[Label], n_runs: int, name: str) -> bool:
    """Also refuses too many levels, and warns of ones that look like slips."""
    if looks_like_ids(len(levels), n_runs):
        warn(
            f"Column {name} has {len(levels):,} labels in {n_runs:,} runs, such as {levels[0]!r}, so it is an id, "
            "and is ignored."
        )
        return True
    if len(levels) > MOST_LEVELS:
        raise ValueError(
            f"Column {name} has {len(levels):,} levels, and a category may have {MOST_LEVELS}. "
            "Merge the levels, describe them by numbers, or drop the column."
        )
    keys = [folded(level) for level in levels]
    if alike := [level for level, key in zip(levels, keys, strict=True) if keys.count(key) > 1]:
        warn(f"Column {name} has levels that differ only in case or spaces, and are kept apart: {listed(alike)}.")
    if absent := [level for level, key in zip(levels, keys, strict=True) if key in _NO_VALUE]:
        warn(f"Column {name} has {listed(absent)}, which is taken as a level. Drop those runs if it means no value.")
    return False
