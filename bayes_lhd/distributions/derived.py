"""Inputs that follow others as they do in the runs: everywhere, or where they do not exist."""

from collections.abc import Collection, Mapping, Sequence
from dataclasses import dataclass, replace
from typing import NamedTuple

import numpy as np

from .._runtime.types import Array
from ..data.conditions import Condition
from ..data.inputs import Inputs
from ..data.relations import Relation


class Range(NamedTuple):
    column: int
    low: float
    high: float


@dataclass(frozen=True)
class Derived:
    """The `limits` are the runs' ranges of those columns that could leave them, unless the `adjustable` ones move.

    A share of a whole whose other shares all have priors is only kept from being negative.
    """

    relations: tuple[Relation, ...] = ()
    limits: tuple[Range, ...] = ()
    adjustable: Sequence[int] = ()
    conditions: tuple[Condition, ...] = ()

    @classmethod
    def of(cls, axes: Inputs, given: Collection[int], are_priors: bool = False) -> "Derived":
        """Where a relation's column is `given` and a source is not, that source follows.

        Several inputs that each span their own range can carry another beyond its own, as shares of a whole do.
        The prior of a conditional input is for where it exists, but its draws are left as they are.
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
        limited = [kept for kept in relations if _is_limited(kept, given)]
        limits = [Range(kept.column, axes.low[kept.column], axes.high[kept.column]) for kept in limited]
        shares = (
            kept
            for kept in relations
            if kept.is_fixed_sum and not _is_limited(kept, given) and axes.low[kept.column] >= 0
        )
        limits += [
            Range(kept.column, 0.0, float(axes.high[[kept.column, *kept.sources]].sum()))
            for kept in shares
            if are_priors
        ]
        return cls(
            relations,
            limits=tuple(limits),
            adjustable=sorted({j for kept in limited for j in kept.sources if j not in given}),
            conditions=tuple(c for c in axes.conditions if c.column not in given or (are_priors and c.placeholder)),
        )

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
        conditions = (replace(c, column=columns[c.column], switch=columns[c.switch]) for c in self.conditions)
        return Derived(tuple(moved), conditions=tuple(conditions))

    @property
    def columns(self) -> list[int]:
        return [relation.column for relation in self.relations]

    def filled(self, points: Array) -> Array:
        points = points.copy()
        for condition in self.conditions:
            points[condition.is_off(points), condition.column] = condition.value
        for relation in self.relations:
            points[:, relation.column] = relation.implied(points)
        return points

    def excess(self, points: Array) -> Array:
        """How far each point lies beyond the limits, in their ranges."""
        total = np.zeros(len(points))
        for column, low, high in self.limits:
            total += np.maximum(np.maximum(low - points[:, column], points[:, column] - high), 0) / (high - low)
        return total


def _is_limited(relation: Relation, given: Collection[int]) -> bool:
    """A source that is given may carry it beyond its range, but shares of a whole make room for it."""
    left_open = set(relation.sources) - set(given)
    return len(left_open) == len(relation.sources) > 1 or (relation.is_fixed_sum and bool(left_open))
