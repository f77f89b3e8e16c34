"""A kernel's structure: the coordinates in which a stationary kernel fits it, and how they combine."""

from dataclasses import dataclass, field
from functools import cached_property
from typing import Any

import numpy as np

from ..._runtime.caching import Cached
from ..._runtime.types import Array
from ..linalg.stencils import structure_coordinates


def _curve_ends(centres: Array, widths: Array) -> tuple[Array, Array]:
    """Where the curves start, and how far they rise."""
    low = np.arcsinh((-0.5 - centres) / widths)
    return low, np.arcsinh((0.5 - centres) / widths) - low


def asinh_curves(values: Array, centres: Array, widths: Array, maths: Any = np, ends: Any = None) -> Array:
    """asinh((z − centre)/width), scaled to take [−½, ½] to itself. The warps run along the last axis.

    It is steepest at the centre. There a narrow one makes room for a step or a kink, and beyond an end it is a
    logarithm.
    """
    low, rise = ends or _curve_ends(centres, widths)
    return (maths.arcsinh((values - centres) / widths) - low) / rise - 0.5


@dataclass(frozen=True, eq=False)
class Structure(Cached):
    """The coordinates are the scaled inputs, each averaged with its warps by their `heights`; then `directions`·those;
    then `outputs`·tanh(`hidden`·those + `biases`), a layer that only models saved in format 2 have.

    `warped_inputs` has each warp's input. `anova_weights` has one for each coordinate, or is empty for a radial kernel.

    A direction may lie in one category's indicators alone, and is then a latent coordinate of its levels. `latent_sds`
    has the prior sd of those, and 0 for any other direction; or is empty. A weight of exactly 0 is no parameter.
    """

    warped_inputs: Array
    heights: Array
    centres: Array
    widths: Array
    directions: Array
    hidden: Array
    biases: Array
    outputs: Array
    anova_weights: Array
    latent_sds: Array = field(default_factory=lambda: np.empty(0))

    @classmethod
    def plain(cls, d: int) -> "Structure":
        none, no_rows = np.empty(0), np.empty((0, d))
        return cls(
            warped_inputs=np.empty(0, dtype=int),
            heights=none,
            centres=none,
            widths=none,
            directions=no_rows,
            hidden=no_rows,
            biases=none,
            outputs=np.empty((0, 0)),
            anova_weights=none,
        )

    @property
    def n_extra(self) -> int:
        return len(self.directions) + len(self.outputs)

    @property
    def sizes(self) -> tuple[int, int, int, int]:
        return len(self.warped_inputs), len(self.directions), len(self.outputs), len(self.anova_weights)

    @property
    def is_latent(self) -> Array:
        """For each direction."""
        return self.latent_sds > 0 if len(self.latent_sds) else np.zeros(len(self.directions), dtype=bool)

    @cached_property
    def free(self) -> Array:
        """Masks the directions' weights that are parameters."""
        return self.directions != 0 if len(self.latent_sds) else np.ones(self.directions.shape, dtype=bool)

    @property
    def is_plain(self) -> bool:
        return not any(self.sizes)

    @cached_property
    def totals(self) -> Array:
        """For each input, its own weight of 1 plus its warps' heights."""
        return 1 + np.bincount(self.warped_inputs, self.heights, self.directions.shape[1])

    @cached_property
    def _ends(self) -> tuple[Array, Array]:
        return _curve_ends(self.centres, self.widths)

    def warped(self, Z: Array) -> Array:
        if not len(self.warped_inputs):
            return Z
        summed = Z.copy()
        curves = self.heights * asinh_curves(Z[:, self.warped_inputs], self.centres, self.widths, np, self._ends)
        for column, curve in zip(self.warped_inputs.tolist(), curves.T, strict=True):
            summed[:, column] += curve
        return summed / self.totals

    def units(self, warped: Array) -> Array:
        return np.tanh(_times(warped, self.hidden) + self.biases)

    def coordinates(self, Z: Array) -> Array:
        warped = self.warped(Z)
        if not self.n_extra:
            return warped
        layer = [_times(self.units(warped), self.outputs)] if len(self.outputs) else []
        return np.concatenate([warped, _times(warped, self.directions), *layer], axis=1)

    def at_stencil(self, Z: Array) -> Array:
        """`coordinates`, transposed, by a loop that is far quicker for a few points."""
        return structure_coordinates(np.ascontiguousarray(Z), *self._packed)

    @cached_property
    def _packed(self) -> list[Array]:
        """In one layout, so that the loop compiles once."""
        warps = [self.heights, self.centres, self.widths, *self._ends]
        layer = np.column_stack([self.hidden, self.biases])
        floats = (
            np.array(part, float, order="C") for part in (warps, self.totals, self.directions, layer, self.outputs)
        )
        return [np.array(self.warped_inputs, np.intp), *floats]

    def typical_jacobian(self, lengthscale: Array) -> tuple[Array, Array]:
        """Coordinates × inputs, in length scales and without the warps; and each coordinate's weight in the kernel."""
        jacobian = np.vstack([np.diag(1 / lengthscale), self.directions, self.outputs @ self.hidden / 2])
        return jacobian, self.anova_weights if len(self.anova_weights) else np.ones(len(jacobian))

    def by_inputs(self, Z: Array, gradient: Array) -> Array:
        """The chain rule, from a gradient by the coordinates at Z to one by Z."""
        d = Z.shape[1]
        direct, along, layer = np.split(gradient, [d, d + len(self.directions)], axis=1)
        by_unit = layer @ self.outputs * (1 - np.square(self.units(self.warped(Z))))
        steepness = self.heights / self._ends[1] / np.hypot(Z[:, self.warped_inputs] - self.centres, self.widths)
        stretch = (1 + steepness @ np.eye(d)[self.warped_inputs]) / self.totals
        return (direct + along @ self.directions + by_unit @ self.hidden) * stretch


def _times(points: Array, rows: Array) -> Array:
    """Summed row by row, so a point's value never depends on its batch."""
    return np.einsum("nk,jk->nj", np.ascontiguousarray(points), rows)
