"""An output's floor and ceiling. What would lie beyond one is censored: it sits on it."""

from dataclasses import dataclass

import numpy as np

from .._runtime.types import Array


@dataclass(frozen=True, eq=False)
class Limits:
    """Each holds one value, or one for each place along a result's last axis. An open end is infinite."""

    floor: Array
    ceiling: Array

    @classmethod
    def of(cls, floor: Array | float, ceiling: Array | float) -> "Limits | None":
        """None where every end is open."""
        ends = np.array(np.broadcast_arrays(np.atleast_1d(floor), np.atleast_1d(ceiling)), dtype=float)
        if np.isinf(ends).all():
            return None
        return cls(*(ends[:, :1] if (ends == ends[:, :1]).all() else ends).copy())

    def at(self, places: Array) -> "Limits":
        return self if len(self.floor) == 1 else Limits(self.floor[places], self.ceiling[places])

    def by_output(self, count: int) -> "list[Limits | None]":
        return [Limits.of(*ends) for ends in np.broadcast_to(np.transpose([self.floor, self.ceiling]), (count, 2))]

    def clip(self, values: Array) -> Array:
        return np.clip(values, self.floor, self.ceiling)

    def sides(self, values: Array) -> Array:
        """−1 on the floor, 1 on the ceiling, and otherwise 0."""
        return (values >= self.ceiling).astype(np.int8) - (values <= self.floor)

    @property
    def words(self) -> str:
        ends = (("floor", self.floor), ("ceiling", self.ceiling))
        finite_ends = ((name, np.unique(values[np.isfinite(values)]), np.isinf(values).any()) for name, values in ends)
        return " and ".join(
            f"a {name} of {' or '.join(f'{value:g}' for value in values)}" + " for some outputs" * bool(partly)
            for name, values, partly in finite_ends
            if len(values)
        )
