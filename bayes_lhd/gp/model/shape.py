"""A simulator's shape: the coordinates in which a stationary kernel fits it, and how they combine."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..._runtime.caching import Cached
from ..._runtime.types import Array
from ..linalg.probes import shaped


def _bend_ends(centres: Array, widths: Array) -> tuple[Array, Array]:
    """Where the curves start, and how far they rise."""
    low = np.arcsinh((-0.5 - centres) / widths)
    return low, np.arcsinh((0.5 - centres) / widths) - low


def bend_curves(values: Array, centres: Array, widths: Array, maths: Any = np, ends: Any = None) -> Array:
    """asinh((z − centre)/width), scaled to take [−½, ½] to itself. The bends run along the last axis.

    It is steepest at the centre. There a narrow one makes room for a step or a kink, and beyond an end it is a
    logarithm.
    """
    low, rise = ends or _bend_ends(centres, widths)
    return (maths.arcsinh((values - centres) / widths) - low) / rise - 0.5


@dataclass(frozen=True, eq=False)
class Shape(Cached):
    """The coordinates are the scaled inputs, each averaged with its bends by their `heights`; then `directions`·those;
    then `outputs`·tanh(`hidden`·those + `biases`).

    `bent` has each bend's input. `shares` has the ANOVA kernel's weight for each coordinate, or is empty.

    A direction may lie in one category's indicators alone, and is then a place for each level. `scatters` has the
    prior sd of those places, and 0 for any other direction; or is empty. A weight of exactly 0 is no parameter.
    """

    bent: Array
    heights: Array
    centres: Array
    widths: Array
    directions: Array
    hidden: Array
    biases: Array
    outputs: Array
    shares: Array
    scatters: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def plain(cls, d: int) -> "Shape":
        none, no_rows = np.empty(0), np.empty((0, d))
        return cls(np.empty(0, dtype=int), none, none, none, no_rows, no_rows, none, np.empty((0, 0)), none)

    @property
    def n_extra(self) -> int:
        return len(self.directions) + len(self.outputs)

    @property
    def sizes(self) -> tuple[int, int, int, int]:
        return len(self.bent), len(self.directions), len(self.outputs), len(self.shares)

    @property
    def places_levels(self) -> Array:
        """For each direction."""
        return self.scatters > 0 if len(self.scatters) else np.zeros(len(self.directions), dtype=bool)

    @cached_property
    def free(self) -> Array:
        """Masks the directions' weights that are parameters."""
        return self.directions != 0 if len(self.scatters) else np.ones(self.directions.shape, dtype=bool)

    @property
    def is_plain(self) -> bool:
        return not any(self.sizes)

    @cached_property
    def totals(self) -> Array:
        """For each input, its own weight of 1 plus its bends' heights."""
        return 1 + np.bincount(self.bent, self.heights, self.directions.shape[1])

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        return _bend_ends(self.centres, self.widths)

    def warped(self, Z: Array) -> Array:
        if not len(self.bent):
            return Z
        found, curves = Z.copy(), self.heights * bend_curves(Z[:, self.bent], self.centres, self.widths, np, self._ends)
        for column, curve in zip(self.bent.tolist(), curves.T, strict=True):
            found[:, column] += curve
        return found / self.totals

    def units(self, warped: Array) -> Array:
        return np.tanh(_times(warped, self.hidden) + self.biases)

    def coordinates(self, Z: Array) -> Array:
        warped = self.warped(Z)
        if not self.n_extra:
            return warped
        layer = [_times(self.units(warped), self.outputs)] if len(self.outputs) else []
        return np.concatenate([warped, _times(warped, self.directions), *layer], axis=1)

    def at_probe(self, Z: Array) -> Array:
        """`coordinates`, transposed, by a loop that is far quicker for a few points."""
        return shaped(np.ascontiguousarray(Z), *self._packed)

    @cached_property
    def _packed(self) -> list[Array]:
        """In one layout, so that the loop compiles once."""
        bends, layer = (
            [self.heights, self.centres, self.widths, *self._ends],
            np.column_stack([self.hidden, self.biases]),
        )
        floats = (np.array(own, float, order="C") for own in (bends, self.totals, self.directions, layer, self.outputs))
        return [np.array(self.bent, np.intp), *floats]

    def typical_slopes(self, lengthscale: Array) -> tuple[Array, Array]:
        """Coordinates × inputs, in length scales and without the bends; and each coordinate's weight in the kernel."""
        slopes = np.vstack([np.diag(1 / lengthscale), self.directions, self.outputs @ self.hidden / 2])
        return slopes, self.shares if len(self.shares) else np.ones(len(slopes))

    def by_inputs(self, Z: Array, slopes: Array) -> Array:
        """Slopes by the coordinates at Z, as slopes by Z."""
        d = Z.shape[1]
        own, along, layer = np.split(slopes, [d, d + len(self.directions)], axis=1)
        by_unit = layer @ self.outputs * (1 - np.square(self.units(self.warped(Z))))
        steepness = self.heights / self._ends[1] / np.hypot(Z[:, self.bent] - self.centres, self.widths)
        stretch = (1 + steepness @ np.eye(d)[self.bent]) / self.totals
        return (own + along @ self.directions + by_unit @ self.hidden) * stretch


def _times(points: Array, rows: Array) -> Array:
    """Summed row by row, so a point's value never depends on its batch."""
    return np.einsum("nk,jk->nj", np.ascontiguousarray(points), rows)
