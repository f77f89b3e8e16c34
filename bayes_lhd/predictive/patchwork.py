"""A predictive over several outputs, put together from pieces that may differ in their warps and components."""

from collections.abc import Callable, Mapping, Sequence
from functools import cached_property
from typing import Any

import numpy as np
import pandas as pd
from numpy.typing import ArrayLike

from .._runtime.checks import generator
from .._runtime.types import Array, Seed
from .distribution import Predictive, normals_of, predictive_of


class Patchwork(Predictive):
    """Piece k is points × the flattened cells `places[k]`. Every result is NaN in a cell that no piece has."""

    def __init__(
        self,
        pieces: list[Predictive],
        places: list[Array],
        cells: tuple[int, ...],
        dims: Sequence[str],
        coords: Mapping[str, Any],
    ) -> None:
        self.pieces, self.places, self._shape = pieces, places, (pieces[0].shape[0], *cells)
        self._dims, self._coords = tuple(dims), dict(coords)

    @property
    def shape(self) -> tuple[int, ...]:
        return self._shape

    @property
    def _n_components(self) -> int:
        return max(len(piece.means) for piece in self.pieces)

    def __repr__(self) -> str:
        return f"Predictive({self._n_components} components, {dict(zip(self._dims, self.shape, strict=True))})"

    def joined(self, work: Callable[[Predictive, Array], Array]) -> Array:
        """`work` takes a piece and its places, and may put further axes first."""
        joined = None
        for piece, places in zip(self.pieces, self.places, strict=True):
            part = work(piece, places)
            joined = np.full((*part.shape[:-1], int(np.prod(self._shape[1:]))), np.nan) if joined is None else joined
            joined[..., places] = part
        assert joined is not None
        return joined.reshape(*joined.shape[:-2], *self._shape)

    def by_component(self, work: Callable[[Predictive, Array], Array]) -> Array:
        """A piece with fewer components than the others repeats some."""
        count = self._n_components
        return self.joined(lambda piece, at: work(piece, at)[np.arange(count) * len(piece.means) // count])

    @cached_property
    def means(self) -> Array:  # type: ignore[override]
        return self.by_component(lambda piece, _: piece.means)

    @cached_property
    def variances(self) -> Array:  # type: ignore[override]
        return self.by_component(lambda piece, _: piece.variances)

    def mean(self) -> Array:
        return self.joined(lambda piece, _: piece.mean())

    def var(self) -> Array:
        return self.joined(lambda piece, _: piece.var())

    def rvs(self, size: int = 1, random_state: Seed = None) -> Array:
        rng = generator(random_state)
        return self.joined(lambda piece, _: piece.rvs(size, rng))

    def _aligned(self, values: Any, name: str) -> Any:
        """A table's or a DataArray's outputs in this one's order. The points keep theirs."""
        if isinstance(values, pd.DataFrame) and len(self._dims) == 2 and values.columns.nlevels == 1:
            places = self._places(self._dims[1], values.columns, name)
            return values.iloc[:, places]
        if hasattr(values, "indexes") and hasattr(values, "dims") and set(self._dims[1:]) <= set(values.dims):
            cells = {
                dim: self._places(dim, values.indexes[dim], name) for dim in self._dims[1:] if dim in values.indexes
            }
            return values.isel(cells).transpose(..., *self._dims[1:])
        return values

    def _places(self, dim: str, given: pd.Index, name: str) -> Array | slice:
        if dim not in self._coords:
            return slice(None)
        labels = pd.Index(self._coords[dim])
        if labels.dtype.kind == given.dtype.kind == "f":
            labels, given = labels.astype(np.float32), given.astype(np.float32)
        if not given.is_unique or ((places := given.get_indexer(labels)) < 0).any():
            raise ValueError(
                f"{name} has other labels along {dim!r}: it lacks {labels.difference(given)[:5].tolist()}."
            )
        return places

    def _apply(self, method: str, argument: ArrayLike, name: str) -> Array:
        values = np.ma.filled(np.ma.asarray(self._aligned(argument, name), dtype=float), np.nan)
        try:
            shape = np.broadcast_shapes(values.shape, self._shape)
        except ValueError:
            shape = ()
        if shape[len(shape) - len(self._shape) :] != self._shape:
            raise ValueError(f"{name} has shape {values.shape}, which does not fit the predictive's {self._shape}.")
        flat = np.broadcast_to(values, shape).reshape(*shape[: 1 - len(self._shape) or None], -1)
        return self.joined(lambda piece, at: piece._apply(method, flat[..., at], name))  # noqa: SLF001


def pooled_over_points(predictive: Predictive) -> Predictive:
    """The equal mixture of all the points' distributions, as one point's if there are several outputs."""
    count = predictive.shape[0]
    if not isinstance(predictive, Patchwork):
        return predictive_of(normals_of(predictive).reshaped(len(predictive.means) * count))
    pooled = (normals_of(piece) for piece in predictive.pieces)
    pieces = [
        predictive_of(
            normals._replace(
                means=normals.means.reshape(-1, 1, len(at)), variances=normals.variances.reshape(-1, 1, len(at))
            )
        )
        for normals, at in zip(pooled, predictive.places, strict=True)
    ]
    return Patchwork(pieces, predictive.places, predictive.shape[1:], predictive.dims, {})


def with_known_noise(predictive: Predictive, variances: Array, y: Array) -> Predictive:
    """Of runs that gave y. A patchwork's cells lie along one axis."""
    if not isinstance(predictive, Patchwork):
        return predictive_of(normals_of(predictive).with_noise(variances, y))
    pairs = zip(predictive.pieces, predictive.places, strict=True)
    pieces = [with_known_noise(piece, variances[:, at], np.nan_to_num(y[:, at])) for piece, at in pairs]
    return Patchwork(pieces, predictive.places, predictive.shape[1:], predictive.dims, {})
