"""Which runs to hide when a run is predicted as if it were new."""

from dataclasses import dataclass, field, replace

import numpy as np

from .._runtime.types import Array


@dataclass(frozen=True)
class Holdout:
    """`rows[i]` is predicted without all of `groups[group_of[i]]`, or without itself alone if there are no groups.

    `kind` is "runs", "buffers" for runs with those close to them, "levels" for whole levels of an input, "groups" for
    the user's, or "settings" for runs that share the values of several inputs.
    """

    rows: Array
    groups: list[Array] = field(default_factory=list)
    group_of: Array = field(default_factory=lambda: np.empty(0, dtype=int))
    kind: str = "runs"

    @classmethod
    def of(cls, rows: Array, hidden: list[Array], kind: str) -> "Holdout":
        """From the sorted runs that each row hides."""
        distinct = {group.tobytes(): group for group in hidden}
        numbers = {key: number for number, key in enumerate(distinct)}
        return cls(rows, list(distinct.values()), np.array([numbers[group.tobytes()] for group in hidden]), kind)

    @property
    def words(self) -> str:
        return {"runs": "single runs", "buffers": "runs with their buffers"}.get(self.kind, f"whole {self.kind}")

    @property
    def is_by_label(self) -> bool:
        return self.kind in ("levels", "groups", "settings")

    def n_units(self, n_runs: int) -> int:
        """How many independent errors there are. Runs that are hidden together err together."""
        if self.kind == "buffers":  # overlapping groups share their errors
            share = np.bincount(np.concatenate(self.groups), minlength=n_runs)
            return round(sum(1 / share[group].mean() for group in self.groups))
        return len(self.groups) or len(self.rows)

    def hidden(self) -> list[Array]:
        """What each row hides."""
        return [self.groups[number] for number in self.group_of] if self.groups else list(self.rows[:, None])

    def by_group(self) -> list[tuple[Array, Array]]:
        """Each group, with the positions in `rows` that it serves."""
        return [(group, np.flatnonzero(self.group_of == number)) for number, group in enumerate(self.groups)]

    def at(self, positions: Array | slice) -> "Holdout":
        if not self.groups:
            return replace(self, rows=self.rows[positions])
        used, group_of = np.unique(self.group_of[positions], return_inverse=True)
        return replace(self, rows=self.rows[positions], groups=[self.groups[g] for g in used], group_of=group_of)

    def renumbered(self, positions: Array) -> "Holdout":
        return replace(self, rows=positions[self.rows], groups=[np.unique(positions[group]) for group in self.groups])
