"""Inputs that nobody gave a distribution, and that follow others as they do in the runs."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._runtime.types import Array
from ..data.inputs import Inputs
from ..data.relations import Relation


class Range(NamedTuple):
    column: int
    low: float
    high: float


@dataclass(frozen=True)
class Derived:
    """The `limits` are the runs' ranges of those columns that could leave them."""

    relations: tuple[Relation, ...] = ()
    limits: tuple[Range, ...] = ()

    @classmethod
    def of(cls, axes: Inputs, given: Collection[int]) -> "Derived":
        """Where a relation's column is `given` and a source is not, that source follows.

        Several inputs that each span their own range can carry another beyond its own, as shares of a whole do.
        """
        relations: tuple[Relation, ...] = ()
        for relation in axes.relations:
            taken = {
                *given,
                *axes.categories,
                *(j for earlier in relations for j in (earlier.column, *earlier.sources)),
            }
            solved: Relation | None = relation
            if relation.column in given:
                solved = next((relation.solved_for(j) for j in relation.sources[::-1] if j not in taken), None)
            relations += (solved,) if solved and solved.sources else ()
        limited = (kept.column for kept in relations if len(kept.sources) > 1 and not set(kept.sources) & set(given))
        return cls(relations, tuple(Range(j, axes.low[j], axes.high[j]) for j in limited))

    @classmethod
    def among(cls, axes: Inputs, draws: Array) -> "Derived":
        """The relations that draws keep to. None can be used where the draws have a new level."""
        known = all((draws[:, j] < len(levels)).all() for j, levels in axes.categories.items())
        return cls(
            tuple(
                relation
                for relation in axes.relations
                if known and relation.sources and not relation.is_broken(draws).any()
            )
        )

    def renumbered(self, columns: Mapping[int, int]) -> "Derived":
        """Without the limits."""
        moved = (
            replace(relation, column=columns[relation.column], sources=[columns[j] for j in relation.sources])
            for relation in self.relations
        )
        return Derived(tuple(moved))

    @property
    def columns(self) -> list[int]:
        return [relation.column for relation in self.relations]

    def filled(self, points: Array) -> Array:
        points = points.copy()
        for relation in self.relations:
            points[:, relation.column] = relation.implied(points)
        return points

    def within_limits(self, points: Array) -> Array:
        inside = np.ones(len(points), dtype=bool)
        for column, low, high in self.limits:
            inside &= (points[:, column] >= low) & (points[:, column] <= high)
        return inside
