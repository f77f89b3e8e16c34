"""Inputs that nobody gave a distribution, and that follow others as they do in the runs."""

from collections.abc import Collection, Mapping
from dataclasses import dataclass, replace

import numpy as np

from .._runtime.types import Array
from ..data.inputs import Inputs
from ..data.relations import Relation


@dataclass(frozen=True)
class Derived:
    """Each of the `limits` is a column, and the runs' range of it."""

    relations: tuple[Relation, ...] = ()
    limits: tuple[tuple[int, float, float], ...] = ()

    @classmethod
    def of(cls, axes: Inputs, given: Collection[int]) -> "Derived":
        """Where a relation's column is `given` and a source is not, that source follows.

        Several inputs that each span their own range can carry another beyond its own, as shares of a whole do.
        """
        relations: tuple[Relation, ...] = ()
        for relation in axes.relations:
            taken = {*given, *axes.categories, *(j for each in relations for j in (each.column, *each.sources))}
            solved: Relation | None = relation
            if relation.column in given:
                solved = next((relation.solved_for(j) for j in relation.sources[::-1] if j not in taken), None)
            relations += (solved,) if solved and solved.sources else ()
        limited = (own.column for own in relations if len(own.sources) > 1 and not set(own.sources) & set(given))
        return cls(relations, tuple((j, axes.low[j], axes.high[j]) for j in limited))

    @classmethod
    def among(cls, axes: Inputs, draws: Array) -> "Derived":
        """The relations that draws keep to."""
        known = all((draws[:, j] < len(own)).all() for j, own in axes.categories.items())
        return cls(tuple(own for own in axes.relations if known and own.sources and not own.is_broken(draws).any()))

    def renumbered(self, columns: Mapping[int, int]) -> "Derived":
        """Without the limits."""
        moved = (
            replace(own, column=columns[own.column], sources=[columns[j] for j in own.sources])
            for own in self.relations
        )
        return Derived(tuple(moved))

    @property
    def columns(self) -> list[int]:
        return [own.column for own in self.relations]

    def filled(self, points: Array) -> Array:
        points = points.copy()
        for own in self.relations:
            points[:, own.column] = own.implied(points)
        return points

    def within_limits(self, points: Array) -> Array:
        found = np.ones(len(points), dtype=bool)
        for column, low, high in self.limits:
            found &= (points[:, column] >= low) & (points[:, column] <= high)
        return found
