"""The judge: ways to hold runs out that leave them as alone as a new point will be.

Leave-one-out is too kind wherever a run has closer company than that: on a grid, in a cluster, or along a track.
"""

import numpy as np

from ..._runtime.types import Array
from ...holdout import Holdout
from ..model.runs import Runs
from ..predict.neighbours import NeighbourSearch
from .levels import MOST_LEVELS, is_full_grid, is_grid, levels_of, twins

_REGION_POINTS = 1000
# New points this many times further from the runs than the runs are from each other make another kind of trial.
FURTHER = 3.0
# A kind of trial must stand for this share of the region.
_LEAST_SHARE = 0.03
# With fewer runs to try, all sizes of gap make one trial.
_SPLIT_ROWS = 300
_MOST_HIDDEN = 2000
# Each hidden level costs a k-d tree, where the runs are too many to be factorised.
_LEVELS_TRIED = 24


def holdouts(search: NeighbourSearch, count: int, rng: np.random.Generator) -> list[Holdout]:
    """Every kind of trial that the design calls for, each on up to `count` runs. The kindest comes first."""
    runs = search.runs
    levels = levels_of(runs)
    by_level = [whole_levels(levels, count, rng)] if levels else []
    if by_level and is_full_grid(runs):  # every point that shares all its levels has been run
        return by_level
    alone = Holdout(probe_rows(runs, count, rng))
    if is_grid(runs):
        return [alone, *by_level]
    alone = _with_twins(runs, alone.rows)
    nearest, gaps, spacing = _region(search, rng)
    rows = np.union1d(nearest, alone.rows[:_REGION_POINTS]) if len(np.unique(nearest)) > len(nearest) / 2 else nearest
    return [alone, *_across_gaps(search, rng.permutation(np.unique(rows))[:count], gaps, spacing, rng), *by_level]


def like_use(search: NeighbourSearch, count: int, rng: np.random.Generator) -> list[Holdout]:
    """The one trial that most resembles predicting across the region, and then any of whole levels besides."""
    runs = search.runs
    levels = levels_of(runs)
    by_level = [whole_levels(levels, count, rng)] if levels else []
    if is_grid(runs):  # with categories, a grid's holes are what users mostly ask for
        has_holes = len(runs.space.categories) and not is_full_grid(runs)
        return [Holdout(probe_rows(runs, count, rng)), *by_level] if has_holes else by_level
    rows, (_, gaps, spacing) = probe_rows(runs, count, rng), _region(search, rng)
    reach = float(np.median(gaps))
    apart = _with_company(search, rows, np.full(len(rows), reach)) if reach > FURTHER * spacing else None
    return [apart or _with_twins(runs, rows), *by_level]


def _with_twins(runs: Runs, rows: Array) -> Holdout:
    """A new point has no twin at another level of a category."""
    if (first := twins(runs)) is None:
        return Holdout(rows)
    order, (tried, group_of) = np.argsort(first, kind="stable"), np.unique(first[rows], return_inverse=True)
    starts, ends = (np.searchsorted(first[order], tried, side) for side in ("left", "right"))
    return Holdout(rows, [order[start:end] for start, end in zip(starts, ends, strict=True)], group_of, "company")


def probe_rows(runs: Runs, count: int, rng: np.random.Generator) -> Array:
    return rng.choice(len(runs), min(count, len(runs)), replace=False)


def whole_levels(levels: dict[int, Array], count: int, rng: np.random.Generator) -> Holdout:
    """Each run is tried once, along one of the inputs."""
    table = np.array(list(levels.values()))
    along = np.asarray(rng.integers(len(table), size=table.shape[1]))
    keys = along * MOST_LEVELS + table[along, np.arange(len(along))]
    tried = np.unique(keys)
    if len(keys) > _MOST_HIDDEN:
        tried = rng.permutation(tried)[:_LEVELS_TRIED]
    rows = rng.permutation(np.flatnonzero(np.isin(keys, tried)))[:count]
    used, group_of = np.unique(keys[rows], return_inverse=True)
    groups = [np.flatnonzero(table[key // MOST_LEVELS] == key % MOST_LEVELS) for key in used]
    return Holdout(rows, groups, group_of, "levels")


def every_level(nodes: Array) -> Holdout:
    """Each run is tried along each input, in the order of `nodes`, which is inputs × runs."""
    groups = [np.flatnonzero(own == level) for own in nodes for level in range(own.max() + 1)]
    starts = np.cumsum(np.append(0, nodes.max(axis=1)[:-1] + 1))
    return Holdout(np.tile(np.arange(nodes.shape[1]), len(nodes)), groups, (nodes + starts[:, None]).ravel(), "levels")


def _region(search: NeighbourSearch, rng: np.random.Generator) -> tuple[Array, Array, float]:
    """For random points of the region, the nearest run and its distance; and the runs' typical distance apart.

    The points lie between two runs, each the nearest to a random point of the box, so that the empty corners
    of correlated inputs are not part of the region, and a crowded spot counts only for its size.
    """
    tree = search.tree
    ends = tree.query(rng.uniform(tree.mins, tree.maxes, (_REGION_POINTS, tree.m)), eps=1.0)[1]
    first, second = tree.data[ends], tree.data[np.roll(ends, 1)]
    if len(categories := search.runs.space.categories):  # nothing lies between their levels
        others = search.runs.X[np.roll(ends, 1)]
        others[:, categories] = search.runs.X[np.ix_(ends, categories)]
        second = search.points(others)
    gaps, nearest = tree.query(first + rng.random((_REGION_POINTS, 1)) * (second - first))
    spacing = tree.query(tree.data[probe_rows(search.runs, _REGION_POINTS // 4, rng)], [2])[0]
    return nearest, gaps, float(np.median(spacing))


def _across_gaps(
    search: NeighbourSearch, rows: Array, gaps: Array, spacing: float, rng: np.random.Generator
) -> list[Holdout]:
    """Trials that hide the runs around each row, as far out as the region's gaps reach: one for each size of gap."""
    found, least = [], _LEAST_SHARE * len(gaps)
    gaps = np.sort(gaps[gaps > FURTHER * spacing])
    if len(rows) < _SPLIT_ROWS and len(gaps) >= 3 * least:
        found, gaps = [_with_company(search, rows, rng.choice(gaps, len(rows)))], gaps[:0]
    while len(gaps) >= 3 * least or (found and len(gaps) >= least):
        band, gaps = np.split(gaps, [np.searchsorted(gaps, FURTHER * gaps[int(least) - 1], side="right")])
        found.append(_with_company(search, rows, rng.choice(band, len(rows))))
    return [holdout for holdout in found if holdout]


def _with_company(search: NeighbourSearch, rows: Array, radii: Array) -> Holdout | None:
    """A run in a crowd that is too large to hide is not tried."""
    tree = search.tree
    sizes = tree.query_ball_point(tree.data[rows], radii, return_length=True)
    tried = sizes <= min(_MOST_HIDDEN, tree.n / 2)
    if not tried.any():
        return None
    hidden = tree.query_ball_point(tree.data[rows[tried]], radii[tried], return_sorted=True)
    return Holdout.of(rows[tried], [np.array(group) for group in hidden], "company")
