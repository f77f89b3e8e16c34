"""In format 2, on a grid, the errors at hidden levels near a point bound its width."""

from dataclasses import dataclass
from functools import cached_property

import numpy as np
from scipy.ndimage import map_coordinates

from ..._runtime.caching import Cached
from ..._runtime.types import Array
from ...gp.model.space import Space


def grid_coordinates(space: Space, X: Array) -> Array:
    """Used inputs × points: a number's scaled value, or a category's code."""
    first = np.searchsorted(space.columns, space.used)
    return np.where(space.is_category[first], X[:, space.used], space.scaled(X)[:, first]).T


@dataclass(frozen=True)
class GridBound(Cached):
    """`levels` has each used input's, as `grid_coordinates`. The nodes are all their combinations, in C order.

    `variances` is inputs × nodes: what is allowed half-way along that input. `unrun` is what a node without a run adds
    around it. No variance falls below the `least` share of its own.

    Hidden levels cannot vouch for a cell that is wider than the input's usual one by the share `wide`, nor for the only
    cell between two levels. Half-way across those, an sd of the `guessed` share of the change in `outputs` is allowed.
    Any cell is allowed the share `worse_end` of the larger of its ends' variances.
    """

    levels: list[Array]
    variances: Array
    unrun: Array
    outputs: Array
    least: float
    wide: float
    guessed: float
    worse_end: float

    def limits(self, space: Space, X: Array, latent: Array, noise: Array) -> tuple[Array, Array]:
        """What to multiply the `latent` variances by, and the least that they may then be.

        Even a run itself is known only to within its `noise`. Between an input's only two levels the GP's own variance
        rests on nothing, so the guess is also required.
        """
        unrun, hidden, guesses = self._terms(grid_coordinates(space, X))
        allowed = unrun + noise + np.maximum(hidden.sum(axis=0), guesses.max(axis=0))
        required = guesses[[len(levels) == 2 for levels in self.levels]].max(axis=0, initial=0)
        return np.clip(allowed / np.maximum(latent, 1e-300), self.least, 1), required

    @cached_property
    def _doubts(self) -> list[Array]:
        """For each input's cells, from 0 to 1. Both ends of a wide one lean on their close neighbours."""
        widths = map(np.diff, self.levels)
        return [np.clip((cells / np.median(cells) - 1) / self.wide, len(cells) == 1, 1) for cells in widths]

    def _terms(self, coordinates: Array) -> tuple[Array, Array, Array]:
        counts = [len(levels) for levels in self.levels]
        cells, across, hidden, guesses = np.empty((4, *coordinates.shape))
        for k, (levels, values) in enumerate(zip(self.levels, coordinates, strict=True)):
            cells[k] = cell = np.searchsorted(levels[1:-1], values)
            across[k], guesses[k] = (values - levels[cell]) / np.diff(levels)[cell], self._doubts[k][cell]

        def at(table: Array, places: Array) -> Array:
            return map_coordinates(table.reshape(counts), places, order=1, mode="nearest")

        places, depth = cells + np.clip(across, 0, 1), np.abs(4 * across * (1 - across))
        for k, table in enumerate(self.variances):
            ends = np.stack([places, places], axis=1)
            ends[k] = cells[k], cells[k] + 1
            # A leap in one cell spoils both of its ends, but only one end of the next.
            both = at(table, ends)
            hidden[k] = np.maximum(np.sqrt(both).prod(axis=0), self.worse_end * both.max(axis=0))
            guesses[k] *= np.square(self.guessed * np.subtract(*at(self.outputs, ends)))
        return at(self.unrun, places), depth * hidden, depth * guesses
