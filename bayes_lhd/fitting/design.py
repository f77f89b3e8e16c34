"""The facts of X, found once: its scales, its levels, and the runs that share a point."""

from dataclasses import dataclass
from itertools import combinations

import numpy as np

from .._runtime.types import Array
from ..gp.model.runs import Runs, first_of_same_point
from ..gp.model.space import pilot_rows
from ..gp.settings import Settings
from ..predictive.warps import Warp
from .scales import log_input, with_inputs

# Values that span less than a decade have no use for a logarithm.
_DECADE = 10.0
# Where a larger share of the points moves one input at a time, the few others cannot show the interactions.
_ON_LINES = 2 / 3


@dataclass(frozen=True)
class Design:
    """Inputs are numbered as the scaled ones are.

    Attributes
    ----------
    log_scales : the inputs whose values a logarithm spreads more evenly
    levels : each run's level, for the inputs that take a few which the runs share
    widest_gaps : for each input, the widest gap between its levels, or 0 if it has none
    groups : for each run, the first one with the same numbers: a replicate, or a twin at another level of a category
    base : the point of each input's commonest value, in the user's units
    untried_pairs : inputs × inputs, whether no run, or hardly any, moves both from there
    is_grid : whether every number has levels, and few of their combinations hold several points
    """

    log_scales: dict[int, Warp]
    levels: dict[int, Array]
    widest_gaps: Array
    groups: Array
    base: Array
    untried_pairs: Array
    is_grid: bool

    @classmethod
    def of(cls, runs: Runs, settings: Settings) -> "Design":
        space, logs = runs.space, log_scales(runs)
        numbers = np.flatnonzero(~space.is_category)
        Z = with_inputs(runs, logs).space.scaled(runs.X)
        groups = first_of_same_point(Z)
        if 0 < len(numbers) < Z.shape[1]:
            twins = first_of_same_point(Z := Z[:, numbers])
            groups = twins if len(np.unique(twins)) >= settings.least_points else groups
        points = pilot_rows(np.flatnonzero(groups == np.arange(len(runs))))
        levels, widest_gaps = {}, np.zeros(len(space.columns))
        for column, at in enumerate(numbers.tolist()):
            if (edges := level_edges(Z[points, column], settings)) is not None:
                levels[at] = np.searchsorted(edges[0], Z[:, column]).astype(np.int16)
                widest_gaps[at] = np.max(edges[1] - edges[0])
        is_grid = 0 < len(levels) == len(numbers)
        if is_grid:
            distinct = np.unique(points)
            is_grid = 2 * len(np.unique([level[distinct] for level in levels.values()], axis=1).T) > len(distinct)
        base, untried_pairs = _base_and_untried_pairs(runs)
        return cls(logs, levels, widest_gaps, groups, base=base, untried_pairs=untried_pairs, is_grid=is_grid)

    @property
    def shared_settings(self) -> Array | None:
        """Each run's, where several inputs change only together, as the features of a few forcings do."""
        for first, second in combinations(self.levels.values(), 2):
            count = int(first.max()) + 1
            if 2 < count == second.max() + 1 == len(np.unique(first.astype(int) * count + second)):
                return first
        return None

    @property
    def is_one_at_a_time(self) -> bool:
        moved = np.count_nonzero(self.untried_pairs.any(axis=0) | self.untried_pairs.any(axis=1))
        return bool(moved > 1 and self.untried_pairs.sum() == moved * (moved - 1) // 2)


def _base_and_untried_pairs(runs: Runs) -> tuple[Array, Array]:
    X, is_number = pilot_rows(runs.X), ~runs.space.is_category
    counted = (np.unique(column, return_counts=True) for column in X.T)
    base = np.array([values[counts.argmax()] for values, counts in counted])
    moved = (base != X)[:, runs.space.columns].astype(float)
    untried, distinct = moved.T @ moved == 0, moved[np.unique(X, axis=0, return_index=True)[1]][:, is_number]
    if (on_lines := distinct.sum(axis=1) <= 1).mean() > _ON_LINES:
        has_line = np.zeros(len(is_number), dtype=bool)
        has_line[is_number] = distinct[on_lines].sum(axis=0) > 1
        untried |= np.outer(has_line, has_line)
    return base, np.triu(untried, 1) & np.outer(is_number, is_number)


def log_scales(runs: Runs) -> dict[int, Warp]:
    scales, sample = {}, pilot_rows(runs.X)
    for at in np.flatnonzero(~runs.space.is_category).tolist():
        column = runs.space.columns[at]
        values = np.unique(sample[:, column])
        spans_decades = values[-1] > _DECADE * values[0] and runs.X[:, column].min() > 0
        if spans_decades and _unevenness(np.log(values)) < _unevenness(values) - 1e-9:
            scales[at] = log_input(runs.X[:, column])
    return scales


def _unevenness(ordered: Array) -> float:
    return float(np.abs((ordered - ordered[0]) / np.ptp(ordered) - np.linspace(0, 1, len(ordered))).mean())


def level_edges(values: Array, settings: Settings) -> tuple[Array, Array] | None:
    """The two ends of each gap between levels, or None if there are none. Measured settings may scatter."""
    ordered, most = np.sort(values), min(settings.most_levels, len(values) // 2)
    gaps = np.diff(ordered)
    widest = np.sort(gaps)[::-1][:most]
    for least in widest[:-1][widest[1:] < settings.level_scatter * widest[:-1]][::-1]:
        ends = np.flatnonzero(gaps >= least)
        first, last = np.append(0, ends + 1), np.append(ends, len(gaps))
        widths = ordered[last] - ordered[first]
        # Beside a few outliers, all the other values would pass for one scattered level.
        tight = widths.max() < settings.level_scatter * least and not widths[last - first > 0.75 * len(gaps)].any()
        if tight and least > 1e-7 and np.mean(last > first) > 0.5:
            return ordered[ends], ordered[ends + 1]
    return None
