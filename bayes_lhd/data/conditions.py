"""Conditional inputs: those that exist only at some levels of another, and hold one value at the rest."""

from collections.abc import Sequence
from dataclasses import dataclass

import numpy as np

from .._runtime.types import Array

_MOST_LEVELS = 200
# So many runs must agree that it cannot be chance.
_CHANCE = 1e-6


@dataclass(frozen=True)
class Condition:
    """Where the `switch` is at one of the levels `off`, the `column` is `value`. Elsewhere it spans `low` to `high`.

    A `placeholder` is a value that it never takes there, and so cannot be a default that some runs were left at.
    """

    column: int
    switch: int
    off: Array
    value: float
    low: float
    high: float
    placeholder: bool

    def is_off(self, X: Array) -> Array:
        return np.isin(X[:, self.switch], self.off)


def find_conditions(X: Array, columns: list[int], switches: list[int], categories: Sequence[int]) -> list[Condition]:
    """A switch that is itself conditional comes before what it switches."""
    if not switches:
        return []
    levels = {i: np.unique(X[:, i], return_inverse=True) for i in switches}
    found = [
        pair
        for i, (values, codes) in levels.items()
        if 1 < len(values) <= _MOST_LEVELS
        for j in columns
        if j != i and (pair := _condition(X[:, j], codes, values, (j, i), j in categories))
    ]
    conditions: dict[int, tuple[int, Condition]] = {}
    for count, condition in sorted(found, key=lambda pair: (-pair[0], -pair[1].column)):
        reverse = conditions.get(condition.switch)
        if not (reverse and reverse[1].switch == condition.column):
            conditions.setdefault(condition.column, (count, condition))
    return [condition for _, condition in reversed(conditions.values())]


def _condition(
    column: Array, codes: Array, levels: Array, positions: tuple[int, int], is_category: bool
) -> tuple[int, Condition] | None:
    """With the number of runs in which the input is off."""
    by_level = np.empty(len(levels))
    by_level[codes] = column
    is_constant = np.bincount(codes, column != by_level[codes]) == 0
    if is_constant.all() or not is_constant.any():
        return None
    constants, counts = np.unique(column[is_constant[codes]], return_counts=True)
    value, is_off = constants[counts.argmax()], is_constant & (by_level == constants[counts.argmax()])
    active = column[~is_off[codes]]
    ties = np.unique(active, return_counts=True)[1]
    agreement = max((ties @ (ties - 1.0) + 1) / len(active) ** 2, np.mean(active == value))
    if agreement ** (counts.max() - 1) > _CHANCE:
        return None
    low, high = float(active.min()), float(active.max())
    placeholder = value not in active if is_category else not low <= value <= high
    return int(counts.max()), Condition(*positions, levels[is_off], float(value), low, high, placeholder)
