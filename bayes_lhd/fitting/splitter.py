"""The cross-validation splitter: ways to hold runs out that leave them as alone as a new point will be.

Leave-one-out is optimistic wherever a run has closer neighbours than that: on a grid, in a cluster, or along a track.
"""

from dataclasses import dataclass
from typing import NamedTuple

import numpy as np

from .._runtime.types import Array
from ..gp.model.parameters import pooled
from ..gp.model.runs import Runs
from ..gp.predict.conditioner import Conditioner
from ..gp.predict.neighbours import NeighbourSearch
from ..gp.settings import Settings
from ..subsampling.holdout import Holdout
from .design import Design

# Limits on the cost: points that sample the region, runs in one buffer, and levels that are hidden in turn.
_REGION_POINTS, _MOST_HIDDEN, _MOST_LEVELS = 1000, 2000, 32
# So many runs make a crowd, and the design is crowded if thinning those leaves under this share.
_CROWD_PER_INPUT, _CROWDED = 4, 0.25


@dataclass(frozen=True)
class Splitter:
    design: Design
    settings: Settings

    @classmethod
    def of(cls, runs: Runs) -> "Splitter":
        """For a model that is fitted already."""
        return cls(Design.of(runs, Settings()), Settings())

    def holdouts(self, search: NeighbourSearch, count: int, rng: np.random.Generator) -> list[Holdout]:
        """Every kind that the design calls for, each on up to `count` runs. The easiest comes first."""
        alone, by_level = self._alone(random_rows(search.runs, count, rng)), self._by_level(count, rng)
        if self.design.is_grid:
            holdouts = [alone, *by_level] if self._has_holes(search.runs) or not by_level else by_level
        else:
            holdouts = [alone, *self._buffered(search, count, rng), *by_level]
        return [*holdouts, *self._by_group(search.runs, count, rng)]

    def like_use(self, search: NeighbourSearch, count: int, rng: np.random.Generator) -> list[Holdout]:
        """The one kind that most resembles predicting across the region, and then any of whole levels besides."""
        if by_group := self._by_group(search.runs, count, rng):
            return by_group
        if self.design.is_grid:
            return self.holdouts(search, count, rng)
        by_level, rows = self._by_level(count, rng), random_rows(search.runs, count, rng)
        region = _region(search, self.design.groups, rng)
        radius = float(np.median(region.gaps))
        has_gaps = radius > self.settings.gap_ratio * region.spacing
        apart = _with_buffers(search, rows, np.full(len(rows), radius)) if has_gaps else None
        return [apart or self._alone(rows), *by_level]

    def uncrowded(self, runs: Runs, rng: np.random.Generator) -> Array:
        """All the rows; or if most lie in crowds, as an optimiser's do, the others and a few from each crowd.

        A crowd would otherwise set the parameters for the whole region, from the smoothness of one spot.
        """
        everything, some = np.arange(len(runs)), np.sort(random_rows(runs, self.settings.validation_runs, rng))
        search = NeighbourSearch(runs.only(some), np.ones(len(runs.space.columns)))
        radius = np.median(_region(search, np.arange(len(some)), rng).gaps) / 2
        most = _CROWD_PER_INPUT * (len(runs.space.used) + 1)

        def chance(rows: Array) -> Array:
            others = search.tree.query_ball_point(search.points(runs.X[rows]), radius, return_length=True)
            return np.minimum(most / (1 + (others - np.isin(rows, some)) * len(runs) / len(some)), 1)

        if self.design.levels or chance(some[:: 1 + len(some) // 200]).mean() > _CROWDED:
            return everything
        return everything[rng.random(len(runs)) < chance(everything)]

    def _has_holes(self, runs: Runs) -> bool:
        """With categories, a grid's holes are what users mostly ask for."""
        counts = [level.max() + 1 for level in self.design.levels.values()]
        categories = runs.space.n_levels[runs.space.categories].tolist()
        return bool(categories) and np.prod(counts + categories, dtype=float) > len(runs)

    def _alone(self, rows: Array) -> Holdout:
        """A new point has no replicates. Nor has it twins at other levels of a category, unless it is a grid's hole."""
        groups = self.design.groups
        if self.design.is_grid or (groups == np.arange(len(groups))).all():
            return Holdout(rows)
        holdout = _hiding(groups, rows, "buffers")
        sizes = [len(group) for group in holdout.groups]
        return Holdout(rows) if max(sizes) > len(groups) / 2 or np.median(sizes) == 1 else holdout

    def _by_group(self, runs: Runs, count: int, rng: np.random.Generator) -> list[Holdout]:
        labels, kind = (self.design.shared_settings, "settings") if runs.groups is None else (runs.groups, "groups")
        return [] if labels is None or np.ptp(labels) == 0 else [_hiding(labels, random_rows(runs, count, rng), kind)]

    def _by_level(self, count: int, rng: np.random.Generator) -> list[Holdout]:
        """Each run is tried once, along one of the inputs. Neither of an input's only two levels can be hidden."""
        levels = [level for level in self.design.levels.values() if level.max() > 1]
        if not (levels and self.settings.hides_levels):
            return []
        table, stride = np.array(levels), self.settings.most_levels
        along = rng.integers(len(table), size=(len(levels[0]),))
        keys = along * stride + table[along, np.arange(len(along))]
        rows = rng.permutation(np.flatnonzero(np.isin(keys, rng.permutation(np.unique(keys))[:_MOST_LEVELS])))[:count]
        tried, group_of = np.unique(keys[rows], return_inverse=True)
        return [
            Holdout(rows, [np.flatnonzero(table[key // stride] == key % stride) for key in tried], group_of, "levels")
        ]

    def _buffered(self, search: NeighbourSearch, count: int, rng: np.random.Generator) -> list[Holdout]:
        """The runs beside the region's wide gaps, each hidden with all those within the width of one such gap."""
        nearest, gaps, spacing = _region(search, self.design.groups, rng)
        wide = gaps[gaps > self.settings.gap_ratio * spacing]
        if len(wide) < len(gaps) / 10:
            return []
        rows = rng.permutation(np.unique(nearest))[:count]
        return [holdout] if (holdout := _with_buffers(search, rows, rng.choice(wide, len(rows)))) else []


def _hiding(labels: Array, rows: Array, kind: str) -> Holdout:
    """Each of the rows, with all the runs that have its label."""
    order, (tried, group_of) = np.argsort(labels, kind="stable"), np.unique(labels[rows], return_inverse=True)
    starts, ends = (np.searchsorted(labels[order], tried, side) for side in ("left", "right"))
    return Holdout(rows, [order[start:end] for start, end in zip(starts, ends, strict=True)], group_of, kind)


def search_of(conditioner: Conditioner) -> NeighbourSearch:
    """The runs, in the metric that it predicts with."""
    if conditioner.local:
        return conditioner.local.search
    return NeighbourSearch.suited_to(conditioner.runs, conditioner.kernel, pooled(conditioner.typical_components))


def random_rows(runs: Runs, count: int, rng: np.random.Generator) -> Array:
    return rng.choice(len(runs), min(count, len(runs)), replace=False)


class _Region(NamedTuple):
    """For random points of it, the `nearest` run and the `gaps` to that. `spacing` is typical of distinct runs."""

    nearest: Array
    gaps: Array
    spacing: float


def _region(search: NeighbourSearch, groups: Array, rng: np.random.Generator) -> _Region:
    """Its points lie between two runs, each the nearest to a random point of the box, so that the empty corners
    of correlated inputs are not part of the region, and a crowded spot counts only for its size.
    """
    tree, runs = search.tree, search.runs
    ends = tree.query(rng.uniform(tree.mins, tree.maxes, (_REGION_POINTS, tree.m)), eps=1.0)[1]
    others = runs.X[np.roll(ends, 1)]
    others[:, runs.space.categories] = runs.X[np.ix_(ends, runs.space.categories)]  # nothing lies between their levels
    first, second = tree.data[ends], search.points(others)
    gaps, nearest = tree.query(first + rng.random((_REGION_POINTS, 1)) * (second - first))
    rows = random_rows(runs, _REGION_POINTS // 4, rng)
    rank = min(int(np.median(np.bincount(groups)[groups[rows]])) + 1, len(runs))
    return _Region(nearest, gaps, float(np.median(tree.query(tree.data[rows], [rank])[0])))


def _with_buffers(search: NeighbourSearch, rows: Array, radii: Array) -> Holdout | None:
    """A run in a crowd that is too large to hide is not tried."""
    tree = search.tree
    tried = tree.query_ball_point(tree.data[rows], radii, return_length=True) <= min(_MOST_HIDDEN, tree.n / 2)
    if not tried.any():
        return None
    hidden = tree.query_ball_point(tree.data[rows[tried]], radii[tried], return_sorted=True)
    return Holdout.of(rows[tried], [np.array(group) for group in hidden], "buffers")
