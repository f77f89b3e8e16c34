"""On a grid, the errors at hidden levels near a point bound its width, so a leap widens only its own cells."""

from dataclasses import dataclass

import numpy as np
from scipy.ndimage import map_coordinates

from ..._runtime.types import Array
from ..model.space import Space


def grid_coordinates(space: Space, X: Array) -> Array:
    """Used inputs × points: a number's scaled value, or a category's code."""
    first = np.searchsorted(space.columns, space.used)
    return np.where(space.is_category[first], X[:, space.used], space.scaled(X)[:, first]).T


@dataclass(frozen=True)
class GridBound:
    """`levels` has each used input's, as `grid_coordinates`. The nodes are all their combinations, in C order.

    `variances` is inputs × nodes: what is allowed half-way along that input. `unrun` is what a node without a run adds
    around it. No variance falls below the `least` share of its own.
    """

    levels: list[Array]
    variances: Array
    unrun: Array
    least: float

    def limits(self, space: Space, X: Array, latent: Array, noise: Array) -> tuple[Array, Array]:
        """What to multiply the `latent` variances by, and the least that they may then be.

        Even a run itself is known only to within its `noise`. Between an input's only two levels the GP's own variance
        rests on nothing, so what is allowed there is also required.
        """
        unrun, along = self._allowed(grid_coordinates(space, X))
        shares = np.clip((unrun + along.sum(axis=0) + noise) / np.maximum(latent, 1e-300), self.least, 1)
        return shares, along[[len(own) == 2 for own in self.levels]].sum(axis=0)

    def _allowed(self, coordinates: Array) -> tuple[Array, Array]:
        counts = [len(own) for own in self.levels]
        cells, across = np.empty((2, *coordinates.shape))
        for k, (levels, values) in enumerate(zip(self.levels, coordinates, strict=True)):
            cells[k] = cell = np.searchsorted(levels[1:-1], values)
            across[k] = (values - levels[cell]) / (levels[cell + 1] - levels[cell])

        def at(table: Array, places: Array) -> Array:
            return map_coordinates(table.reshape(counts), places, order=1, mode="nearest")

        places, along = cells + np.clip(across, 0, 1), np.abs(4 * across * (1 - across))
        for k, table in enumerate(self.variances):
            ends = np.stack([places, places], axis=1)
            ends[k] = cells[k], cells[k] + 1
            # A leap in one cell spoils both of its ends, but only one end of the next.
            along[k] *= np.sqrt(at(table, ends)).prod(axis=0)
        return at(self.unrun, places), along
