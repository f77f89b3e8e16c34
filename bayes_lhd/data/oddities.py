"""Runs that can be fitted, but that the user should hear about: failed ones, and designs that hide something."""

import numpy as np

from .._runtime.checks import warn
from .._runtime.types import Array
from .inputs import Inputs

# What simulators and file formats write for "no value".
_FILL_VALUES = [sign * (10.0**digits - 1) for sign in (-1, 1) for digits in range(2, 8)]
_FILL_VALUES += [-99.9, -99.99, -999.9, -999.99, -999.25, -9999.9, -9999.99, -32768, -32767]
_FILL_VALUES += [sign * own for sign in (-1, 1) for own in (1e20, 1e30, 1e35, 1e36, 9.96921e36, 3.4028235e38)]
# Just below and just above each, since single precision rounds them.
_FILL_BOUNDS = np.sort(np.outer(_FILL_VALUES, [1 - 1e-7, 1 + 1e-7]).ravel())
# Any other value must lie this many times the others' whole range beyond them. A skewed output rarely does.
_FAR = 30.0
_RARE_RUNS = 5
_RARE_SHARE = 0.05
_FEW_LEVELS = 10
_NAMED = 5
_LARGEST = 1e153
_FIRST_RUNS = 1000


def failed_runs(values: Array, labels: Array) -> str | None:
    """Words that name the runs whose output looks like a fill value, if there are any. Curves may hold NaN."""
    table = values.reshape(len(values), -1)
    failed = fill_values(table) | _far_out(table)
    rows = np.flatnonzero(failed.any(axis=1))
    if not len(rows):
        return None
    named = ", ".join(f"row {labels[row]} ({table[row, failed[row]][0]:g})" for row in rows[:_NAMED])
    rest = table[~failed & ~np.isnan(table)]
    return (
        f"{len(rows)} run(s) look like failed runs: {named}{', …' if len(rows) > _NAMED else ''}, "
        f"where the other values lie from {rest.min():.4g} to {rest.max():.4g}"
    )


def is_fill_value(values: Array) -> Array:
    return np.searchsorted(_FILL_BOUNDS, values) % 2 == 1


def fill_values(table: Array) -> Array:
    """A fill value among ordinary ones, such as 99 between 90 and 110, is taken as a result."""
    marked = is_fill_value(table)
    rest = table[~marked & ~np.isnan(table)]
    if not marked.any() or not len(rest):
        return np.zeros_like(marked)
    low, high = rest.min(), rest.max()
    return marked & ((table < low - (high - low) / 2) | (table > high + (high - low) / 2))


def _far_out(table: Array) -> Array:
    """Values beyond a gap that dwarfs the range of the rest, which are the majority of the runs."""
    highest, lowest = np.sort(np.nanmax(table, axis=1)), np.sort(np.nanmin(table, axis=1))[::-1]
    half = max(len(table) // 2, _RARE_RUNS)
    far = np.zeros(table.shape, dtype=bool)
    for sign, ends, opposite in ((1, highest, lowest), (-1, -lowest, -highest)):
        # A floor with a few values above it is no failure.
        if len(ends) > half + 1 and ends[half] > ends[half // 2]:
            reach = ends[half:-1] - opposite[min(int(0.9 * len(ends)), len(ends) - 2)]
            if len(gaps := np.flatnonzero((np.diff(ends[half:]) > _FAR * reach) & _far_in_decades(ends)[half:])):
                far |= sign * table > ends[half + gaps[0]]
    return far


def _far_in_decades(ordered: Array) -> Array:
    """For each gap, false if it is an ordinary one for an output that spans many decades."""
    if ordered[0] <= 0:
        return np.ones(len(ordered) - 1, dtype=bool)
    logs = np.log(ordered)
    return np.diff(logs) > 2 * np.ptp(np.quantile(logs, [0.1, 0.5]))


def check_for_failed_runs(values: Array, labels: Array, where: str = "") -> None:
    found = failed_runs(values, labels)
    if (largest := np.nanmax(np.abs(values))) > _LARGEST:
        raise ValueError(f"The output reaches {largest:g}, too large for a variance. {found or 'Rescale it'}.")
    if found:
        warn(f"{where}{found}. They are fitted as results, which spoils every prediction. Drop them if they are not.")


def warn_of_thin_design(X: Array, inputs: Inputs) -> None:
    if _is_one_at_a_time(X):
        warn(
            "The runs vary one input at a time, so they say nothing of how the inputs interact. Intervals hold only "
            "along those lines. Add runs that vary several inputs together."
        )
    else:
        _warn_of_rare_levels(X, inputs)


def _is_one_at_a_time(X: Array) -> bool:
    first = [np.unique(column, return_counts=True) for column in X[:_FIRST_RUNS].T]
    base = np.array([values[counts.argmax()] for values, counts in first])
    if ((X[:_FIRST_RUNS] != base).sum(axis=1) > 1).any():
        return False
    moved = base != X
    # Columns that each take one other value are more likely the indicators of a category.
    scales = sum(len(np.unique(column)) > 2 for column in X.T)
    return bool(moved.sum(axis=1).max() == 1 and scales > 1)


def warn_between_two_levels(points: Array, X: Array, inputs: Inputs) -> None:
    low, high = inputs.low, inputs.high
    first = X[:_FEW_LEVELS]
    for column in np.flatnonzero(((first == low) | (first == high)).all(axis=0)).tolist():
        count = np.count_nonzero(np.abs(points[:, column] - (low + high)[column] / 2) < 0.49 * (high - low)[column])
        if count and np.isin(X[:, column], (low[column], high[column])).all():
            warn(
                f"{count} point(s) lie between the only two levels of input {inputs.describe(column)}, "
                f"{low[column]:g} and {high[column]:g}. No run shows how the output bends there, so the intervals are "
                "a guess."
            )


def _warn_of_rare_levels(X: Array, inputs: Inputs) -> None:
    for column in range(X.shape[1]):
        if len(np.unique(X[:_FIRST_RUNS, column])) > _FEW_LEVELS:
            continue
        levels, counts = np.unique(X[:, column], return_counts=True)
        rare = (counts < _RARE_RUNS) & (counts < _RARE_SHARE * len(X))
        if len(levels) <= _FEW_LEVELS and rare.any():
            own = inputs.categories.get(column)
            words = [repr(own[int(level)]) if own else f"{level:g}" for level in levels[rare]]
            named = ", ".join(f"{word} in {count}" for word, count in zip(words, counts[rare], strict=True))
            warn(
                f"Column {inputs.describe(column)} has a rare level: it is {named} of {len(X):,} runs. "
                "Predictions there rest on those few runs, and no check can vouch for them."
            )
