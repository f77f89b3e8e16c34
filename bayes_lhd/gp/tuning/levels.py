"""Finding the inputs that take a few shared levels, and the designs that are grids of them."""

from itertools import pairwise

import numpy as np

from ..._runtime.types import Array
from ..model.runs import Runs, first_of_same_point

MOST_LEVELS = 128
# Settings that were measured or solved for scatter around their levels. Values are one level if they span less than
# this share of the gaps between levels.
SCATTER = 0.25
# So many runs are enough to rule an input out, without sorting them all.
_GLANCE = 2000
# Twins count from this many settings of the numbers, if those are at most this share of the runs.
LEAST_SETTINGS, _MOST_ALONE = 20, 0.8


def levels_of(runs: Runs) -> dict[int, Array]:
    """Each run's level, for each scaled input that has a few which the runs share. Two levels have none between."""
    found, scattered = {}, _scattered_levels(runs)
    for at in _numbers(runs):
        if at in scattered:
            found[at] = scattered[at]
        elif len(np.unique(_rounded(runs, at, slice(_GLANCE)))) <= min(MOST_LEVELS, len(runs) / 2):
            found[at] = np.unique(_rounded(runs, at), return_inverse=True)[1]
    most = min(MOST_LEVELS, _n_settings(runs) / 2) if found else 0
    return {at: level for at, level in found.items() if 3 <= level.max() + 1 <= most}


def level_counts(runs: Runs) -> list[int]:
    """For each scaled input. A category's have two."""
    counts = [len(np.unique(values)) for values in _settings(runs, _scattered_levels(runs))]
    return np.where(runs.space.is_category, 2, counts).tolist()


def cells_wider_than(runs: Runs, levels: dict[int, Array], width: float) -> list[tuple[int, float, float]]:
    """The scaled input and the two ends of each such gap between its `levels`."""
    if not levels:
        return []
    scaled, found = runs.space.scaled(runs.X), []
    for at, level in levels.items():
        values = np.bincount(level, scaled[:, at]) / np.bincount(level)
        found += [(at, low, high) for low, high in pairwise(values) if high - low > width]
    return found


def is_grid(runs: Runs) -> bool:
    return bool(levels_of(runs)) and is_crossed(runs)


def is_crossed(runs: Runs) -> bool:
    """Whether the runs share each of their coordinates with others, if only at two levels."""
    most = max(level_counts(runs))
    return most <= len(runs) / 2 and most <= _n_settings(runs) / 2


def is_full_grid(runs: Runs) -> bool:
    counts = [*np.array(level_counts(runs))[_numbers(runs)], *runs.space.n_levels[runs.space.categories]]
    return bool(np.prod(counts, dtype=float) == _n_points(runs))


def nodes_of(runs: Runs) -> Array:
    """Used inputs × runs: each run's level, counted from the lowest, or its category's code."""
    space, settings = runs.space, _settings(runs, _scattered_levels(runs))
    first = np.searchsorted(space.columns, space.used)
    own = [runs.X[:, space.columns[at]] if space.is_category[at] else settings[at] for at in first]
    return np.array([np.unique(values, return_inverse=True)[1] for values in own])


def twins(runs: Runs) -> Array | None:
    """For each run, the first with the same numbers, where one design was run at several levels of a category.

    Such a design is no grid, unless it has only a few points.
    """
    if not len(runs.space.categories) or runs.space.is_category.all():
        return None
    first = first_of_same_point(runs.space.scaled(runs.X)[:, _numbers(runs)])
    return first if LEAST_SETTINGS <= len(np.unique(first)) <= _MOST_ALONE * _n_points(runs) else None


def _n_settings(runs: Runs) -> int:
    return _n_points(runs) if (first := twins(runs)) is None else len(np.unique(first))


def _numbers(runs: Runs) -> list[int]:
    return np.flatnonzero(~runs.space.is_category).tolist()


def _scattered_levels(runs: Runs) -> dict[int, Array]:
    """Each run's level, for the inputs whose values agree nearly but not exactly."""
    glance = slice(None) if len(runs) <= _GLANCE else np.random.default_rng(0).choice(len(runs), _GLANCE, replace=False)
    found = {}
    for at in _numbers(runs):
        if _groups(_rounded(runs, at, glance)) is not None and (level := _groups(_rounded(runs, at))) is not None:
            found[at] = level
    # Many runs in each cell make clusters, whose insides matter.
    clustered = found and len(np.unique(_settings(runs, found), axis=1).T) < _n_points(runs) / 2
    return {} if clustered else found


def _groups(values: Array) -> Array | None:
    """Each value's tight group. None if there are none, or if the values take exact levels."""
    ordered, most = np.sort(values), int(min(MOST_LEVELS, len(values) / 2))
    gaps = np.diff(ordered)
    if np.count_nonzero(gaps) < most:
        return None
    widest = np.sort(gaps)[::-1][:most]
    for least in widest[:-1][widest[1:] < SCATTER * widest[:-1]][::-1]:
        groups = np.split(ordered, np.flatnonzero(gaps >= least) + 1)
        if all(len(group) > 1 and np.ptp(group) < SCATTER * least for group in groups):
            return np.searchsorted([group[-1] for group in groups], values)
    return None


def _settings(runs: Runs, scattered: dict[int, Array]) -> list[Array]:
    return [scattered[at] if at in scattered else _rounded(runs, at) for at in range(len(runs.space.columns))]


def _rounded(runs: Runs, at: int, rows: slice | Array = slice(None)) -> Array:
    values = runs.X[rows, runs.space.columns[at]]
    if runs.space.input_warps and (warp := runs.space.input_warps[at]):
        values = warp.forward(values)
    return np.round((values - values[0]) / runs.space.span[at], 7)


def _n_points(runs: Runs) -> int:
    return len(np.unique(first_of_same_point(runs.space.scaled(runs.X))))
