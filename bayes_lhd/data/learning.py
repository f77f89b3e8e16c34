"""The training inputs at the door: their names, ranges and categories."""

from typing import Any

import numpy as np

from .._runtime.checks import warn
from .._runtime.types import Array
from .arrays import check_matrix
from .categories import Label, as_frame, factorised, folded, holds_labels, listed
from .inputs import Inputs, with_columns
from .labels import as_table, column_names

# With more levels than this share of the runs, a column only names them.
_ID_SHARE = 0.9
# Each level is a coordinate of the kernel.
MOST_LEVELS = 200
_NO_VALUE = ("na", "n/a", "#n/a", "<na>", "null", "?", "missing")


def learn_inputs(X: Any, categorical: Any = None, text_only: bool = False) -> tuple[Inputs, Array]:
    """Also returns X as a matrix of the model's own. With `text_only`, no other type makes a column a category."""
    X = as_table(X)
    names, table = column_names(X), as_frame(X, categorical is not None)
    levels: dict[int, list[Label]] = {}
    ids: list[int] = []
    if table is not None and table.size:
        bare, codes = _bare(names, np.zeros((1, table.shape[1]))), {}
        asked = _asked(categorical, bare)
        for j in range(table.shape[1]):
            if j in asked or holds_labels(table.iloc[:, j], text_only):
                codes[j], levels[j] = factorised(table.iloc[:, j], bare.describe(j))
                if _is_id(levels[j], len(table), bare.describe(j)):
                    codes[j], levels[j], ids = 0 * codes[j], levels[j][:1], [*ids, j]
        X = with_columns(table, codes) if codes else X
    matrix = check_matrix(X, names).copy()
    found = _bare(names, matrix)
    by_input = [levels.get(j, []) for j in range(matrix.shape[1])] if levels else []
    return Inputs(found.names, found.named, found.low, found.high, by_input, ids), matrix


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
        raise ValueError(f"In categorical, {error}") from None


def looks_like_ids(n_levels: int, n_runs: int) -> bool:
    return n_levels > max(_ID_SHARE * n_runs, 2)


def _is_id(levels: list[Label], n_runs: int, name: str) -> bool:
    """Also refuses too many levels, and warns of ones that look like slips."""
    if looks_like_ids(len(levels), n_runs):
        warn(
            f"Column {name} has {len(levels):,} labels in {n_runs:,} runs, such as {levels[0]!r}, so it is an id, "
            "and is ignored. If it holds quantities, convert them to numbers."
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
